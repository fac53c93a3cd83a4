"""Independent chains: run one after another or side by side, shown, saved and resumed."""

from ._run import Run
from ._sitting import Job
from ._workers import as_workers

__all__ = ["Job", "Run", "as_workers"]
