"""From the results of the chains to the one that the user gets."""

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult

from .._common.engine import Outcome, Problem
from .._common.monitor import Status
from .limits import Limits

_SUCCESSES = (Status.COMPLETED, Status.TARGET, Status.MAXTIME)
_OPTIONAL_FIELDS = ("compiled", "njev", "maxcv", "history")


def as_result(outcome: Outcome, problem: Problem) -> OptimizeResult:
    """What the user sees of an outcome."""
    result = OptimizeResult(x=problem.unpack(outcome.x), fun=outcome.fun, tuning=outcome.tuning)
    result.update(nfev=outcome.nfev, nit=outcome.nit)
    result.update(
        {n: getattr(outcome, n) for n in _OPTIONAL_FIELDS if getattr(outcome, n) is not None}
    )
    return result


def combine(outcomes: list[Outcome]) -> Outcome:
    """The best of some outcomes, with the counts of all."""
    best = min(outcomes, key=Outcome.rank)
    counts = [name for name in ("nfev", "njev", "nit") if getattr(best, name) is not None]
    return replace(best, **{name: sum(getattr(o, name) for o in outcomes) for name in counts})  # type: ignore[arg-type]


def conclude(
    chains: list[Outcome],
    statuses: set[int | None],
    problem: Problem,
    limits: Limits,
    interrupted: bool,
) -> OptimizeResult:
    chains = chains or [Outcome(problem.x0)]  # if interrupted before any chain had reported
    for chain in chains:
        problem.verify(chain)
    best = combine(chains)
    status, message = _verdict(chains, statuses, best, limits, interrupted)
    if status is Status.WRONG_DIFFERENCE:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    result = as_result(best, problem)
    result.funs = np.array([chain.fun for chain in chains])
    result.update(success=status in _SUCCESSES, status=int(status), message=message)
    return result


def _verdict(
    chains: list[Outcome],
    statuses: set[int | None],
    best: Outcome,
    limits: Limits,
    interrupted: bool,
) -> tuple[Status, str]:
    if interrupted:
        return Status.INTERRUPTED, "Interrupted; this is the best state so far."
    for chain in chains:
        if chain.mismatch:
            claimed, actual = chain.mismatch
            return Status.WRONG_DIFFERENCE, (
                f"The Move's cost_difference disagrees with fun: the differences add up to "
                f"{claimed!r} where fun gives {actual!r}. The returned cost is fun's, but the "
                "search was misled. Check propose and apply."
            )
    if not best.feasible:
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
