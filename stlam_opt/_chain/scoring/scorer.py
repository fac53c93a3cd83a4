"""The chain's way to ``fun`` and to the constraints."""

import math

import numpy as np

from ..._common.aliases import Function, Snapshot, State
from ..._common.inputs.arguments import as_cost
from ..._common.limits.ledger import Ledger
from ..._common.reports.scored import Scored
from ..ahead.lookahead import Lookahead
from ..problem import NeighborProblem
from .penalties import Penalties

_COST_WEIGHT = 0.02  # on changes in the cost, until a feasible state has been found


class Scorer:
    """Turns states into costs and violations, and pairs of those into what the schedule sees."""

    def __init__(
        self, problem: NeighborProblem, ledger: Ledger, lookahead: Lookahead | None
    ) -> None:
        self._lookahead = lookahead
        self.fun = problem.functions[0]  # for a loop that needs only costs
        self.has_constraints = bool(problem.constraints)
        self._problem = problem
        self._ledger = ledger
        self._constraints = problem.constraints
        self._penalties = Penalties(0)

    def begin(self, x: State) -> Scored:
        """Score the start. A constraint that cannot be read fails before any call of ``fun``."""
        self._size_penalties(x)
        return self.with_constraints(x, self.side_call(x, replaces_step=False))

    def is_ahead(self) -> bool:
        """Whether the calls are so slow that they go to workers, which needs the Python loop."""
        return self._lookahead is not None and self._lookahead.is_active()

    def for_block(self, proposer: Function) -> Function:
        """Get `fun` ready for a block of steps, which must be proposed by what this returns."""
        if not self._lookahead:
            return proposer
        is_active = self._lookahead.is_active()
        self.fun = self._lookahead.fun if is_active else self._problem.functions[0]
        return self._lookahead.watching(proposer) if is_active else proposer

    def cost(self, x: State) -> float:
        """The call of a step, which the walker counts."""
        return as_cost(self.fun(x, *self._problem.extras[0]))

    def score(self, x: State) -> Scored:
        """As `cost`."""
        return self.with_constraints(x, self.cost(x))

    def side_call(self, x: State, replaces_step: bool = True) -> float:
        cost = self._problem.evaluate(x)
        self._ledger.count_side_call(replaces_step)
        return cost

    def with_constraints(self, x: State, cost: float) -> Scored:
        if not self.has_constraints:
            return Scored(x, cost)
        return self.judge(x, cost, self._constraints.values(x))

    def judge(self, x: State, cost: float, values: np.ndarray) -> Scored:
        distances = self._constraints.distances(values)
        if maxcv := float(distances.max(initial=0.0)):
            excess = distances * self._constraints.broken(
                distances, self._penalties.typical_changes
            )
            if violation := float(excess.max()):
                return Scored(x, cost, violation, maxcv, values, excess)
        return Scored(x, cost, 0.0, maxcv, values)

    # Penalties

    def note_candidate(self, current: Scored, candidate: Scored) -> None:
        if self.has_constraints and self._penalties.wants_sample(candidate.excess):
            self._penalties.learn(candidate.cost - current.cost, current.values, candidate.values)

    def penalised(self, current: Scored, candidate: Scored, best: Scored) -> tuple[float, float]:
        if not (current.violation or candidate.violation):
            return current.cost, candidate.cost
        penalised = self._penalties.with_penalty(current.cost, current.excess)
        cost = candidate.cost
        if best.violation and penalised < math.inf:
            cost = current.cost + _COST_WEIGHT * (cost - current.cost)
        return penalised, self._penalties.with_penalty(cost, candidate.excess)

    def note_step(self, current: Scored, candidate: Scored, accepted: bool, has_paid: bool) -> None:
        if not self.has_constraints:
            return
        if accepted and has_paid and candidate.excess is not None:
            self._penalties.note_gain(current.excess, candidate.excess)
        self._penalties.count((candidate if accepted else current).excess, candidate.is_feasible)

    def _size_penalties(self, x: State) -> None:
        if self.has_constraints:
            self._penalties = Penalties(self._constraints.values(x).size)

    # Snapshots

    def snapshot(self, current: Scored, best: Scored) -> Snapshot:
        if not self.has_constraints:
            return {}
        return {
            "penalties": self._penalties.snapshot(),
            "current": as_saved(current),
            "best_values": best.values,
            "closest": [best.maxcv, best.cost],
        }

    def restore(self, data: Snapshot, x: State, best_x: State) -> tuple[Scored, Scored]:
        """Return the current and the best state."""
        cost, best_cost = data["tally"]["cost"], data["tally"]["best_cost"]
        if not self.has_constraints:
            return Scored(x, cost), Scored(best_x, best_cost)
        self._size_penalties(x)
        self._penalties.restore(data["penalties"])
        best = self.judge(best_x, data["closest"][1], data["best_values"])
        if best_cost < math.inf:  # it was feasible by the tolerance of its day
            best = best._replace(violation=0.0, excess=None)
        return self.from_saved(x, data["current"]), best

    def from_saved(self, x: State, saved: list) -> Scored:
        cost, values, excess = saved
        if not self.has_constraints:
            return Scored(x, cost)
        violation = 0.0 if excess is None else float(excess.max())
        return self.judge(x, cost, values)._replace(violation=violation, excess=excess)


def as_saved(scored: Scored) -> list:
    return [scored.cost, scored.values, scored.excess]
