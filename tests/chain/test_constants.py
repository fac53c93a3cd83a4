"""Large constant parts of a state are not copied, and yet no change to one is passed off."""

import copy
import warnings
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from stlam_opt import Move
from stlam_opt import minimize_selftuning_lam as anneal

from ..run.test_guarantees import in_other_process

pytestmark = pytest.mark.slow

SIZE = 300


class Marker:
    """Counts how often the data that it lies in is copied or pickled."""

    copies = 0
    __eq__ = lambda self, other: isinstance(other, Marker)  # noqa: E731

    def __reduce__(self):
        Marker.copies += 1
        return Marker, ()


def graph(kind):
    network = nx.path_graph(400, kind)
    network.edges[0, 1]["mark"] = Marker()
    return network


DATA = {
    "graph": lambda: graph(nx.Graph),
    "directed graph": lambda: graph(nx.DiGraph),
    "dict": lambda: {i: {"mark": Marker() if not i else 0.5} for i in range(1000)},
    "table": lambda: pd.DataFrame({"name": [Marker(), *map(str, range(3000))]}),
}


class Plan:
    def __init__(self, data, bits):
        self.data, self.bits = data, bits


@dataclass
class Day:
    data: object
    bits: np.ndarray


# A state of some data and bits, and the holder of these in it.
SHAPES = {
    "object": (Plan, lambda x: x),
    "nested": (lambda data, bits: {"day": [Day(data, bits)]}, lambda x: x["day"][0]),
    "listed object": (lambda data, bits: [Plan(data, bits)], lambda x: x[0]),
}


def cleared(bits, rng):
    bits = bits.copy()
    bits[rng.integers(SIZE)] = 0
    return bits


def copies_per_best(x0, holder, neighbor, **options):
    Marker.copies = 0
    result = anneal(
        lambda x, *_: holder(x).bits.sum(), x0, neighbor=neighbor, maxiter=3000, rng=0, **options
    )
    assert result.fun == holder(result.x).bits.sum() < 0.1 * SIZE and holder(x0).bits.all()
    return Marker.copies / SIZE


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("shape", SHAPES)
def test_constant_data_is_not_copied_at_each_best(data, shape):
    make, holder = SHAPES[shape]
    x0 = make(DATA[data](), np.ones(SIZE))

    def neighbor(x, rng):
        return make(holder(x).data, cleared(holder(x).bits, rng))

    assert copies_per_best(x0, holder, neighbor, callback=lambda result: None) < 0.4


def test_nor_at_each_step_of_a_neighbor_that_changes_the_rest_in_place(tmp_path):
    def neighbor(x, rng):
        x.bits[rng.integers(SIZE)] = 0
        return x

    x0, call = Plan(graph(nx.Graph), np.ones(SIZE)), {"checkpoint": tmp_path / "run"}
    stop = {"callback": lambda result: result.nit > 5}
    anneal(lambda x: x.bits.sum(), x0, neighbor=neighbor, maxiter=3000, rng=0, **call, **stop)
    assert copies_per_best(x0, lambda x: x, neighbor, **call) < 0.4


def test_nor_by_a_move():
    def propose(x, rng):
        i = rng.integers(SIZE)
        return i, 1 - 2 * x.bits[i]

    def apply(x, i):
        x.bits[i] = 1 - x.bits[i]

    x0 = Plan(graph(nx.Graph), np.ones(SIZE))
    assert copies_per_best(x0, lambda x: x, Move(propose, apply), schedule="auto") < 0.4


@pytest.mark.parametrize("workers", [1, in_other_process])
@pytest.mark.parametrize("is_aliased", [False, True])
def test_large_data_that_is_changed_in_place_gives_the_run_of_copies(is_aliased, workers):
    rows = [[1.0, float(i)] for i in range(600)]
    x0 = Plan(rows, rows[:9] if is_aliased else None)

    def in_place(x, rng):
        (x.bits or x.data)[rng.integers(9)][0] += rng.normal()
        return x

    call = {"maxiter": 20, "rng": 0, "restarts": 2, "workers": workers}
    first, second = (
        anneal(lambda x: sum(abs(row[0]) for row in x.data[:9]), x0, neighbor=n, **call)
        for n in (in_place, lambda x, rng: in_place(copy.deepcopy(x), rng))
    )
    assert first.x.data == second.x.data != rows and {row[0] for row in rows} == {1}


def test_a_graph_that_fills_its_caches_late_has_not_changed():
    def neighbor(x, rng):
        assert x.bits < 50 or len(x.data.edges) + x.data.degree[0] == 400
        return Plan(x.data, x.bits + 1)

    with warnings.catch_warnings(action="error"):
        result = anneal(
            lambda x: -x.bits, Plan(graph(nx.DiGraph), 0), neighbor=neighbor, maxiter=99
        )
    assert result.fun == -99
