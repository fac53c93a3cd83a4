"""`minimize_selftuning_lam`: checks the call, hands it down, and shapes the result."""

import inspect
import math
import time
import warnings
from collections.abc import Callable
from contextlib import closing, nullcontext
from functools import partial
from os import PathLike
from typing import Any, Never

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from . import _chain
from ._common.aliases import Function
from ._common.engine import Engine, Problem
from ._common.inputs.arguments import as_count, as_generator, as_positive, check_callable, describe
from ._common.inputs.keywords import refuse_keywords
from ._common.limits.noise import as_noisy
from ._common.parallel.pool import Pool, Workers, as_workers
from ._common.reports.errors import attach_result
from ._move import Move
from ._run import Dispatcher, Ending, Job, Run, as_limits, checkpoint_for
from ._types import BoundsLike, ConstraintsLike, Jacobian, ScheduleName, Seed
from .schedules import Auto, Schedule
from .schedules._choice import as_schedule

_ADVICE = {
    "seed": "Pass the seed as rng=.",
    "random_state": "Pass the seed as rng=.",
    "no_local_search": "To leave out the descents, pass polish=False.",
}
_IDLE_WORKERS = (
    "The workers were idle, since maxfun allows no call that may be in vain; use maxiter instead."
)


def minimize_selftuning_lam(
    fun: Callable[..., Any],
    x0: object,
    args: object = (),
    *,
    neighbor: Callable[..., Any] | Move | None = None,
    bounds: BoundsLike | None = None,
    integrality: ArrayLike | None = None,
    constraints: ConstraintsLike = (),
    jac: Jacobian = None,
    polish: bool = True,
    vectorized: bool = False,
    noisy: bool | None = None,
    maxiter: float | None = None,
    maxfun: float | None = None,
    maxtime: float | None = None,
    target: float | None = None,
    patience: float | None = None,
    schedule: ScheduleName | Schedule = "self-tuning-lam",
    prior: OptimizeResult | None = None,
    restarts: int = 1,
    workers: Workers = 1,
    rng: Seed = None,
    callback: Callable[[Any], object] | None = None,
    history: bool = False,
    disp: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    pause_after: float | None = None,
    hess: object = None,
    hessp: object = None,
    tol: float | None = None,
    **kwargs: Never,
) -> OptimizeResult:
    """Minimize ``fun`` by simulated annealing that learns its own temperature.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns the cost of a state. NaN and +inf mark states to avoid.
    x0 : object
        The starting state, which is not changed. With a ``neighbor`` it can be any object.
        Without one it must be a vector of numbers.
    args : tuple, optional
        Extra arguments of ``fun``, of a `Move`'s functions, and of a neighbor that asks for them.
    neighbor : callable or Move, optional
        ``neighbor(x)``, ``neighbor(x, rng)`` or ``neighbor(x, rng, *args)`` returns a state near
        ``x``. If it and ``fun`` are compiled by Numba, so is the loop. Without one, the continuous
        engine runs.
    bounds : (low, high), sequence of such pairs, or `scipy.optimize.Bounds`, optional
        For real vectors: one pair for all variables, or one for each. None leaves a side open.
    integrality : array_like of bool, optional
        For real vectors: which variables take only whole numbers.
    constraints : dict, constraint object, or a sequence of them, optional
        In SciPy's forms, such as ``{"type": "ineq", "fun": g}`` for ``g(x) >= 0``. Beside a
        ``neighbor`` they are called with the state, and their penalty weights are steered for you.
        Feasible beats infeasible. Not allowed with a `Move`.
    jac : callable or bool, optional
        For real vectors: ``jac(x, *args)`` returns the gradient. True says that ``fun`` returns
        ``(cost, gradient)``.
    polish : bool, default True
        Whether the continuous engine may run local descents.
    vectorized : bool, default False
        For real vectors: ``fun`` gets an array of shape (D, S) and returns S costs.
    noisy : bool, optional
        Whether ``fun`` gives another value each time. Repeated calls then take the place of steps,
        and the result has the mean of fresh calls as ``fun`` and its standard error as
        ``fun_error``. None finds out by a few repeated calls, for real vectors and under "auto";
        otherwise it means False. It cannot be True beside a `Move`.
    maxiter : int, optional
        The length of each chain: proposals with a ``neighbor`` (default 10,000), else calls
        of ``fun`` (default 2,000 per variable).
    maxfun : int, optional
        A hard cap on calls of ``fun`` over all chains; the schedule is fitted into it. Alone,
        it sets the length. A `Move`'s proposal is budgeted as one call.
    maxtime : float, optional
        Seconds for the whole call. Alone, it makes the schedule follow the clock, and is shared
        among the chains. Beside ``maxiter`` or ``maxfun`` it only cuts the run off, and a
        larger one lets a ``checkpoint`` finish its schedule.
    target : float, optional
        Stop at the first state that costs this or less.
    patience : int, optional
        End a chain after this many steps in a row without a new best: proposals with a
        ``neighbor``, else calls of ``fun``. Gains at the level of rounding do not count.
    schedule : str or Schedule, default "self-tuning-lam"
        The paper's. With a ``neighbor``, prefer "auto", which also chooses how hot to run. Or
        "self-tuning-geometric", "modified-lam", or an object that follows `schedules.Schedule`.
        An object is copied, so use ``history`` to follow its temperature.
    prior : OptimizeResult, optional
        An earlier result on a similar problem, whose cost changes seed the tuning. It helps a
        little in runs of under 100 steps. Under "auto", it lets a run that starts at ``prior.x``
        plan its heat from the earlier descent. A result without cost changes is ignored.
    restarts : int, default 1
        The number of independent chains, each from ``x0``.
    workers : int or map-like callable, default 1
        How many chains run at once, through joblib; -1 uses every core. A single chain with a slow
        ``fun`` makes that many calls at once. With a ``neighbor``, some of those are in vain, so it
        does this only without ``maxfun``. Unless ``maxtime`` is set, ``x`` does not depend on it.
    rng : None, int, Generator or RandomState, optional
        The source of all randomness.
    callback : callable, optional
        ``callback(intermediate_result)`` at each new best, with its ``x`` and ``fun``, and that
        chain's ``nit`` and ``nfev``. Return a true value or raise ``StopIteration`` to stop. If
        its parameter is named ``x`` or ``xk``, as in older SciPy code, it gets the state alone.
    history : bool, default False
        Sample the best chain into ``result.history``.
    disp : bool, default False
        Show a progress bar.
    checkpoint : path, optional
        Save there every 10 seconds, at an exception and at the end. The same call resumes from
        it, and one with larger limits goes further. States that are not plain data are
        pickled, so load only your own files.
    pause_after : float, optional
        Seconds for this call alone. The run then saves to its ``checkpoint``, and returns its best
        so far with ``status`` 9. The same call goes on from there, and always makes progress.
    hess, hessp, tol : optional
        Not used. Taken, with a warning, so that this can be the ``method`` of
        `scipy.optimize.minimize`.

    Returns
    -------
    OptimizeResult
        ``x``, the best state evaluated, and ``fun``, its cost; ``nfev`` and ``nit`` over all
        chains; ``success``, ``status`` and ``message``; ``tuning``, what the schedule learned;
        and ``xs`` and ``funs``, each chain's best state and its cost. Under noise, ``fun`` is
        the mean of fresh calls at ``x``, and ``fun_error`` is its standard error.

    Warns
    -----
    RuntimeWarning
        If a last call of ``fun`` at ``x`` gives another cost than the run had seen. The result
        then has the true cost, and the warning names the likely cause.

    Raises
    ------
    BaseException
        Ctrl-C, or whatever your functions raise, with the best so far as its ``result``.

    References
    ----------
    V. A. Cicirello, "Self-Tuning Lam Annealing: Learning Hyperparameters While Problem
    Solving", Applied Sciences 11(21), 9828, 2021. doi:10.3390/app11219828

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors
    >>> def misplaced(order):
    ...     return sum(abs(item - place) for place, item in enumerate(order))
    >>> minimize_selftuning_lam(misplaced, [3, 0, 4, 1, 2], neighbor=neighbors.swap, rng=0).x
    [0, 1, 2, 3, 4]
    """
    started = time.time()
    refuse_keywords("minimize_selftuning_lam", kwargs, _ADVICE)
    check_callable("fun", fun)
    args = args if isinstance(args, tuple) else (args,)
    _warn_of_unused(hess=hess, hessp=hessp, tol=tol)
    noisy = as_noisy(noisy)
    restarts = as_count("restarts", restarts)
    workers = as_workers(workers)
    vector_options: dict[str, Any] = {
        "bounds": bounds,
        "integrality": integrality,
        "constraints": constraints,
        "jac": jac,
        "vectorized": vectorized,
    }
    problem: Problem
    engine: Callable[..., Engine]
    remarks: list[str] = []
    if neighbor is None:
        from . import _continuous

        problem = _continuous.VectorProblem(
            fun, x0, args, polish=polish, noisy=noisy, **vector_options
        )
        # A single chain has the workers to itself.
        engine = partial(_continuous.ContinuousEngine, workers=workers if restarts == 1 else 1)
    else:
        _refuse_beside_neighbor(
            bounds=bounds, integrality=integrality, jac=jac, vectorized=vectorized
        )
        is_auto = isinstance(schedule, Auto) or (isinstance(schedule, str) and schedule == "auto")
        problem = _chain.NeighborProblem(
            fun, x0, args, neighbor, constraints, noisy, is_fixed=not is_auto
        )
        # A Move's steps call no fun that could be sent, and maxfun allows no call in vain.
        is_sent = restarts == 1 and not problem.is_move
        engine = partial(_chain.Chain, workers=workers if is_sent and maxfun is None else 1)
        remarks = [_IDLE_WORKERS] if is_sent and workers != 1 and maxfun is not None else []

    pause_at = started + _as_pause(pause_after, checkpoint)
    limits = as_limits(
        maxiter,
        maxfun,
        maxtime,
        target,
        patience,
        restarts,
        problem.usual_length,
        problem.side_calls,
    )
    chosen = as_schedule(schedule, prior, follows_clock=limits.length is None)
    callback = _as_callback(callback)
    job = Job(engine, problem, chosen, limits, bool(history), is_saved=checkpoint is not None)
    seed = as_generator(rng).integers(2**63, size=2).tolist()
    file = None if checkpoint is None else checkpoint_for(checkpoint, job, x0, args, restarts, rng)
    with file or nullcontext():
        run = Run(job, restarts, seed, started, pause_at, callback, file, bool(disp))
        ending = Ending(run, remarks)
        try:
            with closing(run):
                _run_chains(run, restarts, workers)
                ending.close_noisy_run(1 if remarks else workers)
            return ending.result()
        except BaseException as error:
            attach_result(error, partial(ending.result, error))
            raise


