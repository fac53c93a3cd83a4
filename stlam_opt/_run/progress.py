"""The progress bar."""

import math
import time


class Progress:
    """A tqdm bar over the steps of all chains or, when they follow the clock, the seconds."""

    def __init__(self, total_steps: int | None, seconds: float, started: float) -> None:
        from tqdm.auto import tqdm

        self._started = started
        self._best_cost = math.inf
        self._counts_steps = total_steps is not None
        self._next_draw = 0.0
        if self._counts_steps:
            self._bar = tqdm(total=total_steps, unit="step", unit_scale=True)
        else:
            self._bar = tqdm(total=seconds, bar_format="{l_bar}{bar}| {n:.1f}/{total:g} s{postfix}")

    def show(self, steps: int, best_cost: float) -> None:
        self._best_cost = min(self._best_cost, best_cost)
        now = time.time()
        if not self._next_draw:  # neither compiling nor resumed steps belong in the speed
            self._bar.reset()
            self._bar.initial = steps if self._counts_steps else 0
        done = steps if self._counts_steps else now - self._started
        self._bar.n = min(done, self._bar.total)
        if now >= self._next_draw:
            self._next_draw = now + 0.1
            self._draw()

    def close(self) -> None:
        self._draw()
        self._bar.close()

    def _draw(self) -> None:
        self._bar.set_postfix_str(f"best={self._best_cost:.6g}")
