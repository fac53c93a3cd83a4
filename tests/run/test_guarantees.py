"""The cost is the state's, x0 is untouched, and neither workers nor a resume change the run."""

import copy
import itertools
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stlam_opt import Move, minimize_selftuning_lam, neighbors

SIZE = 6


class Cell:
    def __init__(self, value=0):
        self.value = value


class SlottedCell:
    __slots__ = ("value",)

    def __init__(self, value=0):
        self.value = value


@dataclass
class Plan:
    rows: list


def set_item(container, key, value):
    container[key] = value


def twice_held():
    rows = [[0] for _ in range(SIZE)]
    return {"rows": rows, "by_name": dict(zip("abcdef", rows, strict=True))}


def cells(kind):
    return (
        lambda: [kind() for _ in range(SIZE)],
        lambda x: [cell.value for cell in x],
        lambda x, i, v: setattr(x[i], "value", v),
    )


# A start, its numbers, and a way to set one in place.
STATES = {
    "list": (lambda: [0] * SIZE, list, set_item),
    "array": (lambda: np.zeros(SIZE), list, set_item),
    "nested": (lambda: [[0] for _ in range(SIZE)], np.ravel, lambda x, i, v: set_item(x[i], 0, v)),
    "arrays": (lambda: (np.zeros(SIZE), 1), lambda x: x[0], lambda x, i, v: set_item(x[0], i, v)),
    "dataclass": (
        lambda: Plan([0] * SIZE),
        lambda x: x.rows,
        lambda x, i, v: set_item(x.rows, i, v),
    ),
    "one list twice": (
        twice_held,
        lambda x: np.ravel(x["rows"]),
        lambda x, i, v: set_item(x["by_name"]["abcdef"[i]], 0, v),
    ),
    "objects": cells(Cell),
    "slots": cells(SlottedCell),
}
HABITS = {"never": 0.0, "rarely": 0.03, "often": 0.5, "always": 1.0}


def in_other_process(function, tasks):
    """What a pool of processes does to tasks and reports, without the wait for one."""
    travel = lambda value: cloudpickle.loads(cloudpickle.dumps(value))  # noqa: E731
    return [travel(function(travel(task))) for task in tasks]


@pytest.mark.slow
@settings(max_examples=settings().max_examples * 30 // 100)
@given(
    kind=st.sampled_from(list(STATES)),
    habit=st.sampled_from(list(HABITS)),
    returned=st.sampled_from([lambda x: x, copy.copy]),
    workers=st.sampled_from([1, map, in_other_process, "threads"]),
    stop_at=st.integers(0, 130),
    stop=st.sampled_from([KeyboardInterrupt, OSError, "callback"]),
    seed=st.integers(0, 99),
)
def test_guarantees(kind, habit, returned, workers, stop_at, stop, seed):
    make, read, write = STATES[kind]

    def cost(x):
        return float(np.sum((np.array(read(x)) - np.arange(SIZE) - 0.3) ** 2))

    def neighbor(x, rng):
        x = x if rng.random() < HABITS[habit] else copy.deepcopy(x)
        i = int(rng.integers(SIZE))
        write(x, i, read(x)[i] + rng.normal())
        return returned(x)

    calls = itertools.count()

    def failing(x):
        if next(calls) == stop_at:
            raise stop
        return cost(x)

    def run(fun=cost, **options):
        x0 = make()
        try:
            result = minimize_selftuning_lam(
                fun, x0, neighbor=neighbor, maxfun=120, restarts=2, rng=seed, **options
            )
        except (KeyboardInterrupt, OSError) as error:
            result = error.result
        assert not any(read(x0))
        assert result.nfev <= 120
        if "may not be its cost" not in result.message and not np.isnan(result.fun):
            assert result.fun == cost(result.x)
        return list(read(result.x)), result.funs.tolist(), result.nit

    with ExitStack() as stack:
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always")
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "run")
        expected = run()
        if stop == "callback":
            run(callback=lambda result: result.nit > stop_at / 4, checkpoint=path)
        else:
            run(failing, checkpoint=path)
        if workers == "threads":
            workers = stack.enter_context(ThreadPoolExecutor(2)).map
        stack.enter_context(patch("stlam_opt._run.workers._LONGEST_TASK", 0.002))
        resumed = run(checkpoint=path, workers=workers)
    assert resumed == expected or any("in place" in str(w.message) for w in caught)
    assert not caught or (kind in ("objects", "slots") and habit != "never")


def positions_cost(order, table):
    return sum(table[pair] for pair in itertools.pairwise(order))


