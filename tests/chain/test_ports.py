"""Programs as they are written for other annealers work, or are told why not."""

import random
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from stlam_opt import minimize_selftuning_lam

from ..search.models import X, toy_search

pytestmark = pytest.mark.usefixtures("global_generators")

WAYS = [
    {"schedule": "auto"},
    {},
    {"noisy": True},
    {"constraints": {"type": "ineq", "fun": np.size}},
]
START = [7, 2, 9, 0, 4, 11, 1, 8, 3, 10, 6, 5]


def run(fun, x0, neighbor, **options):
    options = {"maxiter": 400, "rng": 0} | options
    return minimize_selftuning_lam(fun, x0, neighbor=neighbor, **options)


def misplaced(order):
    return sum(abs(item - place) for place, item in enumerate(order))


def swap(order, draw=lambda n: random.sample(range(n), 2)):
    a, b = draw(len(order))
    order[a], order[b] = order[b], order[a]
    return order


def returns_change(order):
    before = misplaced(order)
    return misplaced(swap(order)) - before


@pytest.mark.parametrize("options", WAYS)
@pytest.mark.parametrize(
    ("fun", "x0", "neighbor"),
    [
        (misplaced, START, returns_change),
        (np.sum, np.array(START), returns_change),  # which takes a number without complaint
        (misplaced, START, lambda order: 0),
        (misplaced, START, lambda order: (swap(order), 2)),
        (misplaced, tuple(START), lambda order: (order, 2.0)),
    ],
)
def test_a_neighbor_that_returns_a_change_in_cost_is_blamed(fun, x0, neighbor, options):
    with pytest.raises(TypeError, match="neighbor must return the new state.*change in cost"):
        run(fun, x0, lambda x: (len(x), neighbor(x))[1], **options)


def test_a_state_may_turn_into_a_number():
    def cost(formula):
        return len(formula) if isinstance(formula, list) else 0

    assert run(cost, [1, 2], lambda x: x[0] if isinstance(x, list) else [x]).x == 1


@pytest.mark.parametrize(
    "neighbor",
    [
        lambda x, T: x + random.gauss(0, T),
        lambda x, T: x + np.random.normal(0, T),
        lambda x, T: x + (1 if T > 1 else 0.1),
        lambda x, T: x + np.sqrt(T),
    ],
)
def test_a_neighbor_that_takes_the_generator_for_a_temperature_is_blamed(neighbor):
    with pytest.raises(TypeError, match="second parameter, 'T', is given the run's random gen"):
        run(abs, 1.0, neighbor)


@dataclass(eq=False)
class Atom:
    kind: int = 0


def retype(atoms):
    random.choice(atoms).kind = random.randrange(1, 99)
    return atoms


ATOMS = [Atom() for _ in range(4)]
PLACES = {atom: place for place, atom in enumerate(ATOMS)}
PAIRS = {(a, b): 1 for a in ATOMS for b in ATOMS}


@pytest.mark.parametrize("look_up", [PLACES.__getitem__, lambda a: PAIRS[a, a], ATOMS.index])
def test_copied_objects_that_are_no_longer_keys_are_explained(look_up):
    with pytest.raises((KeyError, ValueError), match="given copies of the Atom objects"):
        run(lambda atoms: sum(map(look_up, atoms)), list(ATOMS), retype)


def test_an_object_that_is_copied_with_its_holder_is_explained_too():
    holder = Atom(kind=ATOMS[0])
    with pytest.raises(KeyError, match="given copies of the Atom objects"):
        run(lambda x: PLACES[x.kind], holder, lambda x: x)


@pytest.mark.parametrize("error", [KeyError(ATOMS[0]), KeyError("a"), TypeError("Generator")])
def test_other_errors_get_no_hint(error):
    def fun(atoms):
        raise error

    with pytest.raises(type(error)):
        run(fun, list(ATOMS), lambda x, rng: swap(x))
    assert not hasattr(error, "__notes__")


def seeding(seed):
    return lambda order: (seed(1), misplaced(order))[1]


@pytest.mark.parametrize("options", [*WAYS, {"restarts": 2}, {"maxiter": None, "maxtime": 0.3}])
@pytest.mark.parametrize(
    ("fun", "neighbor"),
    [
        (seeding(random.seed), swap),
        (seeding(np.random.seed), lambda x: swap(x[:], lambda n: np.random.permutation(n)[:2])),
        (misplaced, lambda x: swap(x, lambda n: random.Random(1).sample(range(n), 2))),
        (misplaced, lambda x: x[:]),
    ],
)
def test_the_message_says_if_the_proposals_hardly_varied(fun, neighbor, options):
    assert "hardly varied" in run(fun, START, lambda x: neighbor(x), **options).message


@pytest.mark.parametrize("options", WAYS)
@pytest.mark.parametrize(
    ("fun", "x0", "neighbor"),
    [
        (seeding(random.seed), START, lambda x, rng: swap(x, lambda n: rng.integers(n, size=2))),
        (abs, 0, lambda x: x + random.choice([-1, 1])),
        (misplaced, START, lambda x: swap(x) if random.random() < 0.1 else x),
        (lambda x: 0, 0.0, lambda x: x + random.random()),
    ],
)
def test_sound_neighbors_are_not_said_to_be_repetitive(fun, x0, neighbor, options):
    assert "hardly varied" not in run(fun, x0, neighbor, **options).message


@pytest.mark.parametrize("limit", [{"maxiter": 50}, {"maxtime": 0.05}])
def test_progress_bars_need_no_console(monkeypatch, limit):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert minimize_selftuning_lam(abs, 1.0, neighbor=lambda x: x / 2, disp=True, **limit).success
    assert [toy_search(verbose=v).fit(X).stop_reason_ for v in (1, 3)] == ["n_iter"] * 2


@pytest.mark.parametrize("varies", [True, False])
def test_a_resumed_run_remembers_whether_the_proposals_varied(tmp_path, varies):
    steps = []

    def neighbor(x, rng):
        steps.append(x)
        return x + (rng.random() if varies and len(steps) < 30 else 1)

    options = {
        "checkpoint": tmp_path / "run",
        "schedule": "auto",
        "maxiter": 200,
        "pause_after": 1e-9,
    }
    while (result := run(abs, 0.0, neighbor, **options)).status == 9:
        pass
    assert ("hardly varied" in result.message) != varies
