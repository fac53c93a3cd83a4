"""What annealing and its schedule earn on BBOB: the engine with one part changed at a time.

python -m tests.benchmarks.continuous_ablation [the options of tests.benchmarks.bbob]
"""

from functools import partial
from unittest.mock import patch

import numpy as np

from stlam_opt import minimize_selftuning_lam
from stlam_opt._continuous import plan
from stlam_opt._continuous.strategies import refine

from . import bbob


class Greedy:
    temperature = 0.0

    def start(self, n_steps):
        pass

    def accept(self, cost, candidate_cost, u):
        return candidate_cost <= cost


class AcceptAll(Greedy):
    temperature = np.inf

    def accept(self, cost, candidate_cost, u):
        return True


def engine(fun, bounds, calls, seed, cost_unit=1.0, **options):
    minimize_selftuning_lam(
        lambda x: cost_unit * fun(x), None, bounds=bounds, maxiter=calls, rng=seed, **options
    )


def without_annealing(fun, bounds, calls, seed):
    """No chain runs, in the opening either: restarts and hops take their turns."""
    stand_ins = dict.fromkeys(["anneal_together", "anneal_decades"], "restart")
    stand_ins |= dict.fromkeys(["anneal_in_turn", "refine"], "hop")
    rows = {
        name: plan.STRATEGIES[name]._replace(run=plan.STRATEGIES[by].run)
        for name, by in stand_ins.items()
    }
    with patch.dict(plan.STRATEGIES, rows), patch.object(refine, "anneal_about_best"):
        engine(fun, bounds, calls, seed)


VARIANTS = {
    "self-tuning-lam": engine,
    "modified-lam": partial(engine, schedule="modified-lam"),
    "modified-lam-costs-times-1e6": partial(engine, schedule="modified-lam", cost_unit=1e6),
    "greedy": partial(engine, schedule=Greedy()),
    "accept-all": partial(engine, schedule=AcceptAll()),
    "no-annealing": without_annealing,
    "no-descents": partial(engine, polish=False),
}

if __name__ == "__main__":
    bbob.main(VARIANTS, __doc__)
