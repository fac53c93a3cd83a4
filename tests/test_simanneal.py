"""The guide's recipe runs an `Annealer` as it is."""

import random
import signal

import pytest
from simanneal import Annealer

from .test_docs import ROOT, snippets

pytestmark = pytest.mark.filterwarnings("error")

RECIPE = snippets(ROOT / "docs" / "from-simanneal.md")[1].split("\nproblem = ")[0]
START = [7, 2, 9, 0, 4, 1, 8, 3, 6, 5]


@pytest.fixture
def anneal(global_generators):
    handler = signal.getsignal(signal.SIGINT)
    exec(RECIPE, names := {})
    yield names["anneal"]
    signal.signal(signal.SIGINT, handler)


class Sorter(Annealer):
    steps = 3000
    tells = 0.0  # the share of moves that return their change
    n_energies = 0

    def move(self):
        a, b = random.sample(range(len(self.state)), 2)
        before = self.miss(a) + self.miss(b)
        self.state[a], self.state[b] = self.state[b], self.state[a]
        return self.miss(a) + self.miss(b) - before if random.random() < self.tells else None

    def miss(self, place):
        return (self.state[place] - place) ** 2

    def energy(self):
        self.n_energies += 1
        return sum(map(self.miss, range(len(self.state))))


@pytest.mark.parametrize("tells", [0, 0.5, 1])
def test_a_move_may_return_its_change_always_sometimes_or_never(anneal, tells):
    problem = Sorter(START)
    problem.tells = tells
    assert anneal(problem, rng=0) == (sorted(START), 0) and problem.state == sorted(START)
    assert (problem.n_energies == 2) == (tells == 1)


class Rebinding(Sorter):
    def move(self):
        order, (a, b) = list(self.state), random.sample(range(len(self.state)), 2)
        order[a], order[b] = order[b], order[a]
        self.state = tuple(order)


def test_a_move_may_replace_the_state(anneal):
    assert anneal(Rebinding(tuple(START)), rng=0, maxfun=3000) == (tuple(sorted(START)), 0)


def test_ctrl_c_returns_the_best_state_so_far(anneal):
    seen = []

    class Interrupted(Sorter):
        def energy(self):
            seen.append(super().energy())
            if len(seen) == 20:
                signal.raise_signal(signal.SIGINT)
            return seen[-1]

    problem = Interrupted(START)
    assert anneal(problem) == (problem.best_state, min(seen)) and len(seen) < 25


def test_changes_that_do_not_add_up_draw_a_warning(anneal):
    class Wrong(Sorter):
        tells = 1

        def move(self):
            return super().move() - 1

    with pytest.warns(UserWarning, match="changes add up to"):
        anneal(Wrong(START))
