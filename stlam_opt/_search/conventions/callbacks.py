"""Reports to the callbacks of `set_callbacks`, which scikit-learn has from 1.9.

Like `sklearn_private`, this uses private API.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from ..space.space import Params
from ..trial import Data


class Callbacks:
    """The tree of tasks is made even if the search has no callbacks: the model may have some."""

    def __init__(
        self, search: BaseEstimator, X: Data, y: Data, params: Params, routed: Bunch
    ) -> None:
        self._search = search
        self._data = {"estimator": search, "X": X, "y": y}
        self._has_callbacks = hasattr(search, "_skl_callbacks")
        # Only hooks need the search, which would travel to the workers with every fit.
        self._for_fits = {"caller": search if self._has_callbacks else None}
        if "callback" in routed:  # from 1.10
            self._for_fits["callback_params"] = hooks = routed.callback
            self._at_begin = hooks.on_fit_task_begin
            self._at_end = hooks.on_fit_task_end
        else:
            weights = params.get("sample_weight")
            self._at_begin = self._at_end = None if weights is None else {"sample_weight": weights}
        self._root: Any = None
        if hasattr(search, "_init_callback_context"):
            self._root = search._init_callback_context(max_subtasks=1 + bool(search.refit))
            self._root.call_on_fit_task_begin(**self._data, metadata=self._at_begin)

    @contextmanager
    def searching(self, n_candidates: int, n_folds: int) -> Iterator[Callable[[int, int], Params]]:
        """Gives a function from a candidate's and a fold's index to keywords for a job."""
        if self._root is None:
            yield lambda index, fold: {}
            return
        n_fits = n_candidates * n_folds
        task = self._root.subcontext("search", max_subtasks=n_fits, sequential_subtasks=False)

        def keywords(index: int, fold: int) -> Params:
            if hasattr(task, "_children_map"):  # in 1.9; joblib may be pickling it just now
                task._children_map = dict(task._children_map) if self._has_callbacks else {}
            context = task.subcontext("candidate-split-evaluation", index * n_folds + fold)
            return self._for_fits | {"callback_ctx": context}

        task.call_on_fit_task_begin(estimator=self._search)
        yield keywords
        task.call_on_fit_task_end(estimator=self._search)

    @contextmanager
    def refitting(self, estimator: BaseEstimator) -> Iterator[None]:
        if self._root is None:
            yield
            return
        task = self._root.subcontext("refit-with-best-params")
        with task.propagate_callback_context(estimator):
            task.call_on_fit_task_begin(**self._data, metadata=self._at_begin)
            yield
        task.call_on_fit_task_end(**self._data, metadata=self._at_end)

    def finish(self) -> None:
        if self._root is not None:
            self._root.call_on_fit_task_end(**self._data, metadata=self._at_end)
