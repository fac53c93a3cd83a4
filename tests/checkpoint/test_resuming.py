import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from stlam_opt import Move, _checkpoint, minimize_selftuning_lam, neighbors, problems
from stlam_opt._checkpoint.encoding import decode, encode
from stlam_opt._checkpoint.fingerprint import fingerprint

DATA = Path(__file__).parent / "data"
TOUR = problems.TSP(np.random.default_rng(0).random((30, 2)))


def misplaced(order):
    return sum(abs(item - place) ** 0.5 for place, item in enumerate(order))


def rugged(x):
    return float(np.sum(x**2 - 3 * np.cos(5 * x)))


def propose_swap(order, rng):
    swapped = neighbors.swap(order, rng)
    return swapped, misplaced(swapped) - misplaced(order)


def overwrite(order, swapped):
    order[:] = swapped


def ball(radius):
    return {"type": "ineq", "fun": lambda x: radius**2 - (x - 2) @ (x - 2)}


BACKWARDS = list(range(30))[::-1]
CALLS = {
    "neighbor": {"fun": misplaced, "x0": BACKWARDS, "neighbor": neighbors.swap},
    "move": {"fun": misplaced, "x0": BACKWARDS, "neighbor": Move(propose_swap, overwrite)},
    "compiled": {"fun": TOUR.fun, "x0": TOUR.random_start(0), "neighbor": TOUR.neighbor},
    "continuous": {"fun": rugged, "x0": np.full(4, 3.0), "bounds": [(-4, 7)] * 4},
    "constrained": {"fun": rugged, "x0": np.full(3, 3.0), "constraints": ball(2)},
}


def anneal(kind="neighbor", **options):
    defaults = {"maxiter": 1000, "restarts": 2, "rng": 0, "history": True}
    return minimize_selftuning_lam(**CALLS[kind] | defaults | options)


def assert_same(first, second):
    np.testing.assert_equal(dict(first), dict(second))


