"""The last calls of a run, which test every guess that it made: is ``fun`` the cost of ``x``?

A run guesses that parts of a state are constant, that the cost is exact, and that workers have
the user's code. One call at ``x``, in the user's own process, tells. If it disagrees, more calls
tell noise from a changed state or function.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from .._common.aliases import Rank
from .._common.engine import Problem
from .._common.limits.ledger import Ledger
from .._common.limits.noise import Sample, closing_calls
from .._common.limits.rounding import MOST_REPEATS, is_same_cost
from .._common.parallel.pool import STALE_CODE
from .._common.reports.outcome import Outcome
from .._common.reports.scored import Scored

_LATE_NOISE = (
    "The cost is noisy, but that showed only at the end of the run, so x may be poor. Pass "
    "noisy=True to minimize_selftuning_lam to allow for it from the start."
)
_CHANGED_STATE = (
    "Most likely neighbor or fun changes a part of the state that other states share, or works on "
    "something else than its argument, such as self.state. Have both depend on their argument "
    "alone, and let only the neighbor change it."
)
_HIDDEN_INPUT = "Most likely fun depends on something besides x and args that changed in the run."
_MAYBE_NOISE = "If the cost is noisy, pass noisy=True to minimize_selftuning_lam."


class LastCheck:
    """It makes at most ``calls`` calls, which its `ledger` counts whatever ends them."""

    def __init__(self, problem: Problem, calls: float, deadline: float = math.inf) -> None:
        self.ledger = Ledger(calls)
        self._problem = problem
        self._deadline = deadline

    def run(
        self, chains: dict[int, tuple[Outcome, int | None]], length: float, is_capped: bool
    ) -> Iterator[tuple[int, Outcome]]:
        """Take outcomes and statuses of chains of this length. Yield those that it checks.

        The best go first. One that cannot win is checked only while there is time, and only if a
        call was kept for it or another has turned out wrong.
        """
        problem = self._problem
        leading: Rank | None = None
        checks_all = problem.is_vector
        order = sorted(chains, key=lambda chain: chains[chain][0].rank())
        for chain in order if problem.steps_are_calls else chains:  # a Move's are all checked
            outcome, status = chains[chain]
            is_routine = problem.needs_check(outcome, status, length, is_capped)
            if not (is_routine or outcome.was_remote):
                continue
            outcome = replace(outcome, warnings=list(outcome.warnings))
            matters = leading is None or outcome.rank() < leading
            if not problem.steps_are_calls:
                self._check_sum(outcome)
            elif self.ledger.steps_left < 1:
                return
            elif matters or (checks_all and time.time() < self._deadline):
                self._check(outcome)
                if is_routine and problem.is_vector:  # it is the step that was reserved
                    outcome.add_step()
            else:
                continue
            checked, outcome.best = outcome.best, problem.detached(outcome.best)
            checks_all |= bool(outcome.mismatch) or checked is not outcome.best
            leading = min(leading or outcome.rank(), outcome.rank())
            yield chain, outcome

    def _check_sum(self, outcome: Outcome) -> None:
        """A Move's cost is a sum of differences, for which a call is always kept."""
        believed = outcome.best.cost
        outcome.best = self._call(outcome.best)
        if not outcome.mismatch and not self._problem.is_same_cost(outcome, believed):
            outcome.mismatch = [believed, outcome.best.cost]

    def _check(self, outcome: Outcome) -> None:
        believed = outcome.best
        outcome.best = fresh = self._call(believed)
        self._check_constraints(outcome)
        if is_same_cost(believed.cost, fresh.cost, outcome.spread):
            if self._problem.noisy is False:  # a seed gives the same fun for ever
                outcome.best = outcome.best.at_cost(believed.cost)
        else:
            self._explain(outcome, believed.cost)

    def _explain(self, outcome: Outcome, believed: float) -> None:
        """The first call has disagreed. It may only have failed, or the cost may be noisy."""
        costs = [outcome.best.cost]
        for cost in islice(self._repeats(outcome.best), MOST_REPEATS - 1):
            costs.append(cost)
            finite = list(filter(math.isfinite, costs))
            if not all(is_same_cost(finite[0], other, outcome.spread) for other in finite):
                return self._measure_noise(outcome, believed, costs)
            if is_same_cost(believed, cost, outcome.spread):
                outcome.best = outcome.best.at_cost(believed)
                return None
        cost = next(filter(math.isfinite, costs), costs[0])
        outcome.best, outcome.mismatch = outcome.best.at_cost(cost), [believed, cost]
        causes = [disagreement(self._problem, outcome, believed, cost)]
        outcome.warnings.append(" ".join(causes + [_MAYBE_NOISE] * (len(costs) < MOST_REPEATS)))
        return None

    def _measure_noise(self, outcome: Outcome, believed: float, costs: list[float]) -> None:
        if self._problem.noisy is False:  # the user's to declare
            outcome.best = outcome.best.at_cost(believed)
            return
        for cost in islice(self._repeats(outcome.best), closing_calls(outcome.nit, is_fixed=False)):
            costs.append(cost)
            if time.time() >= self._deadline:
                break
        sample = Sample.of(costs)
        outcome.best, outcome.fun_error = outcome.best.at_cost(sample.mean), sample.honest_error
        outcome.warnings.append(_LATE_NOISE)

    def _check_constraints(self, outcome: Outcome) -> None:
        best = outcome.best
        if best.maxcv is None or not best.is_feasible:
            return
        maxcv = self._problem.maxcv(best.x)
        is_broken = maxcv > best.maxcv and not is_same_cost(best.maxcv, maxcv, 1.0)
        if is_broken and maxcv == self._problem.maxcv(best.x):  # else they are noisy
            outcome.best = best._replace(violation=maxcv, maxcv=maxcv)
            outcome.warnings.append(
                f"The run took x to be feasible, but it breaks the constraints by {maxcv:.3g}. "
                + _cause(self._problem, outcome)
            )

    def _repeats(self, state: Scored) -> Iterator[float]:
        while self.ledger.steps_left >= 1:
            yield self._call(state).cost

    def _call(self, state: Scored) -> Scored:
        state = self._problem.evaluated(state)
        self.ledger.steps += 1
        return state


def disagreement(problem: Problem, outcome: Outcome, believed: float, cost: float) -> str:
    return (
        f"The run took x to cost {believed:.6g}, but fun now gives {cost:.6g}. That is result.fun, "
        f"but the search was misled, so x may be poor. {_cause(problem, outcome)}"
    )


def _cause(problem: Problem, outcome: Outcome) -> str:
    here = _HIDDEN_INPUT if problem.is_vector else _CHANGED_STATE
    return f"{STALE_CODE} Or else: {here}" if outcome.was_remote else here
