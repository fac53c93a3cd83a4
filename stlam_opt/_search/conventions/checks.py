"""Mistakes in a search's arguments that can be found before any fit."""

from collections.abc import Iterator, Sequence

from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import BaseCrossValidator

from ..space.dimensions import Choices
from ..space.space import Params, Space, distinct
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


def read_folds(splitter: BaseCrossValidator, X: Data, y: Data, params: Params) -> Folds:
    """The message begins as scikit-learn's does, for programs that look for that."""
    folds = list(splitter.split(X, y, **params))
    if not folds:
        raise ValueError(
            "No fits were performed. Was the CV iterator empty? Were there no candidates? "
            "Here cv must give at least one split, and gave none; a generator serves only once."
        )
    return folds
