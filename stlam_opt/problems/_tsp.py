"""The travelling salesperson problem."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from .._common.inputs.arguments import as_generator, as_positive, describe
from .._move import Move
from .._portable import Bound
from .._types import Seed
from ._tours import Cities, apply_change, propose_near, propose_two_change, tour_length

_NEAR_NEIGHBORS = 12
_FEWEST_CITIES = 4
_PROPOSALS = {"near": propose_near, "two-change": propose_two_change}


class TSP:
    """The shortest round trip. A state is an array of the city numbers, from 0, in order.

    Parameters
    ----------
    coordinates : array_like of shape (n, 2), optional
        Cities in the plane. Memory is then linear in their number.
    distances : array_like of shape (n, n), optional
        A symmetric matrix, in place of ``coordinates``.
    scale : float, default 1
        Multiplies every length.
    rounded : bool, default False
        Round each edge to the nearest integer, as TSPLIB's ``EUC_2D`` does.
    moves : {"near", "two-change"}, default "near"
        "near" brings a city beside one of its 12 nearest, by a two-change or by moving a
        segment. "two-change" is the paper's move, between any two edges.

    Attributes
    ----------
    fun : callable
        The length of a tour.
    neighbor : Move
        The moves.

    Examples
    --------
    >>> from stlam_opt import problems
    >>> problems.TSP([(0, 0), (0, 1), (2, 1), (2, 0)]).fun([0, 1, 2, 3])
    6.0
    """

    def __init__(
        self,
        coordinates: ArrayLike | None = None,
        *,
        distances: ArrayLike | None = None,
        scale: float = 1.0,
        rounded: bool = False,
        moves: Literal["near", "two-change"] = "near",
    ) -> None:
        if (coordinates is None) == (distances is None):
            got = "neither" if coordinates is None else "both"
            raise ValueError(f"TSP needs either coordinates or distances, got {got}")
        if moves not in _PROPOSALS:
            raise ValueError(f"moves must be one of {list(_PROPOSALS)}, got {describe(moves)}")
        is_matrix = distances is not None
        table = _as_distances(distances, rounded) if is_matrix else _as_coordinates(coordinates)
        self._n_cities = len(table)
        cities = Cities(
            table,
            is_matrix,
            bool(rounded),
            as_positive("scale", scale),
            near=_nearest(table, is_matrix),
            position=np.zeros(len(table), dtype=np.int32),
        )
        self.fun: Callable[[Any], float] = _TourLength(tour_length, cities)
        self.neighbor = Move(Bound(_PROPOSALS[moves], cities), Bound(apply_change, cities))

    def random_start(self, rng: Seed = None) -> np.ndarray:
        """A random tour."""
        return as_generator(rng).permutation(self._n_cities).astype(np.int32)


class _TourLength(Bound):
    def __call__(self, x: Any, *args: Any) -> float:
        # Every run starts by calling this, and compiled moves do not check their indices.
        tour, n = np.asarray(x), len(self._data[0].table)
        if tour.dtype.kind not in "iu" or not np.array_equal(np.sort(tour, axis=None), range(n)):
            raise ValueError(f"a tour must hold each int from 0 to {n - 1} once, got {describe(x)}")
        return float(super().__call__(tour, *args))


def _as_table(name: str, values: ArrayLike | None) -> np.ndarray:
    rule = f"{name} must be finite numbers, in one row for each of {_FEWEST_CITIES} or more cities"
    try:
        table = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{rule}, got {describe(values)}") from None
    if table.ndim != 2 or len(table) < _FEWEST_CITIES or not np.isfinite(table).all():
        raise ValueError(f"{rule}, got {describe(table)}")
    return table


def _as_coordinates(values: ArrayLike | None) -> np.ndarray:
    table = _as_table("coordinates", values)
    if table.shape[1] != 2:
        raise ValueError(
            f"coordinates must have two columns, got shape {table.shape}; pass a matrix as "
            "distances="
        )
    return table


def _as_distances(values: ArrayLike | None, rounded: bool) -> np.ndarray:
    table = _as_table("distances", values)
    if table.shape[0] != table.shape[1] or not np.allclose(table, table.T, rtol=1e-9, atol=0):
        raise ValueError(f"distances must be a square, symmetric matrix, got {describe(table)}")
    return np.floor(table + 0.5) if rounded else table


def _nearest(table: np.ndarray, is_matrix: bool) -> np.ndarray:
    n = len(table)
    k = min(_NEAR_NEIGHBORS, n - 1)
    if is_matrix:
        nearest = np.array([np.argsort(row, kind="stable")[: k + 1] for row in table])
    else:
        nearest = cKDTree(table).query(table, k + 1)[1]
    # Among cities that coincide, a city itself need not come first, or at all.
    self_last = np.argsort(nearest == np.arange(n)[:, None], axis=1, kind="stable")
    return np.take_along_axis(nearest, self_last[:, :k], axis=1).astype(np.int32)
