"""The runs behind `data/0.2.0`, whose files that release wrote by running this module.

Each was interrupted in its second chain. The files must never be written again.
"""

import sys
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np

from stlam_opt import minimize_selftuning_lam, neighbors

FOLDER = Path(__file__).parent / "data" / "0.2.0"
LENGTH = 300
VALUES = np.arange(1.0, 13.0) % 7 + 1


def packed(bits):
    return float(-VALUES @ bits + 3 * np.sum(bits[1:] * bits[:-1]))


def bowl(x):
    return float(np.sum((x - 0.3) ** 2) + x[0] * x[1])


BITS = {"fun": packed, "x0": np.zeros(12), "neighbor": neighbors.bit_flip}
REALS = {"fun": bowl, "x0": np.full(2, 1.5), "bounds": [(-1, 2)] * 2}
AT_MOST_FOUR = {"type": "ineq", "fun": lambda bits: 4 - bits.sum()}

# The call, and the standard deviation of the noise on its cost.
RUNS = {
    "auto": (BITS | {"schedule": "auto"}, 0.0),
    "patience": (BITS | {"patience": 200}, 0.0),
    "constraints": (BITS | {"constraints": AT_MOST_FOUR}, 0.0),
    "noise": (BITS | {"schedule": "auto"}, 0.2),
    "declared-noise": (BITS | {"noisy": True, "patience": 250}, 0.2),
    "noise-constraints": (BITS | {"schedule": "auto", "constraints": AT_MOST_FOUR}, 0.2),
    "vector-noise": (REALS, 0.02),
    "vector-patience": (REALS | {"patience": 200}, 0.0),
}


def run(name, checkpoint=None, most_calls=np.inf):
    call, deviation = RUNS[name]
    noise, calls = np.random.default_rng(1), []

    def fun(x):
        if len(calls) >= most_calls:
            raise KeyboardInterrupt
        calls.append(1)
        return call["fun"](x) + deviation * noise.normal()

    options = {"fun": fun, "maxiter": LENGTH, "restarts": 2, "rng": 0, "checkpoint": checkpoint}
    return minimize_selftuning_lam(**call | options)


if __name__ == "__main__":
    for name in RUNS:
        with patch("stlam_opt._run.saving._SNAPSHOT_SHARE", 1e9), suppress(KeyboardInterrupt):
            run(name, Path(sys.argv[1], f"{name}.checkpoint"), 0.75 * run(name).nfev)
