import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from stlam_opt import Move, _checkpoint, minimize_selftuning_lam, neighbors, problems
from stlam_opt._checkpoint.encoding import decode

pytestmark = pytest.mark.slow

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
    """But for what the message adds about a checkpoint."""
    first, second = (
        dict(result, message=re.sub(r" (Resumed|Read whole) from.*", "", result.message))
        for result in (first, second)
    )
    np.testing.assert_equal(first, second)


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
from tests.seeds import shift_seeds
shift_seeds()
_checkpoint.SECONDS_BETWEEN_SAVES = 0.0
calls = iter(range(300, -1, -1))
fun = lambda x: misplaced(x) if next(calls) else os.kill(os.getpid(), 9)
anneal(fun=fun, checkpoint={str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=DATA.parents[2]).returncode == -9
    assert path.exists()
    resumed = anneal(checkpoint=path, workers=2)
    resumed.nfev -= 1  # checks the answer of the workers
    assert_same(resumed, anneal())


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


@pytest.mark.fixed_seed
@pytest.mark.parametrize("stored", sorted(DATA.glob("*.checkpoint")), ids=lambda path: path.stem)
def test_stored_files_of_every_version_resume(stored, path):
    """Each was saved in its second chain. They must never be written again."""
    kind = stored.stem.rpartition("-")[2]
    shutil.copy(stored, path)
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


@pytest.mark.parametrize("kind", ["neighbor", "continuous"])
def test_the_message_says_where_a_result_came_from(kind, path):
    with pytest.raises(KeyboardInterrupt):
        anneal(kind, fun=failing_after(1500, CALLS[kind]["fun"]), checkpoint=path)
    assert f"Resumed from checkpoint '{path}' after 1" in anneal(kind, checkpoint=path).message
    content = path.read_bytes()
    assert f"Read whole from checkpoint '{path}'" in anneal(kind, checkpoint=path).message
    assert path.read_bytes() == content


@pytest.mark.parametrize("kind", ["neighbor", "move", "continuous"])
@pytest.mark.parametrize("workers", [1, map])
def test_a_run_that_its_callback_stopped_goes_on(kind, workers, path):
    stopped = anneal(kind, callback=lambda r: r.nit > 40, checkpoint=path, workers=workers)
    told = []
    assert stopped.status == 3
    assert_same(anneal(kind, callback=told.append, checkpoint=path), anneal(kind))
    assert all(best.fun < stopped.fun for best in told)


@pytest.mark.parametrize("kind", ["neighbor", "move", "continuous"])
@pytest.mark.parametrize("limit", ["maxiter", "maxfun"])
def test_a_larger_limit_goes_on_from_the_best_for_the_difference(kind, limit, path):
    seen = []
    options = {"fun": lambda x: seen.append(np.copy(x)) or CALLS[kind]["fun"](x), "maxiter": None}
    options |= {"checkpoint": path, "restarts": 1}
    first = anneal(kind, **options | {limit: 60})
    seen.clear()
    longer = anneal(kind, **options | {limit: 400})
    np.testing.assert_equal(seen[:2], [first.x, first.x])  # to check it, and to start from it
    assert longer.fun < first.fun and longer.success
    assert longer.history["iteration"][-1] == longer.nit
    assert np.all(np.diff(longer.history["best"]) <= 1e-9)
    if limit == "maxiter":
        assert longer.nit == 400
    else:
        assert longer.nfev <= 400 and longer.nit > 390
    assert_same(longer, anneal(kind, **options | {limit: 400}))


def test_an_interrupted_extension_resumes_exactly_also_under_a_yet_larger_limit(path):
    def run_to(*limits, checkpoint):
        return [anneal(maxiter=limit, checkpoint=checkpoint, restarts=1) for limit in limits][-1]

    expected = run_to(100, 300, 500, checkpoint=path.with_name("other"))
    run_to(100, checkpoint=path)
    with pytest.raises(KeyboardInterrupt):
        anneal(fun=failing_after(150, misplaced), maxiter=300, checkpoint=path, restarts=1)
    assert_same(run_to(500, checkpoint=path), expected)


@pytest.mark.parametrize("chain", range(3))
def test_changed_data_is_noticed_in_any_chains_best_state(chain, path):
    cost = anneal(maxiter=30, restarts=3, checkpoint=path).funs[chain]
    changed = lambda x: misplaced(x) + (misplaced(x) == cost)  # noqa: E731
    with pytest.raises(ValueError, match="different problem"):
        anneal(fun=changed, maxiter=30, restarts=3, checkpoint=path)


@pytest.mark.parametrize("chance", [0.5, 0.02])
def test_noise_in_whole_numbers_is_taken_for_noise(chance, path):
    noise = np.random.default_rng(0)
    call = {"fun": lambda x: x[0] - (noise.random() < chance), "checkpoint": path}
    first = anneal(**call)
    for _ in range(10):
        assert anneal(**call).fun == first.fun <= 0  # -1 only if luck struck where x[0] is 0


class Memoizing:
    def __init__(self, offset):
        self.offset, self.known, self.calls = offset, {}, 0

    def __call__(self, x):
        self.calls += 1
        return self.known.setdefault(tuple(x), misplaced(x) + self.offset * (x == BACKWARDS))


def test_args_that_the_run_changes_resume_and_their_other_parts_are_still_compared(path):
    call = {"fun": lambda x, model: model(x), "checkpoint": path}
    used = Memoizing(0)
    first = anneal(args=(used,), **call)
    for model in used, used, Memoizing(0):
        assert_same(first, anneal(args=(model,), **call))
    with pytest.raises(ValueError, match="another args"):
        anneal(args=(Memoizing(1),), **call)


def test_a_graph_is_the_same_whatever_it_has_cached(path):
    graph = nx.cycle_graph(30)
    call = {
        "fun": lambda x, g: sum(map(g.has_edge, x, x[1:])),
        "args": (graph,),
        "checkpoint": path,
    }
    first = anneal(**call)
    assert graph.degree[0] + len(graph.edges) + len(graph.adj) == 62
    assert_same(first, anneal(**call))
    graph.edges[0, 1]["weight"] = 2
    with pytest.raises(ValueError, match="another args"):
        anneal(**call)


def test_two_live_runs_cannot_share_a_file(path):
    def second_run(result):
        with pytest.raises(ValueError, match="in use by another run"):
            anneal(checkpoint=path)
        return True

    assert anneal(checkpoint=path, callback=second_run).status == 3
    assert list(path.parent.iterdir()) == [path]
    assert anneal(checkpoint=path).success


def test_a_plain_start_may_turn_into_objects(path):
    call = {"x0": [], "fun": lambda x: -len(x), "maxiter": 5, "checkpoint": path}
    call["neighbor"] = lambda x: [*x, (Job(), {1}, np.ones(1))]
    first, again = anneal(**call), anneal(**call)
    assert first.fun == again.fun == -5 and type(again.x[0][0]) is Job


def test_a_change_far_beyond_the_noise_draws_a_warning(path):
    noise = np.random.default_rng(0)
    anneal(fun=lambda x: misplaced(x) + 0.01 * noise.random(), checkpoint=path)
    with pytest.warns(RuntimeWarning, match="If you have edited fun"):
        anneal(fun=lambda x: 5 - misplaced(x) + 0.01 * noise.random(), checkpoint=path)


def test_a_folders_name_is_not_taken_for_a_file(path):
    with pytest.raises(ValueError, match="not a regular file"):
        anneal(checkpoint=f"{path}/")


@pytest.mark.parametrize("kind", ["neighbor", "constrained"])
def test_an_extended_runs_history_shows_no_infeasible_best(kind, path):
    far = {"neighbor": lambda x: x[-1] - 20, "constrained": lambda x: 0.01 - (x - 5) @ (x - 5)}
    call = {"constraints": {"type": "ineq", "fun": far[kind]}, "restarts": 1, "checkpoint": path}
    call |= {"x0": [*range(1, 30), 0]} if kind == "neighbor" else {}
    assert anneal(kind, **call, maxiter=1).history["best"][-1] > -np.inf
    result = anneal(kind, **call, maxiter=600)
    assert result.success and result.history["best"].min() == result.fun


@pytest.mark.parametrize("scale", [1.0, 0.0], ids=["misfit", "exact fit"])
def test_a_run_vectorized_in_single_precision_opens_its_file_and_notices_an_edit(scale, path):
    rng = np.random.default_rng(0)
    a, noise = rng.normal(size=(300, 4)).astype("f4"), rng.normal(size=(300, 1)).astype("f4")
    b = a.sum(axis=1, keepdims=True) + np.float32(scale) * noise

    def fun(columns):
        return np.abs(a @ columns.astype("f4") - b).sum(axis=0)

    call = {"vectorized": True, "checkpoint": path}
    assert_same(*(anneal("continuous", fun=fun, **call) for _ in range(2)))
    with pytest.raises(ValueError, match="different problem"):
        anneal("continuous", fun=lambda columns: fun(columns) + 0.1, **call)


@pytest.mark.parametrize("bound", [0.3, 0.5, 0.9])
def test_an_integer_may_start_on_a_fractional_bound(bound, path):
    call = {"x0": [bound, 3], "bounds": [(bound, 5), (-4, 7)], "integrality": [1, 0], "maxiter": 50}
    with pytest.raises(KeyboardInterrupt):
        anneal("continuous", **call, fun=failing_after(9, rugged), checkpoint=path)
    assert_same(anneal("continuous", **call, checkpoint=path), anneal("continuous", **call))


@pytest.mark.parametrize("name", ["maxiter", "maxtime"])
def test_the_refusal_of_a_smaller_limit_says_how_to_resume(name, tmp_path):
    saved = anneal(checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match=f"another {name}.*same limit or a larger one"):
        anneal(checkpoint=tmp_path / "run", **{name: 600})
    assert anneal(checkpoint=tmp_path / "run").fun == saved.fun
