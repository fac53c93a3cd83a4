import math

import pytest
from scipy.optimize import OptimizeResult

from stlam_opt import dual_annealing, minimize_selftuning_lam, neighbors


def anneal(**options):
    options = {"neighbor": neighbors.gaussian(0.5), "maxiter": 200, "rng": 0} | options
    return minimize_selftuning_lam(lambda x: abs(x[0]), [3.0], **options)


@pytest.mark.parametrize(
    "schedule, other", [("auto", "self-tuning-lam"), ("self-tuning-lam", "auto")]
)
def test_a_prior_with_nothing_to_offer_changes_nothing(schedule, other):
    alone = anneal(schedule=schedule)
    for prior in (
        anneal(schedule=other),
        anneal(schedule="modified-lam"),
        anneal(neighbor=None, maxiter=10),
        dual_annealing(lambda x: x[0] ** 2, [(-1, 2)], maxfun=10, rng=0),
        OptimizeResult(x=[0.0], fun=0.0),
        OptimizeResult(tuning=dict.fromkeys(alone.tuning, math.nan)),
    ):
        result = anneal(schedule=schedule, prior=prior)
        assert (result.fun, result.tuning) == (alone.fun, alone.tuning)


@pytest.mark.parametrize("prior, error", [([1.0], TypeError), ({"a": 1}, ValueError)])
def test_a_prior_must_be_a_result(prior, error):
    with pytest.raises(error, match="prior must be an earlier result"):
        anneal(schedule="auto", prior=prior)
