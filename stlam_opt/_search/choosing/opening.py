"""The candidates that are chosen before any score is known."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..space.filtering import Filter, draws_from
from ..space.space import Distributions, Params, Space, as_dicts, distinct

_OPENING_SIZE = 5
_LARGEST_GRID = 100  # a longer search may well be interrupted, so it tries the promising first


class Opening(NamedTuple):
    initial: list[Params]  # the user's
    candidates: list[Params]  # those, and then ours


def plan_opening(
    space: Space,
    initial: list[Params],
    grid: list[Params],
    n_iter: int,
    batch_size: int,
    seed: int,
    param_filter: Filter,
) -> Opening:
    """The whole `grid` if there is room for it, and otherwise a Latin hypercube sample."""
    grid = list(filter(param_filter.allows, grid))
    if grid and len(everything := distinct(initial + grid)) <= n_iter:
        return Opening(initial, everything)
    n_branches = len(space.branches)
    wanted = max(_OPENING_SIZE, min(2 * n_branches, n_iter // 3), min(batch_size, n_iter))
    n_random = max(wanted - len(initial), n_branches)
    rng = np.random.default_rng(seed)
    points = space.sample(np.resize(rng.permutation(n_branches), n_random), rng)
    spares = [map(space.params, draws_from(space, branch, rng)) for branch in range(n_branches)]

    def first_allowed(*candidates: Iterable[Params]) -> Params | None:
        return next(filter(param_filter.allows, itertools.chain(*candidates)), None)

    # A refused point gives way to one of its own dict, so that each dict that can is tried.
    found = [first_allowed([space.params(p)], spares[space.branch_of(p)]) for p in points]
    found += [first_allowed(*spares) for params in found if params is None]
    allowed = [params for params in found if params is not None]
    if not (initial or allowed):
        raise ValueError(
            "param_filter must allow some candidate of param_distributions; it refused all that "
            f"were tried, such as {space.params(points[0])}. If it allows only very few, narrow "
            "the distributions, or give one of those few in initial_params."
        )
    return Opening(initial, distinct(initial + allowed))


def small_grid(param_distributions: Distributions, space: Space) -> list[Params]:
    """Every candidate of a few short lists, in scikit-learn's order, which settles ties."""
    dicts = as_dicts(param_distributions)
    sources = [source for entries in dicts for source in entries.values()]
    if space.size > _LARGEST_GRID or any(hasattr(source, "rvs") for source in sources):
        return []
    grid = (
        dict(zip(sorted(entries), values, strict=True))
        for entries in dicts
        for values in itertools.product(*(entries[name] for name in sorted(entries)))
    )
    candidates = list(itertools.islice(grid, _LARGEST_GRID + 1))  # lists may repeat their values
    return candidates if len(candidates) <= _LARGEST_GRID else []
