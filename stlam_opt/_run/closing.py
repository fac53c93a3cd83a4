"""The end of a noisy run: choose among all chains' finalists, and measure the winner afresh."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from .._common.engine import Problem
from .._common.limits.ledger import Ledger
from .._common.limits.noise import CLOSING_SHARE, Sample, closing_calls
from .._common.limits.rounding import is_same_cost, is_within_noise
from .._common.parallel.generators import OwnGenerators
from .._common.parallel.pool import Workers
from .._common.reports.outcome import Outcome
from .._common.reports.scored import Scored
from .last_check import disagreement

_MEASURING_SHARE, _FEWEST_MEASURING_CALLS = 1 / 3, 20
_FEWEST_TO_DOUBT = 10  # calls, by whose spread the run's own estimate is judged
_FEWEST_IN_A_ROUND = 2  # calls for each finalist


def calls_for_closing(outcome: Outcome, length: float, most: float, is_fixed: bool) -> int:
    """For a chain that was planned for ``length`` calls, and may make ``most`` in all."""
    reached = outcome.nfev / (1 - CLOSING_SHARE)  # it may have stopped early
    kept = closing_calls(length, is_fixed, reached)
    return int(max(min(kept, most - outcome.nfev), 0))


class Closing:
    """``calls`` says how many each chain has left. Whatever ends `run`, they are counted.

    `draws` has the costs of each round. After a pause, they are gone through again without calls.
    """

    def __init__(
        self,
        outcomes: list[Outcome],
        calls: list[int],
        problem: Problem,
        workers: Workers,
        deadline: float,
        draws: list[list[float]] | None = None,
        must_pause: Callable[[], bool] = lambda: False,
    ) -> None:
        self.draws = [list(costs) for costs in draws or []]
        self._rounds = 0
        self._must_pause = must_pause
        self._outcomes = [replace(outcome) for outcome in outcomes]
        self._calls = calls
        self._ledger = Ledger(sum(calls), is_capped=True)
        self._problem = problem
        # Each task would get a copy of such a generator, and so draw the same noise again.
        has_generator = workers != 1 and OwnGenerators(problem.functions_of_user()).found
        self._workers = 1 if has_generator else workers
        self._deadline = deadline

    def run(self) -> bool:
        """Return whether it has finished, and not paused."""
        with self._ledger, self._problem.measuring(self._workers, self._ledger) as self._measure:
            self._close()
        return self._ledger.status is not None

    def _close(self) -> None:
        ledger, total = self._ledger, sum(self._calls)
        measuring = min(max(int(_MEASURING_SHARE * total), _FEWEST_MEASURING_CALLS), total)
        chain, winner = self._choose(self._finalists(), total - measuring)
        sample, before = Sample(), ledger.steps
        self._draw([(winner, sample)], int(ledger.steps_left), self._deadline, fewest=2)
        for outcome in self._outcomes:
            outcome.finalists = []
            outcome.fun_error = None
        made, outcome = ledger.steps - before, self._outcomes[chain]
        outcome.best = winner.at_cost(sample.mean) if made else winner
        outcome.fun_error = sample.honest_error
        if self._problem.noisy is None and sample.count >= _FEWEST_TO_DOUBT:
            self._check(outcome, winner.cost, sample)
        if failed := made - sample.count:
            text = f"fun was not finite in {failed} of {made} last calls at x, which are left out."
            outcome.warnings = [*outcome.warnings, text]

    def _check(self, outcome: Outcome, believed: float, sample: Sample) -> None:
        """What passed for noise may have been a state or a function that changed."""
        mean, deviation = sample.mean, sample.error * math.sqrt(sample.count)
        usual = [mean - deviation, mean + deviation]
        is_far = not (
            is_within_noise(believed, usual) or is_same_cost(believed, mean, outcome.spread)
        )
        if is_far and (believed < mean or not deviation):  # a margin for luck may raise an estimate
            text = disagreement(self._problem, outcome, believed, mean)
            outcome.warnings = [*outcome.warnings, text]

    def outcomes(self) -> list[Outcome]:
        """With the calls so far, which the last chains pay for first."""
        billed, owed = [], self._ledger.steps
        for outcome, calls in zip(self._outcomes[::-1], self._calls[::-1], strict=True):
            paid = min(calls, owed)
            owed -= paid
            billed.append(replace(outcome, nfev=outcome.nfev + paid, nit=outcome.nit + paid))
        return billed[::-1]

    def _finalists(self) -> list[tuple[int, Scored]]:
        """Each chain's favourite comes before any chain's second, and the best chains first."""
        order = sorted(enumerate(self._outcomes), key=lambda entry: entry[1].rank())
        chain, leading = order[0]
        if not leading.best.is_feasible:
            return [(chain, leading.best)]
        places = [
            (place, chain, finalist)
            for chain, outcome in order
            if outcome.best.is_feasible
            for place, finalist in enumerate(outcome.finalists or [outcome.best])
        ]
        return [entry[1:] for entry in sorted(places, key=lambda entry: entry[0])]

    def _choose(self, finalists: list[tuple[int, Scored]], calls: int) -> tuple[int, Scored]:
        """By successive halving (Karnin, Koren and Somekh, 2013), on fresh calls alone."""
        while len(finalists) > 1 and calls < _FEWEST_IN_A_ROUND * len(finalists) * _count_rounds(
            finalists
        ):
            finalists = finalists[:-1]
        rows = [(chain, finalist, Sample()) for chain, finalist in finalists]
        for rounds_left in range(_count_rounds(finalists), 0, -1):
            now, before = time.time(), self._ledger.steps
            deadline = now + (self._deadline - now) * (1 - _MEASURING_SHARE) / rounds_left
            self._draw([row[1:] for row in rows], calls // rounds_left, deadline)
            calls -= self._ledger.steps - before
            rows = sorted(rows, key=lambda row: row[2].mean)[: math.ceil(len(rows) / 2)]
        return rows[0][:2]

    def _draw(
        self, rows: list[tuple[Scored, Sample]], calls: int, deadline: float, fewest: int = 0
    ) -> None:
        turns = rows * (calls // len(rows))
        self._rounds += 1
        is_over = len(self.draws) > self._rounds
        if len(self.draws) < self._rounds:
            self.draws.append([])
        draws = self.draws[self._rounds - 1]
        self._ledger.steps += len(draws)
        if not is_over and (fewest > len(draws) or time.time() < deadline):
            for costs in self._measure([finalist.x for finalist, _ in turns[len(draws) :]]):
                draws += costs
                if len(draws) >= fewest and time.time() >= deadline:
                    break
                if self._ledger.steps_left > 0 and self._must_pause():
                    self._ledger.stop(None)
        for (_, sample), cost in zip(turns, draws, strict=False):
            sample.add(cost)


def _count_rounds(finalists: list) -> int:
    return math.ceil(math.log2(len(finalists)))
