"""One chain or many: their limits, workers, progress and saves, and the final result."""

from .closing import Closing, calls_for_closing
from .ending import Ending
from .last_check import LastCheck
from .limits import as_limits
from .records import Job
from .result import level_advice, noise_remark
from .run import Run
from .saving import checkpoint_for
from .workers import Dispatcher

__all__ = [
    "Closing",
    "Dispatcher",
    "Ending",
    "Job",
    "LastCheck",
    "Run",
    "as_limits",
    "calls_for_closing",
    "checkpoint_for",
    "level_advice",
    "noise_remark",
]
