"""The public function: SciPy's arguments, checked and translated."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from .._common.inputs.arguments import as_count, as_generator, as_number, check_callable, describe
from .._common.inputs.constraints import Constraints
from .._common.inputs.keywords import refuse_keywords
from .._common.parallel.pool import Workers, as_workers
from .._common.reports.errors import attach_result
from .._continuous import VectorProblem
from .._continuous.problem.bounds import SIDES_ADVICE, read_bounds, reject_bounds, warn_of_sides
from .._types import BoundsLike, ConstraintsLike, Seed
from .local_method import LocalMethod
from .solver import Solver

_CONSTRAINT_TOLERANCE = 1e-6  # the accuracy of SLSQP, by default
_ADVICE = {
    name: f"Call minimize_selftuning_lam(func, None, bounds=bounds, {name}=...), the same engine."
    for name in ("constraints", "integrality", "jac", "disp", "maxtime", "target", "checkpoint")
} | {"polish": "For polish=False, pass no_local_search=True."}
_UNUSED_DEFAULTS = {
    "initial_temp": 5230.0,
    "restart_temp_ratio": 2e-5,
    "visit": 2.62,
    "accept": -5.0,
}


def dual_annealing(
    func: Callable[..., Any],
    bounds: BoundsLike,
    args: Iterable[Any] = (),
    maxiter: int = 1000,
    minimizer_kwargs: Mapping[str, Any] | None = None,
    initial_temp: float = 5230.0,
    restart_temp_ratio: float = 2e-5,
    visit: float = 2.62,
    accept: float = -5.0,
    maxfun: float = 1e7,
    rng: Seed = None,
    no_local_search: bool = False,
    callback: Callable[[np.ndarray, float, int], Any] | None = None,
    x0: ArrayLike | None = None,
    *,
    seed: Seed = None,
    workers: Workers = 1,
    vectorized: bool = False,
    **kwargs: Never,
) -> OptimizeResult:
    """Find the global minimum of a function in a box, called as SciPy's function of this name.

    The search is this package's continuous engine: annealing under the Self-Tuning Lam
    schedule, scans along single variables, and local descents.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns the cost. NaN and infinities count as worse than any number.
    bounds : sequence of (min, max), or Bounds
        Finite bounds, outside which nothing is called. Equal bounds pin a variable.
    args : tuple, optional
        Extra arguments of ``func``, and of ``jac``, ``hess`` and ``hessp``.
    maxiter : int, default 1000
        The run is planned for ``2 * len(bounds) * maxiter`` calls of ``func``. Descents that
        find a new best come on top, as in SciPy, by up to ``1000 * len(bounds)`` calls in all.
    minimizer_kwargs : dict, optional
        Arguments of `scipy.optimize.minimize` for the descents from a new best point. With none,
        or only ``jac`` (a callable or True), the engine's own descents serve there too.
    initial_temp, restart_temp_ratio, visit, accept : float, optional
        No effect, since the schedule tunes itself. Other values than the defaults get a warning.
    maxfun : int, default 1e7
        A hard limit on calls of ``func``. If it is below the planned number, the run is
        planned for it.
    rng, seed : None, int, Generator or RandomState, optional
        The source of randomness, under either name. None draws from NumPy's global state.
    no_local_search : bool, default False
        Whether to leave out the descents.
    callback : callable, optional
        ``callback(x, f, context)`` at each new best point of the search (``context`` 0) and
        after each descent that ends at one (1). A true value stops the run.
    x0 : array_like, optional
        The first point. One outside the bounds is moved inside, with a warning.
    workers : int or map-like callable, default 1
        How many calls of ``func`` run at once, through joblib; -1 uses every core. ``x`` and
        ``fun`` do not depend on it.
    vectorized : bool, default False
        If True, ``func`` gets an array of shape (D, S) and returns the costs of its S columns.

    Returns
    -------
    OptimizeResult
        ``x`` and ``fun`` of the best point evaluated, ``nfev``, ``njev``, ``nhev``, ``nit``,
        ``status``, ``message`` (a list) and ``success``, which as in SciPy is False if ``maxfun``
        or the callback ended the run. Ctrl-C, or any exception from your functions, carries
        this as ``.result``. If ``func`` is noisy, ``x`` is the best estimate of the minimum,
        ``fun`` is the mean of fresh calls there, and ``fun_error`` is its standard error.

    See Also
    --------
    scipy.optimize.dual_annealing : The function that this one replaces.
    minimize_selftuning_lam : The same engine, with constraints, integers and checkpoints.

    Examples
    --------
    >>> import numpy as np
    >>> from stlam_opt import dual_annealing
    >>> def rastrigin(x):
    ...     return np.sum(x * x - 10 * np.cos(2 * np.pi * x) + 10)
    >>> bool(dual_annealing(rastrigin, [(-4, 6)] * 10, rng=0).fun < 1e-10)
    True
    """
    refuse_keywords("dual_annealing", kwargs, _ADVICE)
    check_callable("func", func)
    if callback is not None:
        check_callable("callback", callback)
    maxiter = as_count("maxiter", _as_scalar(maxiter))
    maxfun = np.floor(as_number("maxfun", _as_scalar(maxfun), "at least 1", lambda v: v >= 1))
    generator = _as_generator(rng, seed)
    options = _as_options(minimizer_kwargs)
    jac = options.get("jac")
    problem = VectorProblem(
        func,
        None if x0 is None else np.ravel(x0),
        tuple(args),
        bounds=_as_finite_bounds(bounds),
        jac=jac if callable(jac) or jac is True else None,
        polish=not no_local_search,
        vectorized=vectorized,
    )
    names_a_method = problem.polish and options.keys() - {"jac"}
    local_method = LocalMethod(problem, options) if names_a_method else None
    _check_unused(
        initial_temp=initial_temp, restart_temp_ratio=restart_temp_ratio, visit=visit, accept=accept
    )

    solver = Solver(
        problem, maxiter, maxfun, generator, local_method, callback, as_workers(workers)
    )
    try:
        result = solver.solve()
        _warn_if_infeasible(result.x, options.get("constraints"))
        return result
    except BaseException as error:
        reason = (
            "Interrupted"
            if isinstance(error, KeyboardInterrupt)
            else f"Stopped by {type(error).__name__}"
        )
        attach_result(error, lambda: solver.result(reason))
        raise


def _warn_if_infeasible(x: np.ndarray, constraints: ConstraintsLike) -> None:
    if not constraints:
        return
    try:
        known = Constraints(constraints, x, x.size)
    except (TypeError, ValueError):  # a custom method may have a form of its own
        return
    if (maxcv := known.maxcv(x)) > _CONSTRAINT_TOLERANCE:
        warnings.warn(
            f"x breaks the constraints in minimizer_kwargs by {maxcv:.3g}: as in SciPy, they bind "
            "only the local searches. To have them kept, use minimize_selftuning_lam(func, x0, "
            "bounds=bounds, constraints=constraints).",
            OptimizeWarning,
            stacklevel=3,
        )


def _as_scalar(value: object) -> object:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _as_generator(rng: Seed, seed: Seed) -> np.random.Generator:
    if rng is not None and seed is not None:
        raise TypeError("dual_annealing() got both rng and seed; specify only one of them")
    source = seed if rng is None else rng
    if source is None or source is np.random:
        return np.random.default_rng(np.random.randint(2**32, size=4, dtype=np.uint32))
    try:
        return as_generator(source)
    except TypeError as error:
        if seed is None:
            raise
        raise ValueError(str(error).replace("rng", "seed", 1)) from None  # the type SciPy raises


def _as_options(minimizer_kwargs: Mapping[str, Any] | None) -> dict[str, Any]:
    if minimizer_kwargs and not isinstance(minimizer_kwargs, Mapping):
        raise TypeError(f"minimizer_kwargs must be a dict, got {describe(minimizer_kwargs)}")
    return {name: value for name, value in (minimizer_kwargs or {}).items() if name != "args"}


def _as_finite_bounds(bounds: Any) -> Bounds:
    pairs, longer = bounds, []
    if not isinstance(bounds, Bounds):
        with suppress(TypeError):  # SciPy ignores whatever follows a pair
            rows = [tuple(row) for row in bounds]
            pairs, longer = [row[:2] for row in rows], [row for row in rows if len(row) > 2]
    lower, upper = read_bounds(pairs, None)
    reject_bounds(np.isinf(lower) | np.isinf(upper), lower, upper, "must be finite")
    if longer:
        warnings.warn(
            f"bounds must be (min, max) pairs, got one of {len(longer[0])} values: "
            f"{describe(longer[0])}. As in SciPy, only the first two are used. {SIDES_ADVICE}",
            OptimizeWarning,
            stacklevel=3,
        )
    warn_of_sides(bounds, stacklevel=3)
    return Bounds(lower, upper)


def _check_unused(**settings: Any) -> None:
    ratio = settings["restart_temp_ratio"]
    if ratio <= 0 or ratio >= 1:
        raise ValueError(f"restart_temp_ratio must be in the range (0, 1), got {ratio!r}")
    changed = [name for name, value in settings.items() if value != _UNUSED_DEFAULTS[name]]
    for name in changed:
        if np.asarray(settings[name]).dtype.kind not in "biuf":
            raise TypeError(f"{name} must be a number, got {describe(settings[name])}")
    if changed:
        warnings.warn(
            f"{', '.join(changed)}: no effect, because the annealing schedule tunes itself",
            OptimizeWarning,
            stacklevel=3,
        )
