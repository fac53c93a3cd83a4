"""The walker for a neighbor whose cost is exact."""

from ..._common.aliases import Function, Snapshot
from ..._common.reports.scored import Scored
from ..guarding.guard import Guard
from ..loops import neighbor_loop
from ..scoring.standings import Standings
from .walker import Walker


class ExactWalker(Walker):
    """Each step is one call, at a new candidate."""

    _standings: Standings | None = None  # under constraints
    _safe_best: Scored  # what is known of the guard's

    def begin(self) -> None:
        super().begin()
        self._hold_safe_best()

    def current_cost(self) -> float:
        return self._standings.current.cost if self._standings else self.counters.cost

    def best(self) -> Scored:
        if self._standings:
            return self._standings.best._replace(x=self.guard.best)
        return super().best()

    def settle(self, may_call: bool = True) -> None:
        super().settle(may_call)
        self._hold_safe_best()

    def snapshot(self) -> Snapshot:
        data = super().snapshot()
        if standings := self._standings:
            data |= self.scorer.snapshot(standings.current, standings.best)
        return data

    def restore(self, data: Snapshot) -> None:
        super().restore(data)
        self._follow_constraints(*self.scorer.restore(data, self.guard.x, self.guard.best))
        self._hold_safe_best()

    def _hold_safe_best(self) -> None:
        self._safe_best, self.guard.safe_best = self.best(), self.guard.best

    def _start_at(self, start: Scored) -> None:
        super()._start_at(start)
        self._follow_constraints(start, start)

    def _follow_constraints(self, current: Scored, best: Scored) -> None:
        if self.scorer.has_constraints:
            step, guard, ledger, c = self.stepper.step, self.guard, self.ledger, self.counters

            def on_best(best: Scored) -> None:
                if not best.is_feasible:  # the loop neither keeps it, nor ends its block for it
                    guard.keep(best.x)
                ledger.note_best(best.rank_by_violation(), step=int(c.steps) + 1)

            self._standings = Standings(self.scorer, step, current, best, on_best)

    def _loop_with(self, proposer: Function) -> Function:
        fun, step = self.scorer.fun, self.stepper.step
        if self._standings:
            fun, step = self._standings.fun, self._standings.step
        return neighbor_loop(fun, proposer, step, Guard.keep, self._has_no_args)

    def _end_block(self) -> None:
        """Go on from a state that was changed in place between two audits."""
        counters, guard = self.counters, self.guard
        if not counters.changed_in_place:
            return
        counters.changed_in_place = 0.0
        if self._standings:
            self._standings.current = self._standings.candidate
        if guard.could_be_changed():  # else fun is just noisy
            self.settle()
            guard.note_change_in_place()
        guard.x = guard.copy(guard.x)
        if counters.cost < counters.best_cost:
            guard.keep_copy(guard.x)
            counters.best_cost = counters.cost

    def _recover_best(self, may_call: bool) -> None:
        """Nobody knows whether the best state came before the change, so it is evaluated again."""
        guard, counters, believed = self.guard, self.counters, self.best()
        changed, fresh = guard.copy(guard.best), None
        try:
            if may_call:
                fresh = self.scorer.with_constraints(changed, self.scorer.side_call(changed))
        finally:
            guard.x, changed = guard.unshare(guard.x, changed)
            best = self._safe_best
            guard.best = guard.safe_best
            if fresh and fresh.rank_by_violation() <= best.rank_by_violation():
                best, guard.best = fresh, changed
            counters.best_cost = best.feasible_cost
            if self._standings:
                self._standings.best = best
            is_lost = best.rank_by_violation() > believed.rank_by_violation()
            guard.warn_of_change(
                "the best state was lost" if is_lost else "the run may have taken another course"
            )
