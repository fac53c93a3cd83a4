"""Settings for all tests. For a deeper search, add `--hypothesis-profile=thorough`."""

import gc
import os
import random

import pytest
from hypothesis import HealthCheck, settings

# Tests run in two processes, and use matrices too small to gain from threads.
for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "agg")
# With Numba, Dask and scikit-learn loaded, each full collection walks millions of objects.
gc.set_threshold(200_000, 50, 100)

settings.register_profile(
    "seeded",
    derandomize=False,  # the seed is the shift
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=2000)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--seed-shift", type=int, default=0, help="run the tests on other seeds")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    config.option.hypothesis_seed = config.option.seed_shift


@pytest.fixture(autouse=True, scope="session")
def shifted_seeds(pytestconfig):
    from . import seeds  # loads NumPy, which must come after the settings above

    os.environ[seeds.VARIABLE] = str(pytestconfig.option.seed_shift)
    with seeds.shift_seeds():
        yield seeds.VARIABLE


@pytest.fixture(autouse=True)
def fixed_seeds(request, shifted_seeds, monkeypatch):
    if request.node.get_closest_marker("fixed_seed"):
        monkeypatch.setenv(shifted_seeds, "0")


@pytest.fixture
def global_generators(pytestconfig):
    """Seeds the module `random`, and puts it and NumPy's global generator back afterwards."""
    import numpy as np  # after the settings above

    before = random.getstate(), np.random.get_state()
    random.seed(pytestconfig.option.seed_shift)
    yield
    random.setstate(before[0])
    np.random.set_state(before[1])
