"""Evenly spaced samples of a run, in memory that does not grow with its length."""

import math
from typing import Any

import numpy as np

from ..aliases import Snapshot

_SAMPLES = 1000
_COLUMNS = {
    "iteration": np.int64,
    "fun": float,
    "best": float,
    "temperature": float,
    "acceptance_rate": float,
    "target_rate": float,
    "accepted": bool,
}

Columns = dict[str, np.ndarray]


class History:
    """Takes about 1,000 samples of a run of known length, and up to 2,000 of any other."""

    def __init__(self, length: int | None) -> None:
        self._stride = max(1, (length or 0) // _SAMPLES)
        self._rows: list[tuple[Any, ...]] = []
        self.due = 1
        self.if_stopped: History | None = None  # what stopping at the latest best would add

    def record(
        self,
        iteration: int,
        cost: float,
        best_cost: float,
        schedule: object,
        accepted: bool = False,
    ) -> None:
        """Add a sample. What ``schedule`` (which may be None) cannot tell is NaN."""
        if self._rows and self._rows[-1][0] == iteration:
            self._rows.pop()
        if len(self._rows) > 2 * _SAMPLES:
            del self._rows[1::2]
            self._stride *= 2
        readings = [
            float(getattr(schedule, name, math.nan))
            for name in ("temperature", "acceptance_rate", "target_rate")
        ]
        self._rows.append((iteration, cost, best_cost, *readings, accepted))
        self.due = (iteration // self._stride + 1) * self._stride

    def columns(self) -> Columns:
        table = np.array(self._rows, dtype=float).reshape(-1, len(_COLUMNS))
        return {name: table[:, i].astype(kind) for i, (name, kind) in enumerate(_COLUMNS.items())}

    def snapshot(self) -> Snapshot:
        return {"stride": self._stride, "due": self.due, "columns": self.columns()}

    def restore(self, data: Snapshot) -> None:
        self._stride = data["stride"]
        self.due = data["due"]
        self._rows = list(zip(*(data["columns"][name].tolist() for name in _COLUMNS), strict=True))


def joined(first: Columns, second: Columns) -> Columns:
    """One history after the other, with the last sample kept and few enough in all."""
    stride = 1 + (len(first["best"]) + len(second["best"])) // (2 * _SAMPLES + 3)
    return {name: np.append(first[name], second[name])[::-stride][::-1] for name in _COLUMNS}
