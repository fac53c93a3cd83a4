"""The one place where the user's function is called."""

from array import array
from collections.abc import Iterator
from contextlib import closing
from itertools import takewhile
from math import inf
from time import perf_counter

import numpy as np

from ..._common.parallel.pool import Workers
from ..._common.reports.monitor import Status, Stopped
from ..objective.backends import Serial, Vectorized
from ..objective.objective import Objective
from ..objective.pooled import Pooled
from ..problem import Box
from ..problem.constraints import FEASIBLE, Verdict
from .replay import Log
from .requests import rows_per_batch
from .tally import Best, Tally


def measure(objective: Objective, workers: Workers, wholes: list[np.ndarray]) -> Iterator[float]:
    """The costs of whole vectors outside a run, as they come."""
    done = 0
    with closing(_backend(objective, workers)) as backend:
        while rest := len(wholes) - done:
            size = max(min(backend.batch_size(rest), rows_per_batch(wholes[0].size)), 1)
            if size > 1:
                answers, error = backend.evaluate(np.array(wholes[done : done + size]), inf)
            else:
                answers = {0: backend.fun(wholes[done].copy(), *objective.args)}
                error = None
            # After an error, only the answers before it are in their places.
            for row in takewhile(answers.__contains__, range(size)):
                yield objective.split(answers[row])[0]
            if error is not None:
                raise error
            done += size


def _backend(objective: Objective, workers: Workers) -> Serial:
    if objective.vectorized:
        return Vectorized(objective)
    return Serial(objective) if workers == 1 else Pooled(objective, workers)


class Caller:
    """Each call goes to the tally and to the log. NaN and -inf come back as +inf."""

    def __init__(self, objective: Objective, workers: Workers, tally: Tally) -> None:
        self._objective = objective
        self._tally = tally
        self.backend = _backend(objective, workers)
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

    def complex_cost(self, whole: np.ndarray) -> complex:
        """A call for a complex-step derivative, which is no candidate for the best point."""
        cost = self._objective.complex_cost(whole)
        self._tally.nfev += 1
        return cost

    def _call_in_turn(self, box: Box, points: np.ndarray, verdicts: list[Verdict] | None) -> None:
        tally, fun, args = self._tally, self.backend.fun, self._objective.args
        numbers, deadline = self.log.numbers, tally.monitor.deadline
        first = len(numbers)
        floor = tally.floor
        quiet_until = tally.quiet_until
        for whole in box.expand(points):
            cost = fun(whole, *args) if args else fun(whole)
            if (
                isinstance(cost, float)
                and floor <= (cost := float(cost)) < inf
                and tally.nfev < quiet_until
                and (deadline == inf or perf_counter() < deadline)
            ):
                tally.nfev += 1
                numbers.append(cost)
            else:
                row = len(numbers) - first
                tally.add(self._logged(box, points, verdicts, row, cost))
                tally.check()
                floor, quiet_until = tally.floor, tally.quiet_until

    def _call_together(self, box: Box, points: np.ndarray, verdicts: list[Verdict] | None) -> None:
        """Call `fun` at many points at once, and then book them as if it had gone in turn."""
        tally = self._tally
        answers, error = self.backend.evaluate(box.expand(points), tally.monitor.seconds_left())
        uncounted = iter(answers.items())
        try:
            for row, cost in uncounted:
                if (
                    type(cost) is float
                    and tally.floor <= cost < inf
                    and tally.nfev < tally.quiet_until
                ):
                    tally.nfev += 1
                    self.log.numbers.append(cost)
                else:
                    tally.add(self._logged(box, points, verdicts, row, cost))
        except Stopped:  # the rest is only counted, or the result would depend on the workers
            tally.nfev += len(list(uncounted))
            raise
        finally:
            for row, cost in uncounted:
                tally.keep(self._logged(box, points, verdicts, row, cost))
        if error is not None:
            raise error
        if len(answers) < len(points):
            tally.monitor.stop(Status.MAXTIME)
        tally.check()

    def _logged(
        self,
        box: Box,
        points: np.ndarray,
        verdicts: list[Verdict] | None,
        row: int,
        returned: object,
    ) -> Best:
        cost, self.last_gradient = self._objective.split(returned)
        violation, maxcv, _ = verdicts[row] if verdicts else FEASIBLE
        point = Best(box.to_plain(points[row]).copy(), cost, violation, maxcv)
        self.log.numbers.append(point.usable_cost)
        return point
