"""One chain with a slow cost: how much sooner it ends on several workers.

python -m tests.benchmarks.slow_costs [PART ...]

The parts are cpu, eight, others and many.
"""

import sys
import time

import joblib
import numpy as np

from docs.examples import select_features
from stlam_opt import minimize_selftuning_lam

from .common import print_header, print_row, timed
from .first_attempts import BUILDERS

SECONDS, STEPS = 0.02, 2000


class Sleepy:
    def __init__(self, fun, deviation):
        self.fun, self.deviation = fun, deviation

    def __call__(self, x, *args):
        time.sleep(SECONDS)
        noise = self.deviation and self.deviation * np.random.default_rng().normal()
        return self.fun(x, *args) + noise


def seconds_per_call():
    return timed(lambda: [time.sleep(SECONDS) for _ in range(50)])[1] / 50


def gain(name, workers, schedule="auto", is_noisy=False):
    """How many times as fast as one worker, whose time is that of its sleeps alone.

    Also the calls that it makes for each step.
    """
    fun, x0, args, neighbor = BUILDERS[name](np.random.default_rng(list(name.encode())))
    options = {"neighbor": lambda x, rng: neighbor(x, rng), "maxiter": STEPS, "rng": 0}
    alone = minimize_selftuning_lam(fun, x0, args, schedule=schedule, **options)
    slow = Sleepy(fun, is_noisy and alone.tuning.get("mean_improvement", 1.0))
    options |= {"schedule": schedule, "workers": workers}
    for _ in range(2):  # so that the workers have started, and compiled fun, before the clock does
        minimize_selftuning_lam(slow, x0, args, **options | {"maxiter": 10})
    result, seconds = timed(minimize_selftuning_lam, slow, x0, args, **options)
    assert is_noisy or (result.fun == alone.fun and np.array_equal(result.x, alone.x))
    return alone.nfev * seconds_per_call() / seconds, result.nfev / result.nit


def report(title, names, workers, **options):
    gains, calls = np.transpose([gain(name, workers, **options) for name in names])
    spread = f"{gains.min():.1f} to {gains.max():.1f}"
    print_row(
        title, workers, len(names), f"{np.median(gains):.1f}", spread, f"{np.median(calls):.1f}"
    )


def header():
    print_header("Run", "Workers", "Problems", "Times as fast", "Range", "Calls per step")


def eight():
    header()
    report('"auto"', list(BUILDERS), 8)


def others():
    header()
    names = list(BUILDERS)[2::8]
    report('"auto"', names, 2)
    report("The paper's schedule", names, 8, schedule="self-tuning-lam")
    report('"auto", noisy', names, 8, is_noisy=True)


def many():
    """On threads: a sleep needs no core, but starting 32 processes needs more than two."""
    header()
    with joblib.parallel_config("threading"):
        report('"auto"', list(BUILDERS)[2::8], 32)


def cpu():
    """The example of selecting features. Its time includes starting the workers."""
    print_header("Workers", "Seconds", "Calls", "Cost")
    for workers in 1, 2:
        result, seconds = timed(select_features.select, workers, STEPS)
        print_row(workers, f"{seconds:.1f}", result.nfev, f"{result.fun:.4f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cpu, eight, others, many)}
    for name in sys.argv[1:] or parts:
        parts[name]()
