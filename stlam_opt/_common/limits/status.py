"""Why a chain ends, and how its engine is told."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run ended: ``result.status``."""

    COMPLETED = 0
    TARGET = 1
    MAXTIME = 2
    CALLBACK = 3
    INTERRUPTED = 4
    NO_FINITE_COST = 5
    INFEASIBLE = 6
    WRONG_COST = 7
    PATIENCE = 8
    PAUSED = 9


class Stopped(BaseException):
    """Raised by a `Ledger` through the engine to end its run. Engines let it pass."""
