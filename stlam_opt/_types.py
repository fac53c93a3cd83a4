"""The types of the public signatures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

Seed = (
    int | np.integer | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
)
Pair = Sequence[float | None]
BoundsLike = Bounds | Pair | Iterable[Pair] | np.ndarray
ConstraintLike: TypeAlias = Mapping[str, Any] | LinearConstraint | NonlinearConstraint | Bounds
ConstraintsLike = ConstraintLike | Sequence[ConstraintLike] | None
ScheduleName = Literal["auto", "self-tuning-lam", "self-tuning-geometric", "modified-lam"]
Jacobian = Callable[..., Any] | bool | Literal["2-point", "3-point", "cs"] | None
