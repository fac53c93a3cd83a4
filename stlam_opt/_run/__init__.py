"""One chain or many: their limits, workers, progress and saves, and the final result."""

from .chains import Chains
from .limits import as_limits
from .result import conclude
from .segment import Job
from .workers import as_workers

__all__ = ["Chains", "Job", "as_limits", "as_workers", "conclude"]
