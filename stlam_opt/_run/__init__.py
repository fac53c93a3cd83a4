"""One chain or many: their limits, workers, progress and saves, and the final result."""

from .chains import Chains
from .limits import as_limits
from .records import Job
from .result import level_advice
from .saving import checkpoint_for
from .workers import Dispatcher

__all__ = ["Chains", "Dispatcher", "Job", "as_limits", "checkpoint_for", "level_advice"]
