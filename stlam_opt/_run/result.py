"""From the outcomes of the chains to the result that the user gets."""

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult

from .._common.engine import Problem
from .._common.limits.status import Status
from .._common.reports.outcome import Outcome
from .._common.reports.scored import Scored
from ..schedules import Auto
from .records import Job

_SUCCESSES = (Status.COMPLETED, Status.TARGET, Status.MAXTIME, Status.PATIENCE)
_HARDLY_VARIED = (
    "The proposals hardly varied: from each state, neighbor always made the same one, so x may be "
    "poor. That happens if fun or neighbor seeds the random generator that neighbor draws from. "
    "Seed it once before the run, or draw from the rng of neighbor(x, rng)."
)


class PrintableResult(OptimizeResult):
    """For results that SciPy cannot print. Users' pickles name this class and its module."""

    def __repr__(self) -> str:
        return repr(OptimizeResult({k: v if _prints(v) else str(v) for k, v in self.items()}))


def _prints(value: object) -> bool:
    """SciPy lays out a dict as a table, which needs keys, and strings for them."""
    if not isinstance(value, dict):
        return True
    return bool(value) and all(type(key) is str and _prints(item) for key, item in value.items())


def as_result(outcome: Outcome, problem: Problem) -> OptimizeResult:
    """What the user sees of an outcome."""
    best = outcome.best
    fields = {"x": problem.unpack(best.x), "fun": best.cost}
    fields |= {name: getattr(outcome, name) for name in ("nfev", "nit", "tuning")}
    optional = {name: getattr(outcome, name) for name in ("fun_error", "compiled", "njev")}
    optional |= {"maxcv": best.maxcv, "history": outcome.history}
    fields |= {name: value for name, value in optional.items() if value is not None}
    return (OptimizeResult if _prints(fields) else PrintableResult)(fields)


def combine(outcomes: list[Outcome], winner: Outcome | None = None) -> Outcome:
    """The best of some outcomes, with the counts and the faults of all."""
    # The winner of a noisy run was measured without luck, and the others were not.
    whole = replace(winner or min(outcomes, key=lambda o: (o.fun_error is None, o.rank())))
    whole.nfev, whole.nit = sum(o.nfev for o in outcomes), sum(o.nit for o in outcomes)
    if whole.njev is not None:
        whole.njev = sum(o.njev or 0 for o in outcomes)
    whole.is_level = all(o.is_level and o.best.cost == whole.best.cost for o in outcomes)
    whole.was_remote = any(o.was_remote for o in outcomes)
    whole.was_hot = any(o.was_hot for o in outcomes)
    whole.mismatch = next((o.mismatch for o in outcomes if o.mismatch), [])
    whole.warnings = list(dict.fromkeys(text for o in outcomes for text in o.warnings))
    return whole


def with_best_of(outcome: Outcome, other: Outcome) -> Outcome:
    """An outcome, with another's state if that is better."""
    if outcome.is_noisy or outcome.rank() <= other.rank() or not math.isfinite(other.best.cost):
        return outcome
    return replace(outcome, best=other.best)


def conclude(
    chains: list[Outcome],
    statuses: set[int | None],
    job: Job,
    error: BaseException | None,
    remarks: list[str],
    side_calls: int = 0,
) -> OptimizeResult:
    chains = chains or [Outcome(Scored(job.problem.x0))]
    outcome = combine(chains)
    outcome.nfev += side_calls
    if error is None:
        status, message = _verdict(outcome, statuses, job)
    else:
        cause = (
            "Interrupted"
            if isinstance(error, KeyboardInterrupt)
            else f"Ended by {type(error).__name__}"
        )
        status = Status.INTERRUPTED
        message = f"{cause}; this is the best state so far."
    is_done = status in (Status.COMPLETED, Status.MAXTIME, Status.PATIENCE)
    if status is Status.MAXTIME and job.is_saved:
        message += " It covers all calls with this checkpoint, so pass a larger maxtime to go on."
    sentences = [message, noise_remark(outcome), _advice(outcome, job) if is_done else "", *remarks]
    if error is None:
        for text in [message] * (status is Status.WRONG_COST) + outcome.warnings:
            warnings.warn(text, RuntimeWarning, stacklevel=4)
    else:
        sentences += outcome.warnings
    result = as_result(outcome, job.problem)
    result.funs = np.array([chain.best.cost for chain in chains])
    result.xs = [job.problem.unpack(chain.best.x) for chain in chains]
    result.update(success=status in _SUCCESSES, status=int(status))
    result.message = " ".join(filter(None, sentences))
    return result


