"""All that is carried from one step of the plan to the next. It is plain data."""

from copy import copy
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np


@dataclass
class Memory:
    # What is known of the cost.
    opened: bool = False
    separable: bool = False  # it is a sum over its variables
    too_wide: bool = False  # the box is far wider than the region of interest
    crowds: bool = False  # means of points are worse than the points, as with things that repel
    noisy: bool = False  # a second call at a point gives another cost
    kinked: bool = False  # at the best point
    typical_cost: float = 0.0  # the size of that of a random point
    curvature: np.ndarray | None = None  # the inverse Hessian near the best point
    penalty: float = 0.0
    highest_penalty: float = 0.0

    # What has been done.
    has_annealed: bool = False
    tries: int = 0  # to find a start
    idle: int = 0  # points asked for since the last step that made a call
    repeats: int = 0  # points asked for by the last step, if most had been tried before
    enumerated: int = 0
    notes: dict[str, int] = field(default_factory=dict)  # any strategy's own, under its own names
    charged: dict[str, float] = field(default_factory=dict)  # calls, less a discount for gains
    rates: dict[str, float] = field(default_factory=dict)  # each strategy's last gain per call
    tried_at: dict[str, np.ndarray] = field(default_factory=dict)
    tuning: dict[str, Any] = field(default_factory=dict)

    def snapshot(self) -> dict[str, Any]:
        return {name: copy(value) for name, value in vars(self).items()}

    @classmethod
    def restored(cls, data: dict[str, Any]) -> Self:
        return cls(**{name: copy(value) for name, value in data.items()})
