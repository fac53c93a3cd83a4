"""Runs fits on joblib's workers, or in processes of our own if they have a time limit."""

from .pool import FitPool
from .timed import TimedPool

AnyPool = FitPool | TimedPool
