"""What makes two searches the same, for a checkpoint."""

from typing import Any

from sklearn.base import BaseEstimator, clone

from ..._checkpoint import Identity
from ..._checkpoint.parts import IDLE_PARAMETERS
from ..._common.inputs.objects import is_library_code
from . import version_1

_HINTS = {"X": ". A path that ends in / is a folder, with a file for each set of data"}


def search_identity(problem: dict[str, Any]) -> Identity:
    estimator = _without_caches(problem["estimator"])
    spaces = problem["param_distributions"]
    settings = {
        name: type(value) if hasattr(value, "get_params") else value
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] not in IDLE_PARAMETERS and not _lists_estimators(value)
    }
    return Identity(
        "search",
        problem | {"estimator": estimator},
        old_digest=version_1.search_digest,
        hints=_HINTS,
        once_saved_as={"estimator": problem["estimator"]},
        unchanging=("X", "y"),
        details={
            "estimator": settings,
            "param_distributions": {n: [s.get(n) for s in spaces] for s in spaces for n in s},
            "set of fit parameters": problem["set of fit parameters"],
        },
    )


def _without_caches(estimator: BaseEstimator) -> BaseEstimator:
    """A library's ``memory`` is a folder for a cache, which changes no score."""
    estimator = clone(estimator)
    for owner in estimator, *estimator.get_params().values():
        is_estimator = hasattr(type(owner), "get_params") and is_library_code(type(owner))
        if is_estimator and "memory" in owner.get_params(deep=False):
            owner.set_params(memory=None)
    return estimator


def _lists_estimators(value: object) -> bool:
    """As a pipeline's ``steps`` do, whose parameters are also listed one by one."""
    return isinstance(value, list) and any(
        isinstance(item, tuple) and any(hasattr(part, "get_params") for part in item)
        for item in value
    )
