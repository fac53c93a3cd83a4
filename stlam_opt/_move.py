"""Neighbors that change a state in place."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ._common.inputs.arguments import check_callable


@dataclass(frozen=True)
class Move:
    """A neighbor for states that are too large to copy or re-evaluate at each step.

    Parameters
    ----------
    propose : callable
        ``propose(x, rng, *args) -> (change, cost_difference)`` picks a change and says what it
        would add to the cost. It leaves ``x`` as it is.
    apply : callable
        ``apply(x, change, *args)`` makes the change in place.

    Notes
    -----
    The returned cost is recomputed with ``fun``. If the differences did not add up to it, the
    run warns and does not report success.

    With ``fun``, ``propose`` and ``apply`` all compiled by Numba, the whole loop runs compiled.
    Keep everything that changes during a run in ``x``, and only constant data in ``args``.

    Examples
    --------
    >>> from stlam_opt import Move, minimize_selftuning_lam
    >>> def propose(bits, rng):
    ...     i = rng.integers(len(bits))
    ...     return i, 1 - 2 * bits[i]
    >>> def flip(bits, i):
    ...     bits[i] = 1 - bits[i]
    >>> minimize_selftuning_lam(sum, [1, 1, 0, 1], neighbor=Move(propose, flip), rng=0).x
    [0, 0, 0, 0]
    """

    propose: Callable[..., tuple[Any, float]]
    apply: Callable[..., None]

    def __post_init__(self) -> None:
        check_callable("propose", self.propose)
        check_callable("apply", self.apply)
