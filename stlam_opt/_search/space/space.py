"""The parameter space: points in the unit cube, and the steps between them."""

import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .dimensions import Choices, Dimension, value_key
from .sources import MOST_LISTED, make_dimension, source_key
from .tuples import Tuples

Params = dict[str, Any]
Distributions = Mapping[str, Any] | Sequence[Mapping[str, Any]]

_FEWEST_DRAWS = 1000  # of a sampler that has no quantiles
_SMALLEST_STEP, _LARGEST_STEP = 0.03, 0.7  # in quantiles; each neighbor has its own, log-uniform
_GAP_DRAWS = 6
_ONE_MORE = 0.6  # the chance that a neighbor changes yet another parameter


class Features(NamedTuple):
    """A row per point. Coordinates are near or far; labels are equal or not."""

    coordinates: np.ndarray
    labels: np.ndarray


class Space:
    """`param_distributions` as a table with one column per parameter, and one row per point.

    Each dict is a branch, and column 0 holds a point's branch. Branches that give a parameter
    the same values share its column, so what is learned in one serves the other. Columns that
    a point's branch does not use hold 0.5.
    """

    def __init__(self, param_distributions: Distributions, n_iter: int, seed: int) -> None:
        dicts = as_dicts(param_distributions)
        self.dimensions: list[Dimension] = [Choices([str(i) for i in range(len(dicts))])]
        self.branches: list[dict[str, int]] = []
        columns: dict[Hashable, int] = {}
        n_draws = min(max(2 * n_iter, _FEWEST_DRAWS), MOST_LISTED)
        for entries in dicts:
            branch = {}
            for name in sorted(entries):
                key = name, source_key(entries[name])
                if key not in columns:
                    columns[key] = column = len(self.dimensions)
                    own_seed = (seed + column) % 2**32
                    self.dimensions.append(make_dimension(name, entries[name], n_draws, own_seed))
                branch[name] = columns[key]
            self.branches.append(branch)

        sizes = [dimension.size for dimension in self.dimensions]
        self.branch_sizes = [math.prod(sizes[i] for i in b.values()) for b in self.branches]
        self.size = sum(self.branch_sizes)  # too high if branches overlap
        self._gaps = 1 / np.array(sizes)  # the mean distance between distinct values
        self._tuples = {
            column: dimension
            for column, dimension in enumerate(self.dimensions)
            if isinstance(dimension, Tuples) and dimension.size > 1
        }
        self._numeric_shares = np.array([dimension.numeric_share for dimension in self.dimensions])
        self._used = np.zeros((len(dicts), len(self.dimensions)), dtype=bool)
        for used, branch in zip(self._used, self.branches, strict=True):
            used[list(branch.values())] = True
        self._movable = self._used & (self._gaps < 1)
        self._has_numbers = (self._numeric_shares > 0) & (self._gaps < 1)
        self._has_categories = (self._numeric_shares < 1) & (self._gaps < 1)
        widths = np.ones(len(sizes), dtype=int)
        for column, tuples in self._tuples.items():
            self._has_numbers[column] = False
            widths[column] = tuples.width
        self.n_free = int((self._movable @ widths).max())

    def branch_of(self, points: np.ndarray) -> np.ndarray:
        return (points[..., 0] * len(self.branches)).astype(int)

    def params(self, point: np.ndarray) -> Params:
        columns = self.branches[self.branch_of(point)]
        return {name: self.dimensions[i].value(point[i]) for name, i in columns.items()}

    def locate(self, params: Params) -> tuple[np.ndarray, bool]:
        """The point most like `params`, and whether it is `params`, which may lie outside."""
        columns = {(name, b[name]) for b in self.branches for name in b.keys() & params.keys()}
        point = np.full((1, len(self.dimensions)), 0.5)
        is_exact = {}
        for name, column in columns:
            point[0, column], is_exact[column] = self.dimensions[column].locate(params[name])
        likeness = [
            (sum(is_exact.get(column, False) for column in b.values()), -len(b.keys() ^ params))
            for b in self.branches
        ]
        best = max(likeness)
        return self._snap(point, np.array([likeness.index(best)]))[0], best == (len(params), 0)

    def sample(self, branches: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One random point in each of `branches`, spread out as a Latin hypercube."""
        shape = len(branches), len(self.dimensions)
        strata = rng.random(shape).argsort(axis=0)
        return self._snap((strata + rng.random(shape)) / len(branches), branches)

    def sample_gaps(self, known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One random point, each of whose parameters lies far from the values that it has had."""
        draws = self.sample(np.full(_GAP_DRAWS, rng.integers(len(self.branches))), rng)
        clearance = np.abs(draws[:, None] - known).min(axis=1)
        return np.take_along_axis(draws, clearance.argmax(axis=0, keepdims=True), axis=0)

    def neighbors(self, origins: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Change a few parameters of each origin: numbers by a step, categories to another."""
        branches = self.branch_of(origins)
        count = len(origins)
        priority = rng.random(origins.shape) + ~self._movable[branches]
        n_changes = rng.geometric(1 - _ONE_MORE, (count, 1))
        changed = priority.argsort(axis=1).argsort(axis=1) < n_changes

        scales = np.exp(rng.uniform(np.log(_SMALLEST_STEP), np.log(_LARGEST_STEP), (count, 1)))
        steps = scales * rng.standard_normal(origins.shape)
        stepped = origins + np.copysign(np.maximum(np.abs(steps), self._gaps), steps)
        jumped = (origins + self._gaps / 2 + (1 - self._gaps) * rng.random(origins.shape)) % 1
        stepped = np.abs(1 - np.abs(1 - stepped))  # reflected, lest steps pile up at the walls
        moved = np.where(origins < self._numeric_shares, stepped, jumped)
        for column, tuples in self._tuples.items():
            stays_tuple = np.maximum(origins[:, column], moved[:, column]) < tuples.numeric_share
            rows = changed[:, column] & stays_tuple
            shifts = scales[rows] * rng.standard_normal((rows.sum(), tuples.width))
            moved[rows, column] = tuples.step(origins[rows, column], shifts)
        return self._snap(np.where(changed, moved, origins), branches)

    def grid(self, limit: int, branches: Sequence[int] = ()) -> Iterator[np.ndarray]:
        """Every point of a finite space; at least `limit` points of a larger one."""
        for branch in branches or range(len(self.branches)):
            used = list(self.branches[branch].values())
            for levels in itertools.product(*(self.dimensions[i].levels(limit) for i in used)):
                point = np.full(len(self.dimensions), 0.5)
                point[0] = (branch + 0.5) / len(self.branches)
                point[used] = levels
                yield point

    def features(self, points: np.ndarray) -> Features:
        numeric = points < self._numeric_shares
        coordinates = np.where(numeric, points, self._numeric_shares / 2)
        labels = np.where(numeric, -1.0, points)
        places = [tuples.coordinates(points[:, column]) for column, tuples in self._tuples.items()]
        coordinates = np.hstack([coordinates[:, self._has_numbers], *places])
        return Features(coordinates, labels[:, self._has_categories])

    def _snap(self, points: np.ndarray, branches: np.ndarray) -> np.ndarray:
        snapped = [d.snap(column) for d, column in zip(self.dimensions, points.T, strict=True)]
        points = np.where(self._used[branches], np.array(snapped).T, 0.5)
        points[:, 0] = (branches + 0.5) / len(self.branches)
        return points


def distinct(candidates: list[Params]) -> list[Params]:
    return list({value_key(params): params for params in candidates}.values())


def as_dicts(param_distributions: Distributions) -> Sequence[Mapping[str, Any]]:
    dicts: Any = (
        [param_distributions] if isinstance(param_distributions, dict) else param_distributions
    )
    if not dicts:
        raise ValueError("param_distributions must be a dict or a non-empty list of dicts; got [].")
    for entries in dicts:
        if not isinstance(entries, dict) or not all(isinstance(name, str) for name in entries):
            raise TypeError(
                f"param_distributions must hold dicts keyed by parameter name; got {entries!r}."
            )
    return dicts