def _verdict(outcome: Outcome, statuses: set[int | None], job: Job) -> tuple[Status, str]:
    limits = job.limits
    if outcome.mismatch and not job.problem.steps_are_calls:
        claimed, actual = outcome.mismatch
        return Status.WRONG_COST, (
            f"The Move's cost_difference disagrees with fun: the differences add up to "
            f"{claimed!r} where fun gives {actual!r}. The returned cost is fun's, but the "
            "search was misled. Check propose and apply."
        )
    if Status.PAUSED in statuses:
        return (
            Status.PAUSED,
            "Paused, with the best state so far. Make the same call again to go on.",
        )
    if not outcome.best.is_feasible:
        return Status.INFEASIBLE, f"No feasible point was found; maxcv is {outcome.best.maxcv:.3g}."
    if outcome.best.cost == -math.inf:
        return Status.NO_FINITE_COST, "fun returned -inf, so it has no finite minimum."
    if not outcome.best.cost < math.inf:
        return Status.NO_FINITE_COST, "No state with a finite cost was found; check fun and x0."
    if Status.TARGET in statuses:
        if outcome.mismatch and outcome.best.cost > limits.target:
            return Status.WRONG_COST, "Stopped for the target, which x turned out to miss."
        return Status.TARGET, f"Reached the target of {limits.target:g}."
    if Status.CALLBACK in statuses:
        return Status.CALLBACK, "Stopped by the callback."
    if Status.MAXTIME in statuses and not outcome.nit:
        return Status.MAXTIME, (
            f"Reached maxtime, {limits.seconds:g} s, before the first step. It includes "
            "compiling and starting workers."
        )
    is_out_of_time = Status.MAXTIME in statuses or None in statuses
    if Status.PATIENCE in statuses and not is_out_of_time:
        return Status.PATIENCE, f"Ran out of patience: no new best in {limits.patience} steps."
    if outcome.is_exhausted:
        return Status.COMPLETED, "Tried every point within the bounds."
    if limits.length is None:
        return Status.MAXTIME, f"Finished the schedule in maxtime, {limits.seconds:g} s."
    if is_out_of_time:
        return Status.MAXTIME, (
            f"Reached maxtime, {limits.seconds:g} s, before the schedule had cooled. With no "
            "other limit, it would cool by the deadline."
        )
    return Status.COMPLETED, f"Finished the schedule at {limits.length_name}."


def noise_remark(outcome: Outcome) -> str:
    if not outcome.is_noisy:
        return ""
    if outcome.fun_error is None or outcome.fun_error == math.inf:
        return "The cost is noisy, and the run ended before it could measure fun afresh."
    return "The cost is noisy, so fun is the mean of fresh calls at x."


def level_advice(cost: float) -> str:
    return (
        f"Every finite cost seen was the same, {cost:g}, so x may be no minimum. If that is a "
        "penalty for failure, narrow the bounds or give an x0 that does not fail."
    )


def _advice(outcome: Outcome, job: Job) -> str:
    """What went wrong in a run that looks like a success, and what to try."""
    longer = f"a larger {job.limits.length_name}"
    is_auto = isinstance(job.schedule, Auto)
    if outcome.was_repetitive:
        return _HARDLY_VARIED
    if outcome.is_level and outcome.nfev > 1:
        return level_advice(outcome.best.cost)
    if outcome.was_hot:
        return (
            "The schedule was still hot, or had yet to heat up, and new bests come as it cools: "
            f"try a larger patience, or a smaller {job.limits.length_name}."
        )
    if outcome.nit and outcome.best.cost >= outcome.first_cost:
        remedy = "another neighbor" if is_auto else 'schedule="auto", which refines a good start,'
        return f"No state beat x0: unless x0 is the minimum, try {remedy} or {longer}."
    if outcome.was_descending and not outcome.is_noisy:
        remedy = "" if is_auto else ', or schedule="auto", which makes more of a short run'
        return f"The cost was still falling steadily at the end: try {longer}{remedy}."
    return ""
