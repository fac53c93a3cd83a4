"""What a chain has to show for its work."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..aliases import Rank
from .history import Columns, joined
from .scored import Scored


@dataclass
class Outcome:
    """A chain's best so far. Checkpoints hold these fields by name. None means "does not apply"."""

    best: Scored
    nfev: int = 0
    nit: int = 0
    tuning: dict[str, Any] = field(default_factory=dict)
    compiled: bool | None = None
    njev: int | None = None
    finalists: list[Scored] = field(default_factory=list)  # until a noisy run is closed
    fun_error: float | None = None  # after that, in the chain that won
    history: Columns | None = None
    first_cost: float = math.nan  # of x0, if the chain can be judged by it
    was_descending: bool = False  # steadily, at the end
    was_hot: bool = False  # when patience ran out
    was_repetitive: bool = False  # the neighbor made only one proposal from each state
    is_exhausted: bool = False  # every point of a finite box has been tried
    is_level: bool = False  # every finite cost has been the same
    warnings: list[str] = field(default_factory=list)  # a worker's own would not reach the user
    spread: float = 0.0  # of the costs of different states; 0 if it is not known
    was_remote: bool = False  # some calls were made in another process
    cost_scale: float = 0.0  # sets how much rounding a Move's summed differences may carry
    mismatch: list[float] = field(default_factory=list)  # the believed cost, and the true one

    def rank(self) -> Rank:
        return self.best.rank()

    @property
    def is_noisy(self) -> bool:
        return bool(self.finalists) or self.fun_error is not None

    def beats(self, bar: Rank) -> bool:
        """For a chain's new best. Under noise, the bar may have been luck."""
        return self.rank() < bar or self.is_noisy

    def add_step(self) -> None:
        """Count a call at the best state as the chain's last step."""
        self.nit += 1
        if self.history and len(self.history["best"]):
            row = {name: column[-1:] for name, column in self.history.items()}
            costs = {"fun": self.best.cost, "best": self.best.feasible_cost, "accepted": False}
            row |= {name: np.array([value]) for name, value in costs.items()}
            self.history = joined(self.history, row | {"iteration": np.array([self.nit])})

    def history_followed_by(self, later: Columns) -> Columns:
        if not self.history:
            return later
        best = np.fmin(later["best"], self.best.feasible_cost)
        later = later | {"iteration": later["iteration"] + self.nit, "best": best}
        return joined(self.history, later)
