"""Which of several metrics the search maximises."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..notices import warn
from ..trial import Fit, metric_names


@dataclass
class Steering:
    scoring: object
    refit: object
    steer_by: str | None
    metric: str = "score"
    is_known: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.scoring, list | tuple | dict):
            self._choose(list(self.scoring))
        elif not callable(self.scoring):
            self._choose([])

    def learn_from(self, fit: Fit) -> None:
        """A callable scorer tells its metrics only by returning them."""
        if not self.is_known and fit["test"] is not None:
            self._choose(metric_names([fit]))

    def _choose(self, names: Sequence[str]) -> None:
        self.is_known = True
        if names and self.refit and not callable(self.refit) and self.refit not in names:
            raise ValueError(
                "For multi-metric scoring, the parameter refit must be set to a scorer key, one of "
                f"{names}, or to a callable or False; got refit={self.refit!r}."
            )
        allowed = names or ["score", *([self.scoring] if isinstance(self.scoring, str) else [])]
        if self.steer_by is not None and self.steer_by not in allowed:
            raise ValueError(
                f"steer_by must name a metric of scoring, one of {allowed}; got {self.steer_by!r}."
            )
        if not names:
            return
        named = self.steer_by or (self.refit if isinstance(self.refit, str) else None)
        self.metric = named or names[0]
        if not named and len(names) > 1:
            warn(
                f"The search steers by {self.metric!r}, the first of the metrics {names}, because "
                "refit names none. Set steer_by to choose one."
            )
