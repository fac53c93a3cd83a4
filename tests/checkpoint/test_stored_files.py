"""Files of the latest release, from runs with noise, patience, "auto" and constraints."""

import json
import shutil

import numpy as np
import pytest

from stlam_opt._checkpoint.encoding import decode

from .stored_runs import FOLDER, LENGTH, RUNS, run

pytestmark = pytest.mark.fixed_seed


@pytest.fixture(params=RUNS)
def name(request):
    return request.param


@pytest.fixture
def path(name, tmp_path):
    return shutil.copy(FOLDER / f"{name}.checkpoint", tmp_path / "run")


def saved_chains(path):
    return decode(json.loads(path.read_text().splitlines()[1])["data"])["chains"]


def test_a_stored_run_goes_on_from_its_states_and_counts(name, path):
    (call, deviation), (first, second) = RUNS[name], saved_chains(path)
    assert first["status"] is not None and second["engine"]
    saved = [first["result"], second["result"]]
    steps = sum(chain["nit"] for chain in saved)

    result = run(name, path)
    assert result.success and f"after {steps} steps" in result.message
    assert steps < result.nit <= 2 * LENGTH
    assert ("fun_error" in result) == bool(deviation)
    assert result.get("maxcv", 0) == 0
    assert result.fun == pytest.approx(call["fun"](result.x), abs=2 * deviation)
    assert result.fun <= min(call["fun"](chain["x"]) for chain in saved) + 5 * deviation
    if not deviation:
        np.testing.assert_equal(result.xs[0], saved[0]["x"])
    assert run(name, path).fun == result.fun


@pytest.mark.parametrize("name", ["patience"])
def test_a_stored_run_of_a_fixed_schedule_ends_as_if_never_stopped(name, path):
    resumed, whole = run(name, path), run(name)
    for field in "xs", "funs", "nit", "nfev", "status":
        np.testing.assert_equal(resumed[field], whole[field])
