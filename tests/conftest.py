"""Settings for all tests. For a deeper search, add `--hypothesis-profile=thorough`."""

import gc
import os

from hypothesis import HealthCheck, settings

# Tests run in two processes, and use matrices too small to gain from threads.
for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "agg")
# With Numba, Dask and scikit-learn loaded, each full collection walks millions of objects.
gc.set_threshold(200_000, 50, 100)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=2000)
settings.load_profile("seeded")
