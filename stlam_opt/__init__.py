"""Simulated annealing that learns its own temperature while it solves."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import neighbors, plot, problems, schedules
    from ._dual_annealing import dual_annealing
    from ._minimize import minimize_selftuning_lam
    from ._move import Move
    from ._search import SelfTuningLamSearchCV

__version__ = "0.3.0"

__all__ = [
    "Move",
    "SelfTuningLamSearchCV",
    "dual_annealing",
    "minimize_selftuning_lam",
    "neighbors",
    "plot",
    "problems",
    "schedules",
]

# Loaded on first use, so that nobody waits for scikit-learn who does not search.
_HOMES = {
    "Move": "_move",
    "SelfTuningLamSearchCV": "_search",
    "dual_annealing": "_dual_annealing",
    "minimize_selftuning_lam": "_minimize",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
