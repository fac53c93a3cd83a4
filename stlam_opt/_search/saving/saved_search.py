"""A search's checkpoint: its seed, its folds, and every candidate with the fits done so far.

Nothing about how candidates were proposed is saved. A resumed search is told the saved
candidates and goes on from there, so a release that proposes differently can still use them.
Nor is pruning saved: the same scores lead to the same decisions again.
"""

import itertools
import os
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checkpoint
from ..._checkpoint import Checkpoint, Identity, Pickles
from ..._checkpoint.encoding import is_plain
from ..._checkpoint.file import names_a_folder
from ..._checkpoint.identity import digest
from ..notices import warn
from ..space.dimensions import Choices, value_key
from ..space.filtering import Filter
from ..space.space import Params, Space
from ..trial import Data, Fit, Folds, Trial, all_fits, has_failed, metric_names
from . import version_1
from .identity import search_identity


@contextmanager
def open_saved_search(
    path: str | os.PathLike[str],
    problem: dict[str, Any],
    seed: int,
    folds: Folds,
    one_shot_cv: bool,
) -> Iterator["SavedSearch"]:
    identity = search_identity(problem)
    if isinstance(path, str | os.PathLike) and os.fspath(path):
        folder = Path(path).expanduser()
        if names_a_folder(path):
            with suppress(OSError):  # `Checkpoint` will say what is wrong
                folder.mkdir(parents=True, exist_ok=True)
        if folder.is_dir():
            path = _file_in(folder, identity)
    with Checkpoint(path, identity, Pickles.NONE) as file:
        yield SavedSearch(file, seed, folds, one_shot_cv)


def _file_in(folder: Path, identity: Identity) -> Path:
    """A problem's file is named after its data, and after the whole problem as it first was.

    A fit parameter that keeps state has another digest once it is used. So the other files of
    these data are asked too: each knows what its own run changed.
    """
    data = identity.short_digest(["X", "y"])
    own = folder / f"{data}-{identity.short_digest(identity.objects)}.checkpoint"
    if not own.exists():
        for other in sorted(folder.glob(f"{data}-*.checkpoint")):
            with suppress(ValueError):
                Checkpoint(other, identity.twin(), Pickles.NONE).load()
                return other
    return own


class SavedSearch:
    """Making one reads the file: `seed` and `folds` are the saved ones, or else those given."""

    def __init__(self, file: Checkpoint, seed: int, folds: Folds, one_shot_cv: bool) -> None:
        self._file = file
        compact = [(_compact(train), _compact(test)) for train, test in folds]
        fresh: dict[str, Any] = {"seed": seed, "folds": compact, "candidates": []}
        saved = file.load()
        self._saved = fresh if saved is None else saved
        with file.reading():
            if saved is not None:
                _check_shape(saved, len(folds), _count_rows(file.identity.objects["X"]))
            self.folds: Folds = [(_expand(a), _expand(b)) for a, b in self._saved["folds"]]
        self.seed: int = self._saved["seed"]
        self._labels: dict[Hashable, str] = {}
        self._set_aside: list[dict[str, Any]] = []
        if one_shot_cv and digest(compact) != digest(self._saved["folds"]):
            warn(
                f"cv gave other folds than those in checkpoint '{file.name}'. The saved folds are "
                "used, so that all scores can be compared."
            )

    def trials(
        self, space: Space, initial: list[Params], param_filter: Filter, n_iter: int
    ) -> list[Trial]:
        """The saved trials, less their failed fits, whose cause may be gone.

        Values that are not plain data are looked up among the user's own. A candidate with one
        that is no longer on offer stays in the file, but out of the search. So does one that the
        filter now refuses.
        """
        objects = _label_objects(space, initial, lambda value: digest(value).partition(":")[0])
        self._labels = {value_key(value): label for label, value in objects.items()}
        if any(saved["objects"] for saved in self._saved["candidates"]):
            objects = _label_objects(space, initial, version_1.search_digest) | objects
        trials = []
        for saved in self._saved["candidates"]:
            found = {n: objects[label] for n, label in saved["objects"].items() if label in objects}
            if len(found) == len(saved["objects"]) and param_filter.allows(saved["params"] | found):
                fits = [fit if fit and not has_failed(fit) else None for fit in saved["fits"]]
                trials.append(Trial(saved["params"] | found, fits))
            else:
                self._set_aside.append(saved)
        with self._file.reading():
            for trial in trials:
                space.locate(trial.params)
        if n_fits := len(all_fits(trials)):
            beyond = (
                f" Of its {len(trials)} candidates, n_iter leaves only {n_iter} in the results."
            )
            warn(
                f"Resumed from checkpoint '{self._file.name}', with its {n_fits} fits. If you have "
                "edited the model or the scoring since, delete the file."
                + (beyond if len(trials) > n_iter else "")
            )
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
            self._file.identity.forget_what_changed()
            self._save(trials)

    def _save(self, trials: list[Trial]) -> None:
        candidates = []
        for trial in trials.copy():
            objects = {
                name: self._labels[value_key(value)]
                for name, value in trial.params.items()
                if not is_plain(value)
            }
            params = trial.params | dict.fromkeys(objects)
            candidates.append({"params": params, "objects": objects, "fits": trial.fits.copy()})
        self._file.save(self._saved | {"candidates": candidates + self._set_aside})


