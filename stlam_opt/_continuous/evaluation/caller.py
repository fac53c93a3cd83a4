"""The one place where the user's function is called."""

import time
from array import array
from math import inf
from typing import Any

import numpy as np

from ..._common.limits.status import Stopped
from ..._common.parallel.pool import Workers
from ..._common.reports.scored import Scored
from ..objective.measuring import backend_for
from ..objective.objective import Objective
from ..problem import Box
from ..problem.constraints import FEASIBLE, Verdict
from .replay import Log
from .tally import Tally, usable


class Caller:
    """Each call goes to the tally and to the log. NaN and -inf come back as +inf."""

    def __init__(self, objective: Objective, workers: Workers, tally: Tally) -> None:
        self._objective = objective
        self._tally = tally
        self.backend = backend_for(objective, workers, tally.ledger)
        self.log = Log()
        self.last_gradient: np.ndarray | None = None  # with jac=True, that of the last call

    def costs(self, box: Box, points: np.ndarray, verdicts: list[Verdict] | None = None) -> array:
        """Of rows of points, in the coordinates of `box`."""
        numbers = self.log.numbers
        first = self.log.position
        count = len(points)
        while (done := len(numbers) - first) < count:
            size = self.backend.batch_size(count - done)
            call = self._call_together if size > 1 else self._call_in_turn
            rest = points[done : done + (size or count)]
            call(box, rest, verdicts and verdicts[done:])
        self.log.position += count
        return numbers[first : first + count]

    def repeat(self, whole: np.ndarray, cost: float) -> float:
        """A call between two turns, at a point that has had this cost. No replay needs it."""
        again = self._objective.split(self.backend.repeat(whole, cost))[0]
        self._tally.add_repeat(again)
        return again

    def complex_cost(self, whole: np.ndarray) -> complex:
        """A call for a complex-step derivative, which is no candidate for the best point."""
        cost = self._objective.complex_cost(whole)
        self._tally.ledger.steps += 1
        return cost

    def _call_in_turn(self, box: Box, points: np.ndarray, verdicts: list[Verdict] | None) -> None:
        tally, fun, args = self._tally, self.backend.fun, self._objective.args
        ledger, numbers = tally.ledger, self.log.numbers
        deadline = ledger.clock.alarm
        first = len(numbers)
        floor = tally.floor
        quiet_until = tally.quiet_until
        for whole in box.expand(points):
            cost = fun(whole, *args) if args else fun(whole)
            if (
                isinstance(cost, float)
                and floor <= (cost := float(cost)) < inf
                and ledger.steps < quiet_until
                and (deadline == inf or time.perf_counter() < deadline)
            ):
                ledger.steps += 1
                numbers.append(cost)
            else:
                row = len(numbers) - first
                tally.add(self._logged(box, points, verdicts, row, cost))
                tally.check()
                floor, quiet_until = tally.floor, tally.quiet_until

    def _call_together(self, box: Box, points: np.ndarray, verdicts: list[Verdict] | None) -> None:
        """Call `fun` at many points at once, and then book them as if it had gone in turn."""
        tally, ledger = self._tally, self._tally.ledger
        answers, error = self.backend.evaluate(box.expand(points), ledger.clock.seconds_left())
        uncounted, first = iter(answers.items()), len(self.log.numbers)
        try:
            for row, cost in uncounted:
                if row != len(self.log.numbers) - first:  # a replay can use no answer after a gap
                    tally.keep_aside(self._scored(box, points, verdicts, row, cost))
                elif (
                    type(cost) is float
                    and tally.floor <= cost < inf
                    and ledger.steps < tally.quiet_until
                ):
                    ledger.steps += 1
                    self.log.numbers.append(cost)
                else:
                    tally.add(self._logged(box, points, verdicts, row, cost))
        except Stopped:  # the rest is only counted, or the result would depend on the workers
            for _ in uncounted:
                ledger.count_side_call(replaces_step=True)
            raise
        finally:
            for row, cost in uncounted:
                tally.keep(self._logged(box, points, verdicts, row, cost))
        if error is not None:
            raise error
        if len(answers) < len(points):
            tally.monitor.cut_off()
        tally.check()

    def _logged(self, *call: Any) -> Scored:
        point = self._scored(*call)
        self.log.numbers.append(usable(point).cost)
        return point

    def _scored(
        self,
        box: Box,
        points: np.ndarray,
        verdicts: list[Verdict] | None,
        row: int,
        returned: object,
    ) -> Scored:
        cost, self.last_gradient = self._objective.split(returned)
        violation, maxcv, _ = verdicts[row] if verdicts else FEASIBLE
        return Scored(box.to_plain(points[row]).copy(), cost, violation, maxcv)
