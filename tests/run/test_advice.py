import numpy as np
import pytest

from stlam_opt import minimize_selftuning_lam, neighbors


def message(x0, **options):
    return minimize_selftuning_lam(
        np.sum, x0, neighbor=neighbors.bit_flip, rng=0, **options
    ).message


@pytest.mark.parametrize("schedule", ["self-tuning-lam", "self-tuning-geometric", "modified-lam"])
def test_the_message_says_what_went_wrong_and_what_to_try(schedule):
    good_start = np.arange(2000) == 1000
    assert 'No state beat x0: unless x0 is the minimum, try schedule="auto"' in message(
        good_start, maxiter=50, schedule=schedule
    )
    assert "still falling steadily at the end: try a larger maxfun" in message(
        np.ones(2000), maxfun=1000, schedule=schedule
    )
    assert (
        message(np.ones(20), maxiter=2000, schedule=schedule) == "Finished the schedule at maxiter."
    )


def test_a_run_that_met_its_target_gets_no_advice():
    assert message(np.zeros(9), target=0) == "Reached the target of 0."