def _label_objects(
    space: Space, initial: list[Params], digest: Callable[[Any], str]
) -> dict[str, Any]:
    """Name each value that is not plain data by its digest, and a number if digests collide."""
    offered = [v for d in space.dimensions if isinstance(d, Choices) for v in d.values]
    offered += [value for params in initial for value in params.values()]
    counts: Counter[str] = Counter()
    objects = {}
    for value in {value_key(v): v for v in offered if not is_plain(v)}.values():
        name = digest(value)
        objects[f"{name}-{counts[name]}"] = value
        counts[name] += 1
    return objects


def _check_shape(saved: dict[str, Any], n_folds: int, n_rows: int) -> None:
    _require(type(saved["seed"]) is int and saved["seed"] >= 0, "seed")
    _require(len(saved["folds"]) == n_folds, "folds")
    for rows in (rows for fold in saved["folds"] for rows in fold):
        _require(np.arange(n_rows)[_expand(rows)].ndim == 1, "rows")
    _require(type(saved["candidates"]) is list, "candidates")
    fits = []
    for candidate in saved["candidates"]:
        names = [*candidate["params"].keys(), *itertools.chain(*candidate["objects"].items())]
        _require(all(type(name) is str for name in names), "parameters")
        _require(type(candidate["fits"]) is list and len(candidate["fits"]) == n_folds, "fits")
        fits += [fit for fit in candidate["fits"] if fit is not None]
    for fit in fits:
        _require(fit.keys() == Fit.__annotations__.keys(), "fit")
        _require(type(fit["fit_time"]) is type(fit["score_time"]) is float, "times")
        _require(isinstance(fit["error"], str | None), "error")
        for scores in fit["test"], fit["train"]:
            values = scores.values() if isinstance(scores, dict) else [scores]
            _require(all(isinstance(value, float | None) for value in values), "scores")
    sound = [fit for fit in fits if not fit["error"]]
    _require(all(metric_names([fit]) == metric_names(sound[:1]) for fit in sound), "metrics")


def _count_rows(X: Data) -> int:
    return X.shape[0] if hasattr(X, "shape") else len(X)


def _compact(indices: ArrayLike) -> np.ndarray:
    indices = np.asarray(indices)
    if indices.dtype == bool or not indices.size or indices.min() < 0:
        return indices
    return indices.astype(np.min_scalar_type(indices.max()))


def _expand(indices: np.ndarray) -> np.ndarray:
    return indices if indices.dtype == bool else indices.astype(np.intp)


def _require(is_met: object, what: str) -> None:
    if not is_met:
        raise ValueError(f"impossible {what}")
