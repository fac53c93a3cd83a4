"""Which strategy gets the next turn, on which axis, and for how many calls."""

from .turns import advance, finish

__all__ = ["advance", "finish"]
