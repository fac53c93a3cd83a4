"""All that is carried from one turn to the next. It is plain data, replaced and never edited."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Landscape:
    """What is known of the cost."""

    start_cost: float = np.inf  # at x0
    typical_cost: float = 0.0  # the size of that of a random point
    is_separable: bool = False  # it is a sum over its variables
    is_noisy: bool = False  # a second call at a point gave another cost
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
    now: float = 0.0  # the virtual time of the plan's queue
    # The rest is by the name of a strategy.
    due: dict[str, float] = field(default_factory=dict)  # in virtual time
    turns: dict[str, int] = field(default_factory=dict)
    rates: dict[str, float] = field(default_factory=dict)  # of gain per call, in its last turn
    saved: dict[str, Any] = field(default_factory=dict)  # what it left for its next turn
    axes: dict[str, Any] = field(default_factory=dict)  # the logarithmic one of its paused search
    is_paused: dict[str, bool] = field(default_factory=dict)  # in the middle of a search
