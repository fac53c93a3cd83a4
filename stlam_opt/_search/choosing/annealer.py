"""Which candidate to try next: an annealing chain whose steps a Gaussian process screens."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from ...schedules import SelfTuningLam
from ..space.dimensions import value_key
from ..space.filtering import Filter, last_resorts
from ..space.space import Params, Space
from ..trial import Standing
from .opening import Opening
from .surrogate import Kernel, Surrogate, learn_kernel

_POOL_SIZE = 128
_OPTIMISM = 2.25  # standard deviations in the lower confidence bound
_LEAST_LOG_ODDS = -0.7  # below this the scores look like noise, and there is nothing to climb
_LEADERS_IN_POOL = 64  # neighbors of each branch's best, in all
_HOP_CHANCE = 0.3  # of a step that is kept for a branch other than the best
# Longer searches cool again and again from their best. One with a huge n_iter, which max_time or
# target_score is meant to end, would otherwise never leave the schedule's hot opening.
_LONGEST_COOLING = 100
FEWEST_TO_MODEL = 5
_MODEL_SIZE = 96  # keeps the time per candidate flat in long searches
_RELEARN_GROWTH = 1.2


class Annealer:
    """Proposes with `ask`, takes on a candidate with `add`, and learns its result from `tell`.

    `ask` changes nothing, and depends only on the seed and on what has been added and told. So
    the same calls of `add` and `tell` on a new annealer resume a search exactly.
    """

    def __init__(
        self, space: Space, opening: Opening, n_iter: int, seed: int, param_filter: Filter
    ) -> None:
        self._space = space
        self._filter = param_filter
        self._n_iter = n_iter
        self._seed = seed
        self._n_opening = len(opening.candidates)
        self._untried_opening = {value_key(params): params for params in opening.candidates}
        self._untried_initial = {value_key(params): params for params in opening.initial}
        self._schedule = SelfTuningLam()

        self._tried: set[Hashable] = set()
        self._tried_points: set[bytes] = set()
        self._points = np.empty((0, len(space.dimensions)))  # those under way come last
        self._costs = np.empty(0, dtype=complex)  # standings, which NumPy sorts as pairs
        self._current = 0
        self._kernel: Kernel | None = None
        self._relearn_at = float(FEWEST_TO_MODEL)

    @property
    def n_told(self) -> int:
        return len(self._costs)

    @property
    def n_initial_left(self) -> int:
        return len(self._untried_initial)

    def ask(self) -> Params | None:
        """A new candidate; None only if the space is used up, or all that the filter allows."""
        is_opening = len(self._points) < self._n_opening
        if planned := self._untried_opening if is_opening else self._untried_initial:
            return next(iter(planned.values()))
        rng = np.random.default_rng([self._seed, len(self._points), 1])
        candidates = map(self._space.params, self._suggestions(rng))
        untried = (params for params in candidates if value_key(params) not in self._tried)
        return next(filter(self._filter.allows, untried), None)

    def add(self, params: Params) -> None:
        key = value_key(params)
        self._tried.add(key)
        self._untried_opening.pop(key, None)
        self._untried_initial.pop(key, None)
        point, is_exact = self._space.locate(params)
        if is_exact:
            self._tried_points.add(point.tobytes())
        self._points = np.vstack([self._points, point])

    def tell(self, standing: Standing) -> None:
        """Record the result of the earliest candidate that has none, and move the chain."""
        index = self.n_told
        self._costs = np.append(self._costs, complex(*standing))
        if index >= self._n_opening:
            ranks = _ranks(self._costs)
            u = np.random.default_rng([self._seed, index, 2]).random()
            if self._schedule.accept(float(ranks[self._current]), float(ranks[index]), u):
                self._current = index
        n_steps = self.n_told - self._n_opening
        if n_steps < 0 or n_steps % _LONGEST_COOLING == 0:
            self._current = int(self._costs.argmin())
            self._schedule.start(min(max(self._n_iter - self.n_told, 1), _LONGEST_COOLING))

        if self.n_told >= self._relearn_at:
            self._relearn_at = _RELEARN_GROWTH * self.n_told
            rows = self._model_rows(self._current)
            known = self._space.features(self._points[rows])
            self._kernel = learn_kernel(known, _ranks(self._costs[rows]), self._space.n_free)

    def _suggestions(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Points by merit: neighbors, then random points, then whatever is left.

        While the scores show no slope, a point in the gaps between the known ones comes first.
        """
        space = self._space
        if self._kernel is None:
            yield from self._unvisited(space.sample_gaps(self._points, rng))
        else:
            origins = self._origins(rng)
            model = self._model(self._kernel, origins[0])
            if model.log_odds() < _LEAST_LOG_ODDS:
                yield from self._unvisited(space.sample_gaps(self._points, rng))
            yield from self._screen(space.neighbors(self._points[origins], rng), model)
            branches = rng.integers(len(space.branches), size=_POOL_SIZE)
            yield from self._screen(space.sample(branches, rng), model)
        known = self._points
        for point in (
            last_resorts(space, known, rng) if self._filter else space.grid(len(known) + 1)
        ):
            if point.tobytes() not in self._tried_points:
                yield point

    def _origins(self, rng: np.random.Generator) -> np.ndarray:
        """The candidate from which each neighbor is drawn: the current one, or a branch's best."""
        origins = np.full(_POOL_SIZE, self._current)
        by_cost = self._costs.argsort(kind="stable")
        branches = self._space.branch_of(self._points[by_cost])
        leaders = by_cost[np.sort(np.unique(branches, return_index=True)[1])]
        if len(leaders) > 1 and rng.random() < _HOP_CHANCE:
            # Left to the screening, a model family that starts badly would never be tuned.
            odds = 1 / np.arange(1, len(leaders))
            origins[:] = rng.choice(leaders[1:], p=odds / odds.sum())
        else:
            origins[-_LEADERS_IN_POOL:] = np.resize(leaders, _LEADERS_IN_POOL)
        return origins

    def _unvisited(self, pool: np.ndarray) -> np.ndarray:
        return pool[[point.tobytes() not in self._tried_points for point in pool]]

    def _model(self, kernel: Kernel, origin: int) -> Surrogate:
        rows = self._model_rows(origin)
        known = self._space.features(np.vstack([self._points[rows], self._points[self.n_told :]]))
        return Surrogate(kernel, known, _ranks(self._costs[rows]))

    def _screen(self, pool: np.ndarray, model: Surrogate) -> np.ndarray:
        """The pool's new points, sorted by the lower confidence bound of their costs."""
        pool = self._unvisited(pool)
        mean, deviation = model.predict(self._space.features(pool))
        # Rounded, so that the last bits of the linear algebra do not settle ties.
        return pool[(mean - _OPTIMISM * deviation).round(7).argsort(kind="stable")]

    def _model_rows(self, origin: int) -> np.ndarray:
        """The candidates to model: in a long search, the best and those nearest the origin."""
        if self._kernel is None or len(self._costs) <= _MODEL_SIZE:
            return np.arange(len(self._costs))[-_MODEL_SIZE:]
        features = self._space.features
        told = self._points[: self.n_told]
        nearness = self._kernel.between(features(told[[origin]]), features(told))[0]
        nearness[self._costs.argsort(kind="stable")[: _MODEL_SIZE // 3]] = math.inf
        return np.argsort(-nearness.round(7), kind="stable")[:_MODEL_SIZE]


def _ranks(costs: np.ndarray) -> np.ndarray:
    """Ranks in (0, 1), shared among ties, so that one diverged fit cannot set the scale."""
    ordered = np.sort(costs)
    below, up_to = ordered.searchsorted(costs, "left"), ordered.searchsorted(costs, "right")
    return (below + up_to) / (2 * len(costs))