def _run_chains(run: Run, restarts: int, workers: Workers) -> None:
    # Chains send new states with every task, which would pile up as memory-mapped files.
    options = {"prefer": "threads" if run.job.problem.compiles else None, "max_nbytes": None}
    with Pool(workers if restarts > 1 else 1, **options) as pool:
        if pool.width != 1:
            Dispatcher(run, pool).dispatch()
    run.run_here()


def _as_pause(pause_after: object, checkpoint: object) -> float:
    if pause_after is None:
        return math.inf
    seconds = as_positive("pause_after", pause_after)
    if checkpoint is None:
        raise ValueError(
            f"pause_after needs a checkpoint to go on from, got {pause_after} and no checkpoint"
        )
    return seconds


def _warn_of_unused(**options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            warnings.warn(f"minimize_selftuning_lam does not use {name}", RuntimeWarning, 3)


def _refuse_beside_neighbor(**options: Any) -> None:
    for name, value in options.items():
        if not (value is None or value is False or (isinstance(value, tuple | list) and not value)):
            raise ValueError(
                f"{name} cannot be used with a neighbor, which alone decides where the run goes "
                f"(neighbors.gaussian takes bounds of its own); got {name}={describe(value)}"
            )


def _as_callback(callback: Function | None) -> Callable[[OptimizeResult], Any] | None:
    if callback is None:
        return None
    check_callable("callback", callback)
    try:
        signature = inspect.signature(callback)
    except ValueError:  # a builtin such as list.append may not tell
        return callback
    if list(signature.parameters) == ["intermediate_result"]:
        return lambda result: callback(intermediate_result=result)
    if list(signature.parameters) in (["xk"], ["x"]):  # SciPy's older form
        return lambda result: callback(result.x)
    try:
        signature.bind(None)
    except TypeError:
        raise TypeError(
            f"callback must take one argument, intermediate_result; got a function of {signature}"
        ) from None
    return callback
