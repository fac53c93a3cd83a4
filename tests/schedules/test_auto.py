import math
import pickle
import random

import numpy as np
import pytest
from numba import njit

from stlam_opt import minimize_selftuning_lam, neighbors
from stlam_opt.schedules import Auto
from stlam_opt.schedules._base import Stepper

POINTS = np.random.default_rng(0).random((30, 2))
DISTANCES = np.rint(1000 * np.hypot(*(POINTS[:, None] - POINTS).T)).tolist()
ORDER = list(range(30))


def length(tour):
    return sum(DISTANCES[tour[i - 1]][city] for i, city in enumerate(tour))


def reverse(tour, rng):
    i, j = sorted([int(rng.random() * 31), int(rng.random() * 31)])
    return tour[:i] + tour[i:j][::-1] + tour[j:]


def anneal(fun=length, x0=ORDER, **options):
    options = {"neighbor": reverse, "schedule": "auto", "rng": 0} | options
    return minimize_selftuning_lam(fun, x0, **options)


def walk(schedule, steps, seed=0, cost=lambda x: abs(x) + 3 * (x % 3 == 1), x=40):
    """A loop of the user's own, on a ridged valley. Returns the states."""
    rng, states = random.Random(seed), []
    for _ in range(steps):
        candidate = x + rng.randint(-5, 5)
        if schedule.accept(cost(x), cost(candidate), rng.random()):
            x = candidate
        states.append(x)
    return states


def started(steps):
    schedule = Auto()
    schedule.start(steps)
    return schedule


@pytest.fixture(scope="module")
def long_run():
    return anneal(maxiter=15_000, history=True)


@pytest.mark.parametrize("steps", [1, 10, 100, 400])
def test_a_run_too_short_to_finish_a_descent_descends(steps):
    result = anneal(sum, [1] * 1000, neighbor=neighbors.bit_flip, maxiter=steps, history=True)
    assert result.nit == steps
    assert result.tuning["choice"] == "descend"
    np.testing.assert_array_equal(result.history["fun"], result.history["best"])
    assert "descend" in repr(result)


def test_a_long_run_anneals_between_two_descents(long_run):
    tuning, history = long_run.tuning, long_run.history
    assert tuning["choice"] == "anneal" and "initial_temperature" in repr(long_run)
    progress = history["iteration"] / long_run.nit
    is_warm = (tuning["annealing_start"] <= progress) & (progress < tuning["annealing_end"])
    is_inside = (
        abs(progress - tuning["annealing_end"]) > 1 / long_run.nit
    )  # it ends on a whole step
    np.testing.assert_array_equal((history["temperature"] > 0)[is_inside], is_warm[is_inside])
    assert is_warm.mean() > 0.7
    first, *_, last = (part.mean() for part in np.array_split(history["temperature"][is_warm], 4))
    assert last < first / 1.5
    actual, target = (history[name][is_warm].mean() for name in ("acceptance_rate", "target_rate"))
    assert actual == pytest.approx(target, rel=0.3)


def test_a_good_start_is_refined_and_not_melted():
    tour = [0]
    while len(tour) < len(ORDER):
        tour.append(min(set(ORDER) - set(tour), key=DISTANCES[tour[-1]].__getitem__))
    result = anneal(x0=tour, maxiter=3000, history=True)
    assert result.fun < 0.95 * length(tour)
    assert result.history["fun"].max() < 1.15 * length(tour)


def test_a_start_that_is_a_local_minimum_is_left():
    def cost(x):
        return [5, 6, 7, 6, 0][x % 5] if 0 <= x < 5 else math.inf

    step = lambda x, rng: x + (1 if rng.random() < 0.5 else -1)  # noqa: E731
    result = anneal(cost, 0, neighbor=step, maxiter=3000, restarts=5)  # most chains get out
    assert (result.x, result.tuning["improvements"]) == (4, 0)


def test_heat_that_leaves_the_cost_high_is_withdrawn_sooner():
    def target_halfway(later_cost):
        schedule, rng = started(4000), random.Random(0)
        for _ in range(2000):
            cost = later_cost if schedule.temperature else 0.0
            schedule.accept(cost, cost + rng.random(), rng.random())
        return schedule.target_rate

    assert 0 < target_halfway(100.0) < target_halfway(-100.0) / 3


def test_ties_among_whole_costs_prolong_the_descent():
    def descent(idle_change):
        schedule = started(20_000)
        for step in range(20_000):
            schedule.accept(0.0, -1.0 if step < 50 else (1.0, idle_change)[step % 2], 0.5)
            if schedule.temperature:
                return step

    assert descent(0.0) > 3 * descent(1.0)


@pytest.mark.parametrize("improvements", [0, 5, 20, 200])
def test_a_descent_that_only_ties_stalls_in_time(improvements):
    schedule = started(3000)
    for step in range(1500):
        schedule.accept(0.0, -1.0 if step < improvements else step % 2, 0.5)
    assert schedule.temperature


