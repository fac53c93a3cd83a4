"""A search's checkpoint: its seed, its folds, and every candidate with the fits done so far.

Nothing about how candidates were proposed is saved. A resumed search is told the saved
candidates and goes on from there, so a release that proposes differently can still use them.
"""

import threading
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import _checkpoint
from .._checkpoint.identity import digest
from .dimensions import Choices, value_key
from .space import Params, Space
from .trial import Folds, Trial


class SavedSearch:
    """Opening one reads the file: `seed` and `folds` are the saved ones, or else those given."""

    def __init__(
        self, path: Any, problem: dict[str, Any], seed: int, folds: Folds, one_shot_cv: bool
    ) -> None:
        self._file = _checkpoint.Checkpoint(path, "search", problem, {})
        compact = [(_compact(train), _compact(test)) for train, test in folds]
        self._saved = self._file.load() or {"seed": seed, "folds": compact, "candidates": []}
        self.seed: int = self._saved["seed"]
        self.folds: Folds = [(_expand(a), _expand(b)) for a, b in self._saved["folds"]]
        self._labels: dict[Hashable, str] = {}
        if one_shot_cv and digest(compact) != digest(self._saved["folds"]):
            warnings.warn(
                f"cv gave other folds than those in checkpoint '{path}'. The saved folds are "
                "used, so that all scores can be compared.",
                UserWarning,
                stacklevel=2,
            )

    def trials(self, space: Space, initial: list[Params]) -> list[Trial]:
        """The saved trials. Values that are not plain data are looked up among the user's own."""
        objects = _label_objects(space, initial)
        self._labels = {value_key(value): label for label, value in objects.items()}
        trials = []
        for saved in self._saved["candidates"]:
            params = dict(saved["params"])
            for name, label in saved["objects"].items():
                if label not in objects:
                    raise self._file.refusal(f"holds a value of {name} that this search lacks")
                params[name] = objects[label]
            trials.append(Trial(params, saved["fits"]))
        return trials

    @contextmanager
    def saving(self, trials: list[Trial]) -> Iterator[None]:
        """Save at the start, at the end, and in between from a thread: a fit may take hours."""
        is_over = threading.Event()

        def keep_saving() -> None:
            n_saved = 0
            while not is_over.wait(_checkpoint.SECONDS_BETWEEN_SAVES):
                n_done = sum(fit is not None for trial in trials for fit in trial.fits)
                if n_done > n_saved:
                    self._save(trials)
                    n_saved = n_done

        self._save(trials)
        thread = threading.Thread(target=keep_saving, daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()
            self._save(trials)

    def _save(self, trials: list[Trial]) -> None:
        candidates = []
        for trial in trials.copy():
            objects = {
                name: self._labels[value_key(value)]
                for name, value in trial.params.items()
                if not _is_plain(value)
            }
            params = trial.params | dict.fromkeys(objects)
            candidates.append({"params": params, "objects": objects, "fits": trial.fits.copy()})
        self._file.save(self._saved | {"candidates": candidates})


def _label_objects(space: Space, initial: list[Params]) -> dict[str, Any]:
    """Name each value that is not plain data by its digest, and a number if digests collide."""
    offered = [v for d in space.dimensions if isinstance(d, Choices) for v in d.values]
    offered += [value for params in initial for value in params.values()]
    counts: Counter[str] = Counter()
    objects = {}
    for value in {value_key(v): v for v in offered if not _is_plain(v)}.values():
        name = digest(value)
        objects[f"{name}-{counts[name]}"] = value
        counts[name] += 1
    return objects


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_plain, value))
    if type(value) is dict:
        return _is_plain(list(value.items()))
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return not value.dtype.hasobject
    return type(value) in (type(None), bool, int, float, str)


def _compact(indices: Any) -> np.ndarray:
    indices = np.asarray(indices)
    if indices.dtype == bool or not indices.size or indices.min() < 0:
        return indices
    return indices.astype(np.min_scalar_type(indices.max()))


def _expand(indices: np.ndarray) -> np.ndarray:
    return indices if indices.dtype == bool else indices.astype(np.intp)
