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

    For a state of your own, such as an order or a subset, give a ``neighbor`` and pass
    ``schedule="auto"``. For a vector of real numbers, leave the neighbor out.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns the cost of a state. NaN and +inf mark states to avoid.
    x0 : object
        The starting state, which is not changed. With a ``neighbor`` it can be any object.
        Without one it must be a vector of numbers.
    args : tuple, optional
        Extra arguments of ``fun``. A `Move` gets them too, and so does a neighbor that asks.
    neighbor : callable or Move, optional
        Returns a state near ``x``. Write it as ``neighbor(x)``, ``neighbor(x, rng)`` or
        ``neighbor(x, rng, *args)``. It may change ``x`` in place, but must return it. If both it
        and ``fun`` are compiled by Numba, the whole loop is compiled too.
    bounds : (low, high), sequence of such pairs, or `scipy.optimize.Bounds`, optional
        For real vectors: one pair for all variables, or one for each. None leaves a side open.
    integrality : array_like of bool, optional
        For real vectors: which variables take only whole numbers.
    constraints : dict, constraint object, or a sequence of them, optional
        Rules in SciPy's forms, such as ``{"type": "ineq", "fun": g}`` for ``g(x) >= 0``. The
        result is the best state that keeps them, and you set no penalty. They work for real vectors
        and with a ``neighbor``, but not with a `Move`.
    jac : callable or bool, optional
        For real vectors: ``jac(x, *args)`` returns the gradient. True says that ``fun`` returns
        ``(cost, gradient)``.
    polish : bool, default True
        For real vectors: whether local descents are allowed.
    vectorized : bool, default False
        For real vectors: ``fun`` gets an array of shape (D, S) and returns S costs.
    noisy : bool, optional
        Whether ``fun`` gives another value each time. If so, the run repeats calls where that
        helps. By default it finds out for itself, for real vectors and under "auto". With a
        ``neighbor`` and any other schedule, it takes the cost to be exact unless you pass True.
    maxiter : int, optional
        The length of each chain. With a ``neighbor`` it counts steps, and the default is 10,000.
        For real vectors it counts calls of ``fun``, and the default is 2,000 for each variable.
    maxfun : int, optional
        The most calls of ``fun`` that all chains together may make. The run is planned to finish
        within them. A `Move`'s proposal counts as one call.
    maxtime : float, optional
        Seconds for the whole call. If it is the only limit, the run cools by that deadline. If you
        also set ``maxiter`` or ``maxfun``, it only cuts the run off.
    target : float, optional
        Stop at the first state that costs this or less.
    patience : int, optional
        End a chain after this many steps in a row without a new best. For real vectors, a step is
        a call of ``fun``.
    schedule : str or Schedule, default "self-tuning-lam"
        How the temperature is steered. The default is the paper's schedule. With a ``neighbor``,
        prefer "auto", which also chooses how hot to run. You can also pass "self-tuning-geometric",
        "modified-lam", or an object that follows `schedules.Schedule`. The run uses a copy of an
        object, so follow its temperature with ``history``.
    prior : OptimizeResult, optional
        An earlier result on a similar problem, from which the schedule takes its first guess. It
        helps a little in runs of under 100 steps, and under "auto" if you start at ``prior.x``.
    restarts : int, default 1
        The number of independent chains, each from ``x0``.
    workers : int or map-like callable, default 1
        How many processes to use, where -1 means every core. Several chains run side by side. A
        single chain with a slow ``fun`` makes several calls at once, but with a ``neighbor`` only
        if you have not set ``maxfun``. Unless you set ``maxtime``, ``x`` does not depend on it.
    rng : None, int, Generator or RandomState, optional
        Seeds the run's own decisions, and the generator that a neighbor is given. It does not seed
        the module ``random`` or ``np.random``, so seed those yourself if you draw from them.
    callback : callable, optional
        Called as ``callback(intermediate_result)`` at each new best. That result has ``x``,
        ``fun``, ``nit`` and ``nfev``. Return True or raise ``StopIteration`` to stop the run. If
        the parameter is named ``x`` or ``xk``, as in older SciPy code, it gets the state alone.
    history : bool, default False
        Keep samples of the best chain in ``result.history``, for `plot.history` to draw.
    disp : bool, default False
        Show a progress bar.
    checkpoint : path, optional
        A file to which the run is saved every 10 seconds, at an exception and at the end. The same
        call resumes from it, and a call with larger limits goes further. States that are not
        plain data are pickled, so load only your own files.
    pause_after : float, optional
        Seconds for this call alone. The run then saves to its ``checkpoint``, and returns its best
        so far with ``status`` 9. The same call goes on from there, and always makes progress.
    hess, hessp, tol : optional
        These have no effect, and draw a warning. They are there so that this function can be the
        ``method`` of `scipy.optimize.minimize`.

    Returns
    -------
    OptimizeResult
        ``x`` is the best state, and ``fun`` is its cost. ``success``, ``status`` and ``message``
        say how the run ended, and ``nit`` and ``nfev`` count its steps and calls. ``xs`` and
        ``funs`` have the best of each chain, and ``tuning`` what the schedule learned. If the cost
        is noisy, ``fun`` is the mean of fresh calls at ``x``, and ``fun_error`` its standard error.

    Warns
    -----
    RuntimeWarning
        If a last call of ``fun`` at ``x`` gives another cost than the run had seen. The result
        then has the true cost, and the warning names the likely cause.

    Raises
    ------
    BaseException
        Ctrl-C and the errors of your functions pass through. Their ``result`` is the best so far.

    See Also
    --------
    dual_annealing : The same engine for real vectors, called as SciPy's function is.
    Move : A neighbor that also tells the change in cost.
    scipy.optimize.minimize : Needs far fewer calls for a smooth function with one minimum.

    References
    ----------
    V. A. Cicirello, "Self-Tuning Lam Annealing: Learning Hyperparameters While Problem
    Solving", Applied Sciences 11(21), 9828, 2021. doi:10.3390/app11219828

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors
    >>> def misplaced(order):
    ...     return sum(abs(item - place) for place, item in enumerate(order))
    >>> options = {"neighbor": neighbors.swap, "schedule": "auto", "rng": 0}
    >>> minimize_selftuning_lam(misplaced, [3, 0, 4, 1, 2], **options).x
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
