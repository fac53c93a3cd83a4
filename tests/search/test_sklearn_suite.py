"""scikit-learn's own tests of `RandomizedSearchCV`, from the installed copy, run on ours."""

import importlib.util
import inspect
import sys
import warnings
from unittest import mock

import joblib
import pytest

from stlam_opt import SelfTuningLamSearchCV

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.slow]

# Each is a difference that docs/from-scikit-learn.md lists.
DIFFERENCES = {
    "test_search_with_2d_array": "a random_state draws other candidates",
    "test_random_search_bad_cv": "a splitter's get_n_splits is not consulted",
}


def load_with_ours_in_place():
    origin = importlib.util.find_spec("sklearn.model_selection.tests.test_search").origin
    spec = importlib.util.spec_from_file_location("sklearn_search_tests", origin)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    with (
        mock.patch("sklearn.model_selection.RandomizedSearchCV", SelfTuningLamSearchCV),
        warnings.catch_warnings(action="ignore"),  # of marks that only scikit-learn registers
    ):
        spec.loader.exec_module(module)
    return module


def is_ours(row):
    values = row if isinstance(row, tuple) else [row]
    return any(
        SelfTuningLamSearchCV in (type(v), v if isinstance(v, type) else None) for v in values
    )


def select_tests(module):
    """Those that name the class, or have it in a table, whose other rows are then dropped."""
    for name, test in vars(module).items():
        if not name.startswith("test_") or "array_api" in name:  # those need an opt-in
            continue
        is_wanted = "RandomizedSearchCV" in inspect.getsource(test)
        for mark in getattr(test, "pytestmark", []):
            rows = mark.args[1] if mark.name == "parametrize" else None
            if isinstance(rows, list) and any(map(is_ours, rows)):
                rows[:], is_wanted = filter(is_ours, rows), True
        if name in DIFFERENCES:
            test = pytest.mark.xfail(reason=DIFFERENCES[name], strict=True)(test)
            test = pytest.mark.fixed_seed(test)  # another seed might draw the same candidates
        if is_wanted:
            yield name, test


FOUND = dict(select_tests(load_with_ours_in_place()))
globals().update(FOUND)


@pytest.fixture(autouse=True)
def threads_for_workers():
    """Processes take seconds to start."""
    with joblib.parallel_config(backend="threading"):
        yield


def test_scikit_learns_tests_were_found():
    assert len(FOUND) >= 20
