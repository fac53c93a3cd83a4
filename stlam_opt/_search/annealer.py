"""Which candidate to try next: an annealing chain whose steps a Gaussian process screens."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from ..schedules import SelfTuningLam
from .dimensions import value_key
from .space import Params, Space, distinct
from .surrogate import Kernel, learn_kernel, predict

_OPENING_SIZE = 5
_POOL_SIZE = 128
_OPTIMISM = 2.25  # standard deviations in the lower confidence bound
_LEADERS_IN_POOL = 25  # neighbours of each branch's best, in all
_HOP_CHANCE = 0.3  # of a step that is kept for a branch other than the best
# Longer searches cool again and again from their best. One with a huge n_iter, which max_time or
# target_score is meant to end, would otherwise never leave the schedule's hot opening.
_LONGEST_COOLING = 100
_MODEL_SIZE = 96  # keeps the time per candidate flat in long searches
_RELEARN_GROWTH = 1.2


class Annealer:
    """Proposes with `ask`, and learns each candidate's score from `tell`.

    `ask` changes nothing, and depends only on the seed and on what has been told. So telling a
    new annealer the same scores in the same order resumes a search exactly.
    """

    def __init__(
        self, space: Space, initial: list[Params], n_iter: int, batch_size: int, seed: int
    ) -> None:
        self._space = space
        self._initial = initial
        self._n_iter = n_iter
        self._batch_size = batch_size
        self._seed = seed
        n_branches = len(space.branches)
        wanted = max(_OPENING_SIZE, min(2 * n_branches, n_iter // 3), batch_size)
        n_random = max(wanted - len(initial), n_branches)
        rng = np.random.default_rng(seed)
        points = space.sample(np.resize(rng.permutation(n_branches), n_random), rng)
        self._opening = distinct(initial + [space.params(point) for point in points])
        self._schedule = SelfTuningLam()

        self._tried: set[Hashable] = set()
        self._tried_points: set[bytes] = set()
        self._points = np.empty((0, len(space.dimensions)))
        self._costs = np.empty(0)
        self._current = 0
        self._kernel: Kernel | None = None
        self._relearn_at = float(len(self._opening))

    def ask(self, room: int) -> list[Params]:
        """The next batch: up to `room` new candidates, and none only if the space is used up."""
        planned = self._opening if self._kernel is None else self._initial
        if untried := [params for params in planned if value_key(params) not in self._tried]:
            return untried[:room]

        rng = np.random.default_rng([self._seed, len(self._costs), 1])
        batch: dict[Hashable, Params] = {}
        pending = np.empty((0, self._points.shape[1]))
        for _ in range(min(self._batch_size, room)):
            for point in self._suggestions(pending, rng):
                params = self._space.params(point)
                key = value_key(params)
                if key not in self._tried and key not in batch:
                    batch[key] = params
                    pending = np.vstack([pending, point])
                    break
            else:
                break
        return list(batch.values())

    def tell(self, params: Params, score: float) -> None:
        """Record a candidate's score, which is NaN if it failed, and move the chain."""
        index = len(self._costs)
        point, is_exact = self._space.locate(params)
        self._tried.add(value_key(params))
        if is_exact:
            self._tried_points.add(point.tobytes())
        self._points = np.vstack([self._points, point])
        self._costs = np.append(self._costs, math.inf if math.isnan(score) else -score)

        if index >= len(self._opening):
            ranks = _ranks(self._costs)
            u = np.random.default_rng([self._seed, index, 2]).random()
            if self._schedule.accept(float(ranks[self._current]), float(ranks[index]), u):
                self._current = index
        n_steps = len(self._costs) - len(self._opening)
        if n_steps >= 0 and n_steps % _LONGEST_COOLING == 0:
            self._current = int(self._costs.argmin())
            self._schedule.start(min(max(self._n_iter - len(self._costs), 1), _LONGEST_COOLING))

        if len(self._costs) >= self._relearn_at:
            self._relearn_at = _RELEARN_GROWTH * len(self._costs)
            rows = self._model_rows(self._current)
            known = self._space.features(self._points[rows])
            self._kernel = learn_kernel(known, _ranks(self._costs[rows]), self._space.n_free)

    def _suggestions(self, pending: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Points by merit: neighbours, then random points, then whatever is left."""
        space = self._space
        origins = self._origins(rng)
        neighbors = space.neighbors(self._points[origins], rng)
        yield from self._screen(self._unvisited(neighbors), origins[0], pending)
        strangers = space.sample(rng.integers(len(space.branches), size=_POOL_SIZE), rng)
        yield from self._screen(self._unvisited(strangers), origins[0], pending)
        for point in space.grid(len(self._costs) + len(pending) + 1):
            if point.tobytes() not in self._tried_points:
                yield point

    def _origins(self, rng: np.random.Generator) -> np.ndarray:
        """The candidate from which each neighbour is drawn: the current one, as a rule."""
        origins = np.full(_POOL_SIZE, self._current)
        if len(self._space.branches) == 1:
            return origins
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

    def _screen(self, pool: np.ndarray, origin: int, pending: np.ndarray) -> np.ndarray:
        """The pool, sorted by the lower confidence bound of its costs."""
        assert self._kernel is not None
        rows = self._model_rows(origin)
        known = self._space.features(np.vstack([self._points[rows], pending]))
        costs = _ranks(self._costs[rows])
        mean, deviation = predict(self._kernel, known, costs, self._space.features(pool))
        # Rounded, so that the last bits of the linear algebra do not settle ties.
        return pool[(mean - _OPTIMISM * deviation).round(7).argsort(kind="stable")]

    def _model_rows(self, origin: int) -> np.ndarray:
        """The candidates to model: in a long search, the best and those nearest the origin."""
        if self._kernel is None or len(self._costs) <= _MODEL_SIZE:
            return np.arange(len(self._costs))[-_MODEL_SIZE:]
        features = self._space.features
        nearness = self._kernel.between(features(self._points[[origin]]), features(self._points))[0]
        nearness[self._costs.argsort(kind="stable")[: _MODEL_SIZE // 3]] = math.inf
        return np.argsort(-nearness.round(7), kind="stable")[:_MODEL_SIZE]


def _ranks(costs: np.ndarray) -> np.ndarray:
    """Ranks in (0, 1), shared among ties, so that one diverged fit cannot set the scale."""
    ordered = np.sort(costs)
    below, up_to = ordered.searchsorted(costs, "left"), ordered.searchsorted(costs, "right")
    return (below + up_to) / (2 * len(costs))