def test_a_chain_whose_cost_stands_still_is_reheated_if_the_run_is_long():
    def tuning_and_heat(steps, wandering):
        schedule, rng, hottest = started(steps), random.Random(0), 0.0
        for step in range(steps // 2):
            cost = -wandering * (step * 40 // steps % 2) * schedule.temperature
            change = -1.0 if step < 100 else rng.choice([2.0, 3.0, 50.0])
            schedule.accept(cost, cost + change, rng.random())
            hottest = max(hottest, schedule.temperature)
        return "reheated_at" in schedule.tuning, hottest > 10

    assert tuning_and_heat(20_000, wandering=0) == (True, True)
    assert tuning_and_heat(20_000, wandering=20) == (False, False)
    assert tuning_and_heat(2000, wandering=0) == (False, False)


@pytest.mark.slow
def test_real_numbers_that_only_jiggle_are_reheated_to_cross_ridges():
    def ripples(x):
        return sum(0.2 * (z - 3) ** 2 + 1 - math.cos(2 * math.pi * z) for z in x)

    def nudge(x, rng):
        x = x.copy()
        x[int(rng.random() * 4)] += 0.15 * rng.standard_normal()
        return x

    result = anneal(ripples, [0.0] * 4, neighbor=nudge, maxiter=10_000, restarts=5)
    assert "reheated_at" in result.tuning
    assert result.fun < 7  # the valley of the start lies at 7.13


@pytest.mark.parametrize("scale, offset", [(2.0**-600, 0), (1e200, 0), (1, -1e9), (0.37, 12.3)])
def test_the_scale_and_offset_of_costs_change_nothing(scale, offset):
    def cost(x):
        return scale * (abs(x) + 3 * (x % 3 == 1)) + offset

    plain = walk(started(2000), 2000)
    assert len(set(plain[1000:])) > 1
    assert walk(started(2000), 2000, cost=cost) == plain


def test_rounding_errors_count_as_ties():
    rng = random.Random(1)

    def cost(x):
        return (100 + abs(x) + 3 * (x % 3 == 1)) * (1 + rng.choice([-2e-16, 0, 2e-16]))

    assert walk(started(2000), 2000, cost=cost) == walk(started(2000), 2000)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize("start", [40, 42])
def test_it_leaves_costs_that_are_not_finite_and_never_returns(bad, start):
    schedule = started(2000)
    states = walk(schedule, 2000, cost=lambda x: abs(x) if x % 7 else bad, x=start)
    assert all(x % 7 for x in states[5:]) and abs(states[-1]) == 1
    assert 0 < schedule.tuning["initial_temperature"] < 10


def test_a_plateau_is_wandered():
    schedule = started(500)
    assert len(set(walk(schedule, 500, cost=lambda x: 1.0))) > 20
    assert schedule.tuning == {"choice": "descend", "improvements": 0}


def test_a_loop_that_runs_past_its_length_goes_on_descending():
    schedule = started(1000)
    assert walk(schedule, 1500)[-200:] == [0] * 200
    assert (schedule.temperature, schedule.acceptance_rate, schedule.target_rate) == (0, 0, 0)


def test_a_pickle_goes_on_alike_and_start_forgets():
    schedule = started(2000)
    first = walk(schedule, 700)
    assert schedule.temperature
    twin = pickle.loads(pickle.dumps(schedule))
    assert walk(twin, 1300, seed=1, x=0) == walk(schedule, 1300, seed=1, x=0)
    schedule.start(2000)
    assert walk(schedule, 700) == first


@pytest.mark.slow
def test_blocks_and_compiling_change_no_step():
    def ridges(x):
        return abs(x) + 3.0 * (x % 3 > 2)

    def nudge(x, rng):
        return x + 4 * rng.random() - 2

    compiled = anneal(njit(ridges), 20.0, neighbor=njit(nudge), maxiter=4000)
    python = anneal(ridges, 20.0, neighbor=nudge, maxiter=4000, history=True)
    assert compiled.compiled and not python.compiled
    assert compiled.x == python.x
    assert compiled.tuning == pytest.approx(python.tuning)
    assert compiled.tuning["choice"] == "anneal"


@pytest.mark.parametrize("hiccup", [False, True])
def test_against_the_clock_it_plans_as_for_the_steps_that_fit(hiccup):
    counted, timed = started(5000), Auto()
    stepper = Stepper(timed, 10**15)
    for step in range(5000):
        if step and not step % 10:
            stepper.retime(step / 5000, 50 if hiccup else 5000)
        for schedule in (counted, timed):
            schedule.accept(0.0, -1.0 if step < 50 else 1 + step % 9, (step * 0.618) % 1)
        assert timed.temperature == counted.temperature
    assert timed.tuning == counted.tuning and timed.tuning["choice"] == "anneal"


def test_maxtime_alone_ends_cold():
    result = anneal(abs, 5.0, neighbor=neighbors.gaussian(1.0), maxtime=0.1, history=True)
    temperatures = result.history["temperature"]
    assert result.fun < 0.1
    assert temperatures[-1] <= temperatures.max() / 2


@pytest.mark.parametrize("stop", [20, 2000, 3990])
def test_a_checkpoint_resumes_exactly(stop, tmp_path):
    calls = iter(range(stop))

    def interrupted(tour):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return length(tour)

    options = {"maxiter": 4000, "history": True}
    with pytest.raises(KeyboardInterrupt):
        anneal(interrupted, checkpoint=tmp_path / "run", **options)
    calls = iter(range(5000))
    resumed, whole = anneal(interrupted, checkpoint=tmp_path / "run", **options), anneal(**options)
    assert (resumed.x, resumed.tuning) == (whole.x, whole.tuning)
    np.testing.assert_equal(resumed.history, whole.history)


def test_a_prior_describes_the_descent_that_a_polished_start_hides(long_run):
    alone, told = (anneal(x0=long_run.x, maxiter=1000, prior=p).tuning for p in (None, long_run))
    assert alone["improvements"] < 3
    assert told["mean_improvement"] == long_run.tuning["mean_improvement"]


def test_it_serves_the_engine_for_real_vectors():
    def rastrigin(x):
        return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()

    result = anneal(rastrigin, [3.0, -4.0], neighbor=None, bounds=[(-5, 6)] * 2, maxiter=1500)
    assert result.fun < 1e-6 and "choice" in result.tuning