def failing_after(calls, function, error=KeyboardInterrupt):
    left = iter(range(calls))

    def failing(*args):
        if next(left, None) is None:
            raise error
        return function(*args)

    return failing


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.mark.parametrize("kind", CALLS)
def test_every_save_resumes_to_the_uninterrupted_answer(kind, path, monkeypatch):
    saves, save = [], _checkpoint.Checkpoint.save
    with monkeypatch.context() as patch:
        patch.setattr(_checkpoint, "SECONDS_BETWEEN_SAVES", 0.0)
        patch.setattr(
            _checkpoint.Checkpoint, "save", lambda *a: save(*a) or saves.append(path.read_bytes())
        )
        expected = anneal(kind, checkpoint=path, maxiter=200)
    assert_same(expected, anneal(kind, maxiter=200))
    assert len(saves) > 5
    for content in [*saves[:: len(saves) // 5], saves[-1]]:
        assert b'"pickle"' not in content
        path.write_bytes(content)
        assert_same(expected, anneal(kind, checkpoint=path, maxiter=200))


@pytest.mark.parametrize("kind", ["neighbor", "continuous"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("calls", [0, 1, 500, 1500])
def test_an_interrupt_or_error_is_saved(kind, error, calls, path):
    fun = CALLS[kind]["fun"]
    with pytest.raises(error):
        anneal(kind, fun=failing_after(calls, fun, error), checkpoint=path)
    resumed_calls = []
    resumed = anneal(kind, fun=lambda x: resumed_calls.append(1) or fun(x), checkpoint=path)
    assert_same(resumed, anneal(kind))
    assert len(resumed_calls) < resumed.nfev or calls < 2


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_resuming_after_kill_9_on_other_workers(path):
    script = f"""
import os
from stlam_opt import _checkpoint
from tests.checkpoint.test_resuming import anneal, misplaced
_checkpoint.SECONDS_BETWEEN_SAVES = 0.0
calls = iter(range(300, -1, -1))
fun = lambda x: misplaced(x) if next(calls) else os.kill(os.getpid(), 9)
anneal(fun=fun, checkpoint={str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=DATA.parents[2]).returncode == -9
    assert path.exists()
    assert_same(anneal(checkpoint=path, workers=2), anneal())


def test_an_unseeded_run_resumes_with_its_own_seed(path):
    assert_same(anneal(checkpoint=path, rng=None), anneal(checkpoint=path, rng=None))


class Job:
    pass


def test_items_told_apart_by_identity_survive_files_and_workers(path):
    jobs = [Job() for _ in range(8)]
    due = {job: i for i, job in enumerate(jobs[::-1])}
    call = {"fun": lambda order: misplaced([due[job] for job in order]), "x0": jobs}
    with pytest.raises(KeyboardInterrupt) as caught:
        anneal(**call | {"fun": failing_after(30, call["fun"])}, checkpoint=path)
    seen = [caught.value.result]
    result = anneal(**call, checkpoint=path, workers=2, callback=seen.append)
    assert result.x == jobs[::-1]
    assert all(call["fun"](best.x) == best.fun for best in seen)


def test_a_noisy_objective_can_resume(path):
    noise = np.random.default_rng(0)
    first = anneal(fun=lambda x: misplaced(x) + noise.random(), checkpoint=path)
    assert_same(first, anneal(fun=lambda x: misplaced(x) + noise.random(), checkpoint=path))


def test_a_noisy_constraint_can_resume(path):
    noise = np.random.default_rng(0)
    call = {"constraints": {"type": "ineq", "fun": lambda x: x[0] - noise.random()}}
    assert_same(*(anneal("constrained", checkpoint=path, **call) for _ in range(2)))


@pytest.mark.parametrize("kind", ["neighbor", "move", "continuous", "constrained"])
def test_version_1_files_still_resume(kind, path):
    """Each was saved in its second chain. They must never be written again."""
    shutil.copy(DATA / f"version-1-{kind}.checkpoint", path)
    saved = decode(json.loads(path.read_text().splitlines()[1])["data"])["chains"]
    result = anneal(kind, checkpoint=path)
    assert result.success
    assert result.funs[0] == pytest.approx(saved[0]["result"]["fun"])
    assert result.funs[1] <= saved[1]["result"]["fun"] + 1e-9
    if "neighbor" in CALLS[kind]:  # the others' paths depend on SciPy's and the BLAS's rounding
        assert result.x == anneal(kind).x


def flip_a_byte(content):
    return content[:-99] + bytes([content[-99] ^ 1]) + content[-98:]


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda content: b"", "damaged"),
        (lambda content: content[: len(content) // 2], "damaged"),
        (flip_a_byte, "damaged"),
        (lambda content: b"\x80\x04\xff", "not a stlam_opt checkpoint"),
        (lambda content: b'{"a": 1}\n', "not a stlam_opt checkpoint"),
        (lambda content: content.replace(b'"version": 2', b'"version": 3'), "version 3"),
        (lambda content: content.replace(b"minimize_selftuning_lam", b"search"), "search run"),
    ],
)
def test_a_bad_file_is_refused_and_left_alone(spoil, reason, path):
    anneal(checkpoint=path)
    path.write_bytes(content := spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=f"{path.name}.*{reason}"):
        anneal(checkpoint=path)
    assert path.read_bytes() == content


def test_windows_line_ends_do_no_harm(path):
    expected = anneal(checkpoint=path)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert_same(anneal(checkpoint=path), expected)


@pytest.mark.parametrize(
    ("kind", "change", "reason"),
    [
        ("neighbor", {"x0": list(range(30))}, "x0"),
        ("neighbor", {"fun": lambda x: misplaced(x) + 1}, "different problem"),
        ("neighbor", {"fun": lambda x, a: misplaced(x), "args": (1,)}, "args"),
        ("neighbor", {"maxiter": 999}, "maxiter"),
        ("neighbor", {"schedule": "modified-lam"}, "schedule"),
        ("neighbor", {"rng": 1}, "rng"),
        ("neighbor", {"neighbor": neighbors.insert}, "neighbor"),
        ("continuous", {"bounds": [(-4, 8)] * 4}, "bounds"),
        ("continuous", {"fun": lambda x: 2 * rugged(x)}, "different problem"),
        ("constrained", {"constraints": ball(2.01)}, "constraints"),
        ("constrained", {"constraints": ball(2) | {"type": "eq"}}, "constraints"),
    ],
)
def test_another_runs_file_is_refused_and_left_alone(kind, change, reason, path):
    anneal(kind, checkpoint=path)
    content = path.read_bytes()
    with pytest.raises(ValueError, match=f"{path.name}.*{reason}"):
        anneal(kind, checkpoint=path, **change)
    assert path.read_bytes() == content


def test_what_cannot_be_saved_fails_before_any_call(path):
    class Local:
        pass

    fun = failing_after(0, misplaced, AssertionError)
    with pytest.raises(ValueError, match="cannot be written"):
        anneal(fun=fun, checkpoint=path / "no such folder" / "file")
    with pytest.raises(ValueError, match="not a regular file"):
        anneal(fun=fun, checkpoint=path.parent)
    with pytest.raises(TypeError, match="x0 that pickle can store"):
        anneal(fun=fun, x0=[Local()], checkpoint=path)


def test_a_call_that_fails_at_once_leaves_no_file(path):
    with pytest.raises(TypeError):
        anneal(neighbor=lambda x: None, checkpoint=path)
    assert not path.exists()


def test_a_failed_save_spoils_neither_the_run_nor_the_last_file(path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        anneal(fun=failing_after(500, misplaced), checkpoint=path)
    content = path.read_bytes()
    monkeypatch.setattr(os, "fsync", failing_after(0, None, OSError("disk full")))
    with pytest.warns(RuntimeWarning, match="could not be saved.*disk full"):
        assert_same(anneal(checkpoint=path), anneal())
    assert path.read_bytes() == content
    assert list(path.parent.iterdir()) == [path]


plain_data = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.integers(), inner),
    max_leaves=8,
)


def round_trip(value):
    return decode(json.loads(json.dumps(encode(value))))


@given(plain_data)
def test_plain_data_survives_the_file(value):
    assert repr(round_trip(value)) == repr(value)


@pytest.mark.parametrize(
    "value", [np.float32(1.5), np.eye(2, dtype=np.int8), np.array(3), math.nan, {1, 2}]
)
def test_types_survive_the_file(value):
    assert repr(round_trip(value)) == repr(value)


@given(plain_data, plain_data)
@example(([],), [[]])
def test_fingerprints_differ_exactly_when_values_do(first, second):
    first, second = round_trip(first), round_trip(second)
    assert (fingerprint(first) == fingerprint(second)) == (repr(first) == repr(second))
