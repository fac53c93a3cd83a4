"""`pytest --seed-shift N` runs the tests on other seeds, to find those that pass by luck."""

import os
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from sklearn.utils import check_random_state

VARIABLE = "STLAM_OPT_SEED_SHIFT"  # so that a script which a test starts can follow


def shift_seeds():
    """Make each seed stand for another, in the tests and in the package, until this is closed."""
    patches, usual_rng = ExitStack(), np.random.default_rng

    def shifted_rng(seed=None):
        is_seed = isinstance(seed, int | np.integer | np.ndarray)
        return usual_rng([_shift(), *np.ravel(seed)] if is_seed and _shift() else seed)

    def shifted_state(seed):
        state = check_random_state(seed)
        return np.random.RandomState([_shift(), state.randint(2**31)]) if _shift() else state

    if _shift():
        patches.enter_context(patch("numpy.random.default_rng", shifted_rng))
        patches.enter_context(
            patch("stlam_opt._search.estimator.check_random_state", shifted_state)
        )
    return patches


def _shift():
    return int(os.environ.get(VARIABLE, 0))
