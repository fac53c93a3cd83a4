"""The progress bar."""

import math
import time

from .._common.reports.bar import new_bar
from .._common.reports.outcome import Outcome
from .limits import Limits


class ProgressBar:
    """A tqdm bar over the steps of all chains or, when they follow the clock, the seconds."""

    def __init__(self, limits: Limits, steps: list[int], started: float) -> None:
        self._started = started
        self._counts_steps = limits.length is not None
        self._steps = steps
        self._total = sum(steps)
        self._best_cost = math.inf
        self._next_draw = 0.0
        if limits.length is None:
            layout = "{l_bar}{bar}| {n:.1f}/{total:g} s{postfix}"
            self._bar = new_bar(total=limits.seconds, bar_format=layout)
        else:
            total = limits.length * len(steps)
            self._bar = new_bar(total=total, initial=self._total, unit="step", unit_scale=True)

    def show(self, chain: int, steps: int, best_cost: float) -> None:
        self._best_cost = min(self._best_cost, best_cost)
        self._total += steps - self._steps[chain]
        self._steps[chain], now = steps, time.time()
        if not self._next_draw:  # compiling does not belong in the speed
            self._bar.reset()
        done = self._total if self._counts_steps else now - self._started
        self._bar.n = min(done, self._bar.total)
        if now >= self._next_draw:
            self._next_draw = now + 0.1
            self._bar.set_postfix_str(f"best={self._best_cost:.6g}")

    def close(self, outcomes: list[Outcome]) -> None:
        if outcomes:
            self._bar.set_postfix_str(f"best={min(outcomes, key=Outcome.rank).best.cost:.6g}")
        self._bar.close()
