"""All that is carried from one turn to the next. It is plain data, replaced and never edited."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Landscape:
    """What is known of the cost."""

    start_cost: float = np.inf  # at x0
    typical_cost: float = 0.0  # the size of that of a random point
    spread: float = 1.0  # of the costs of random points
    to_gain: float = 1.0  # that spread, or the size of the best of those costs if it is less
    is_separable: bool = False  # it is a sum over its variables, or nearly so
    jitter: float = 0.0  # by how much a repeated call differed, even if it passed for rounding
    penalty: float = 0.0  # on a unit of violation
    highest_penalty: float = 0.0


@dataclass
class Progress:
    """What has been done."""

    is_open: bool = False  # the opening is over
    idle: int = 0  # points asked for since the last turn that made a call
    repeats: int = 0  # points asked for by the last turn, if most had been tried before
    enumerated: int = 0
    polished: float = np.inf  # the best cost from which a descent has had no more to gain
    unfinished: dict[str, Any] | None = None  # a descent that stopped early at the best point
    tuning: dict[str, Any] = field(default_factory=dict)  # of the latest chain
    # Under noise:
    finalists: list[list[Any]] = field(default_factory=list)  # each as `tally.as_saved` gives it
    clear_gain_at: int = 0  # the calls at the last gain that the noise could not explain
    averaging: dict[str, Any] | None = None  # the search that ends the run, once it has begun
    rival: list[Any] | None = None  # the best point before that
    now: float = 0.0  # the virtual time of the plan's queue
    # The rest is by the name of a strategy.
    due: dict[str, float] = field(default_factory=dict)  # in virtual time
    turns: dict[str, int] = field(default_factory=dict)
    rates: dict[str, float] = field(default_factory=dict)  # of gain per call, in its last turn
    saved: dict[str, Any] = field(default_factory=dict)  # what it left for its next turn
    axes: dict[str, Any] = field(default_factory=dict)  # the logarithmic one of its paused search
    is_paused: dict[str, bool] = field(default_factory=dict)  # in the middle of a search
