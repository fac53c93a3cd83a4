"""The end of a noisy run: choose among all chains' finalists, and measure the winner afresh."""

import math
import time
from dataclasses import replace
from functools import partial

from .._common.engine import Outcome, Problem
from .._common.limits.noise import CLOSING_SHARE, Finalist, Sample, closing_calls
from .._common.parallel.pool import Workers
from .generators import OwnGenerators

_MEASURING_SHARE, _FEWEST_MEASURING_CALLS = 1 / 3, 20
_FEWEST_IN_A_ROUND = 2  # calls for each finalist
_SAME_NOISE = (
    "fun holds a random generator, whose copies on the workers repeat the same noise, so x may be "
    "poor. Make the generator inside fun, as in np.random.default_rng()."
)


def calls_for_closing(outcome: Outcome, length: float, most: float) -> int:
    """For a chain that was planned for ``length`` calls, and may make ``most`` in all."""
    kept = closing_calls(length, outcome.nfev / (1 - CLOSING_SHARE))  # it may have stopped early
    return int(max(min(kept, most - outcome.nfev), 0))


class Closing:
    """Whatever ends `run`, `outcomes` has counted the calls that it made."""

    def __init__(
        self, outcomes: list[Outcome], problem: Problem, workers: Workers, deadline: float
    ) -> None:
        self.outcomes = [replace(outcome) for outcome in outcomes]
        # Each task would get a copy of such a generator, and so draw the same noise again.
        if workers != 1 and OwnGenerators(problem.functions_of_user()).found:
            workers = 1
            if len(outcomes) == 1 and not problem.has_any_state:
                self.outcomes[0].warnings = [*outcomes[0].warnings, _SAME_NOISE]
        self._measure = partial(problem.measure, workers=workers)
        self._deadline = deadline
        self._calls = 0
        self._left: list[int] = []  # by chain

    def run(self, calls: list[int]) -> None:
        """``calls`` says how many each chain has left."""
        self._left = list(calls)
        total = sum(calls)
        measuring = min(max(int(_MEASURING_SHARE * total), _FEWEST_MEASURING_CALLS), total)
        chain, winner = self._choose(self._finalists(), total - measuring)
        sample, before = Sample(), self._calls
        self._draw([(winner, sample)], total - self._calls, self._deadline, fewest=2)
        for outcome in self.outcomes:
            outcome.finalists = []
            outcome.fun_error = None
        best = self.outcomes[chain] = replace(self.outcomes[chain], **winner._asdict())
        best.fun_error = sample.error
        if made := self._calls - before:
            best.fun = sample.mean
        if failed := made - sample.count:
            text = f"fun was not finite in {failed} of {made} last calls at x, which are left out."
            best.warnings = [*best.warnings, text]

    def _finalists(self) -> list[tuple[int, Finalist]]:
        """Each chain's favourite comes before any chain's second, and the best chains first."""
        order = sorted(range(len(self.outcomes)), key=lambda chain: self.outcomes[chain].rank())
        best = self.outcomes[order[0]]
        if not best.feasible:
            return [(order[0], best.as_finalist())]
        places = [
            (place, chain, Finalist(*finalist))
            for chain in order
            if (outcome := self.outcomes[chain]).feasible
            for place, finalist in enumerate(outcome.finalists or [list(outcome.as_finalist())])
        ]
        return [entry[1:] for entry in sorted(places, key=lambda entry: entry[0])]

    def _choose(self, finalists: list[tuple[int, Finalist]], calls: int) -> tuple[int, Finalist]:
        """By successive halving (Karnin, Koren and Somekh, 2013), on fresh calls alone."""
        while len(finalists) > 1 and calls < _FEWEST_IN_A_ROUND * len(finalists) * _count_rounds(
            finalists
        ):
            finalists = finalists[:-1]
        rows = [(chain, finalist, Sample()) for chain, finalist in finalists]
        for rounds_left in range(_count_rounds(finalists), 0, -1):
            now, before = time.time(), self._calls
            deadline = now + (self._deadline - now) * (1 - _MEASURING_SHARE) / rounds_left
            self._draw([row[1:] for row in rows], calls // rounds_left, deadline)
            calls -= self._calls - before
            rows = sorted(rows, key=lambda row: row[2].mean)[: math.ceil(len(rows) / 2)]
        return rows[0][:2]

    def _draw(
        self, rows: list[tuple[Finalist, Sample]], calls: int, deadline: float, fewest: int = 0
    ) -> None:
        turns = rows * (calls // len(rows))
        if not fewest and time.time() >= deadline:
            return
        costs = self._measure([finalist.x for finalist, _ in turns])
        for made, ((_, sample), cost) in enumerate(zip(turns, costs, strict=True), start=1):
            self._count_call()
            sample.add(cost)
            if made >= fewest and time.time() >= deadline:
                break

    def _count_call(self) -> None:
        while not self._left[-1]:
            self._left.pop()
        self._left[-1] -= 1
        outcome = self.outcomes[len(self._left) - 1]
        outcome.nfev += 1
        outcome.nit += 1
        self._calls += 1


def _count_rounds(finalists: list) -> int:
    return math.ceil(math.log2(len(finalists)))