@pytest.mark.parametrize("kind", [Cell, SlottedCell, lambda value: object()])
@pytest.mark.parametrize("workers", [map, in_other_process])
@pytest.mark.parametrize("neighbor", [neighbors.swap, lambda x, rng: neighbors.swap(x, rng)])
def test_objects_stay_the_keys_of_a_table_in_args(kind, workers, neighbor):
    place = {kind(value): value for value in (3, 1, 4, 0, 2)}
    table = {(a, b): abs(place[a] - place[b]) for a in place for b in place}
    options = {"neighbor": neighbor, "maxiter": 200, "restarts": 2, "rng": 0, "workers": workers}
    result = minimize_selftuning_lam(positions_cost, list(place), (table,), **options)
    assert result.fun == positions_cost(result.x, table) == 4


def test_an_attribute_that_args_hold_too_stays_that_object():
    depot = Cell()

    def cost(x, known):
        assert x.value[0] is known
        return abs(x.value[1])

    def neighbor(x, rng):
        return Cell((x.value[0], x.value[1] - 1))

    options = {"neighbor": neighbor, "maxiter": 9, "restarts": 2, "workers": in_other_process}
    assert minimize_selftuning_lam(cost, Cell((depot, 9)), (depot,), **options).x.value == (
        depot,
        0,
    )


def test_cities_stay_keys_when_the_routes_that_hold_them_are_changed_in_place():
    place = {Cell(): i for i in range(6)}
    x0 = [SlottedCell(list(place)[::-1])]

    def neighbor(x, rng):
        x[0].value[:] = neighbors.swap(x[0].value, rng)
        return x

    def cost(x):
        return sum(abs(place[city] - i) for i, city in enumerate(x[0].value))

    result = minimize_selftuning_lam(cost, x0, neighbor=neighbor, maxiter=600, rng=0)
    assert result.x[0].value == list(place) == x0[0].value[::-1]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("size", [1, 2**16], ids=["object", "large array"])
def test_a_rare_change_to_a_part_that_is_not_copied_is_never_passed_off(seed, size):
    x0 = [Cell(np.zeros(1)) if size == 1 else Plan(np.zeros(size)), 0]
    calls = []

    def part(x):
        return next(iter(vars(x[0]).values()))

    def cost(x):
        calls.append(1)
        return abs(x[1] - 20) + part(x)[0] ** 2

    def neighbor(x, rng):
        if rng.random() < 0.02:
            part(x)[0] += rng.normal()
        return [x[0], x[1] + int(rng.integers(-1, 3))]

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "neighbor changed parts of the best state")
        result = minimize_selftuning_lam(cost, x0, neighbor=neighbor, maxfun=200, rng=seed)
    assert result.nfev == len(calls) == 200
    assert result.fun == cost(result.x)
    assert part(x0)[0] == 0


def test_a_move_that_first_changes_x0s_objects_late_leaves_them_alone():
    x0, steps = [Cell(5)], itertools.count()

    def propose(x, rng):
        change = -1 if next(steps) > 40 and x[0].value else np.inf
        return change, change

    def apply(x, change):
        x[0].value += change

    result = minimize_selftuning_lam(
        lambda x: x[0].value, x0, neighbor=Move(propose, apply), maxiter=99
    )
    assert (x0[0].value, result.x[0].value, result.fun, result.success) == (5, 0, 0, True)


@pytest.mark.parametrize("workers", [1, map])
def test_work_grows_linearly_with_restarts(workers):
    """Counted in lines of Python, which unlike time are the same in every run."""

    def lines(restarts):
        count = itertools.count()

        def trace(frame, event, arg):
            if "_run" in frame.f_code.co_filename:
                next(count)
                return trace

        sys.settrace(trace)
        try:
            minimize_selftuning_lam(
                abs, 1, neighbor=abs, maxiter=1, restarts=restarts, workers=workers
            )
        finally:
            sys.settrace(None)
        return next(count)

    assert lines(200) < 4.2 * lines(50)


@pytest.mark.parametrize("x0", [1, {}, {1: 2}, {"a": {}}])
def test_every_result_prints(x0):
    printed = []
    costs = itertools.count(0, -1)
    result = minimize_selftuning_lam(
        lambda x: next(costs),
        x0,
        neighbor=copy.copy,
        schedule="modified-lam",
        maxiter=2,
        callback=lambda best: printed.append(repr(best)),
    )
    assert result.tuning == {}
    for text in [*printed, str(result), str(copy.deepcopy(result))]:
        assert "tuning: {}" in text
