"""Mistakes in a search's arguments that can be found before any fit."""

from collections.abc import Iterator, Sequence
from numbers import Integral

from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import BaseCrossValidator

from ..notices import warn
from ..space.dimensions import Choices, is_number
from ..space.space import Distributions, Params, Space, as_dicts, distinct
from ..trial import Data, Folds


def read_initial_params(
    initial_params: Params | Sequence[Params] | None, n_iter: int
) -> list[Params]:
    """The distinct candidates, in their order."""
    candidates = [initial_params] if isinstance(initial_params, dict) else initial_params or []
    if not all(isinstance(params, dict) for params in candidates):
        raise TypeError(f"initial_params must be a list of dicts; got {initial_params!r}.")
    candidates = distinct([dict(params) for params in candidates])
    if len(candidates) > n_iter:
        raise ValueError(
            f"initial_params count towards n_iter, so there may be at most n_iter={n_iter}; "
            f"got {len(candidates)}."
        )
    return candidates


def check_names(estimator: BaseEstimator, space: Space, initial: list[Params]) -> None:
    """Let `set_params` judge the names: only it knows those of a step that is itself searched."""
    for argument, candidates in (
        ("param_distributions", _probes(space)),
        ("initial_params", initial),
    ):
        for params in candidates:
            try:
                clone(estimator).set_params(**clone(params, safe=False))
            except (ValueError, AttributeError) as error:
                raise ValueError(f"{argument} does not suit the estimator: {error}") from error


def _probes(space: Space) -> Iterator[Params]:
    """A candidate per branch, and one per choice of an object whose own parameters are set."""
    for branch in space.branches:
        params = {name: space.dimensions[column].value(0.5) for name, column in branch.items()}
        yield params
        for name, column in branch.items():
            dimension = space.dimensions[column]
            if isinstance(dimension, Choices) and any(n.startswith(f"{name}__") for n in branch):
                yield from (params | {name: value} for value in dimension.values)


def warn_of_ranges(param_distributions: Distributions) -> None:
    """Other libraries read a tuple (low, high) as a range, and some let it name a distribution."""
    for entries in as_dicts(param_distributions):
        for name, source in entries.items():
            if isinstance(source, tuple) and _looks_like_a_range(source):
                warn(
                    f"param_distributions[{name!r}] is {source!r}, of which only these very values "
                    "are tried. For a range, use loguniform, uniform or randint of scipy.stats. "
                    "If you mean just these values, write them as a list."
                )


def _looks_like_a_range(source: tuple) -> bool:
    ends = source[:2]
    has_prior = len(source) == 3 and isinstance(source[2], str) and source[2].endswith("uniform")
    if not ((len(source) == 2 or has_prior) and all(map(is_number, ends))):
        return False
    return ends[1] - ends[0] > (1 if all(isinstance(end, Integral) for end in ends) else 0)


def read_folds(splitter: BaseCrossValidator, X: Data, y: Data, params: Params) -> Folds:
    """The message begins as scikit-learn's does, for programs that look for that."""
    folds = list(splitter.split(X, y, **params))
    if not folds:
        raise ValueError(
            "No fits were performed. Was the CV iterator empty? Were there no candidates? "
            "Here cv must give at least one split, and gave none; a generator serves only once."
        )
    return folds
