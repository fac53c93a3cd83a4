"""The checkpoint file, and the one notion of "the same problem"."""

from .comparison import Identity
from .encoding import Pickles
from .file import SECONDS_BETWEEN_SAVES, Checkpoint

__all__ = ["SECONDS_BETWEEN_SAVES", "Checkpoint", "Identity", "Pickles"]
