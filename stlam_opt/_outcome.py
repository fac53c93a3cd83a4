"""From the results of the chains to the one that the user gets."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from ._chain import Problem
from ._watch import Status

_SUCCESSES = (Status.COMPLETED, Status.TARGET, Status.MAXTIME)
_PRIVATE_FIELDS = ("cost_scale", "mismatch", "feasible")


class Limits(NamedTuple):
    length: int | None  # of one chain; None follows the clock
    length_name: str  # the argument that set it
    seconds: float
    target: float


def rank(result: OptimizeResult) -> tuple[float, float]:
    """Lower is better: feasible before infeasible, then by cost, with NaN last."""
    violation = 0.0 if is_feasible(result) else result.maxcv
    return (violation, result.fun) if result.fun < math.inf else (math.inf, math.inf)


def is_feasible(result: OptimizeResult) -> bool:
    return result.get("feasible", not result.get("maxcv"))


def public(result: OptimizeResult, problem: Any) -> OptimizeResult:
    shown = OptimizeResult({k: v for k, v in result.items() if k not in _PRIVATE_FIELDS})
    if isinstance(problem, Problem):
        shown.x = problem.unpack(shown.x)
    return shown


def conclude(
    chains: list[OptimizeResult], problem: Any, limits: Limits, interrupted: bool
) -> OptimizeResult:
    """Combine the chains' results, each of which has the ``status`` it ended with."""
    if not chains:  # interrupted before any chain had reported
        chains = [OptimizeResult(x=problem.x0, fun=math.nan, nfev=0, nit=0, tuning={}, status=None)]
    for chain in chains:
        if "mismatch" in chain:
            problem.recompute(chain)
    best = min(chains, key=rank)
    status, message = _verdict(chains, best, limits, interrupted)
    if status is Status.WRONG_DIFFERENCE:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    result = public(best, problem)
    for count in ("nfev", "njev", "nit"):
        if count in result:
            result[count] = sum(chain[count] for chain in chains)
    result.funs = np.array([chain.fun for chain in chains])
    result.update(success=status in _SUCCESSES, status=int(status), message=message)
    return result


def _verdict(
    chains: list[OptimizeResult], best: OptimizeResult, limits: Limits, interrupted: bool
) -> tuple[Status, str]:
    statuses = [chain.status for chain in chains]
    if interrupted:
        return Status.INTERRUPTED, "Interrupted; this is the best state so far."
    for chain in chains:
        if chain.get("mismatch"):
            claimed, actual = chain.mismatch
            return Status.WRONG_DIFFERENCE, (
                f"The Move's cost_difference disagrees with fun: the differences add up to "
                f"{claimed!r} where fun gives {actual!r}. The returned cost is fun's, but the "
                "search was misled. Check propose and apply."
            )
    if not is_feasible(best):
        return Status.INFEASIBLE, f"No feasible point was found; maxcv is {best.maxcv:.3g}."
    if best.fun == -math.inf:
        return Status.NO_FINITE_COST, "fun returned -inf, so it has no finite minimum."
    if not best.fun < math.inf:
        return Status.NO_FINITE_COST, "No state with a finite cost was found; check fun and x0."
    if Status.TARGET in statuses:
        return Status.TARGET, f"Reached the target of {limits.target:g}."
    if Status.CALLBACK in statuses:
        return Status.CALLBACK, "Stopped by the callback."
    if limits.length is None:
        return Status.MAXTIME, f"Finished the schedule in maxtime, {limits.seconds:g} s."
    if Status.MAXTIME in statuses:
        return Status.MAXTIME, (
            f"Reached maxtime, {limits.seconds:g} s, before the schedule had cooled. With no "
            "other limit, it would cool by the deadline."
        )
    return Status.COMPLETED, f"Finished the schedule at {limits.length_name}."
