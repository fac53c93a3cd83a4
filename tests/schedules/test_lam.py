import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stlam_opt.schedules import ModifiedLam, Schedule, SelfTuningGeometric, SelfTuningLam, _tuning

LAM_SCHEDULES = [ModifiedLam, SelfTuningLam, SelfTuningGeometric]


def lam_rate(i, n):
    """Equation 1."""
    if i <= 0.15 * n:
        return 0.44 + 0.56 * 560 ** (-i / (0.15 * n))
    return 0.44 if i <= 0.65 * n else 0.44 * 440 ** (-(i / n - 0.65) / 0.35)


def started(kind, n):
    schedule = kind()
    schedule.start(n)
    return schedule


def tuned(n, m, not_worse):
    schedule = started(SelfTuningLam, n)
    for i in range(m):
        assert not schedule.tuning
        assert schedule.accept(0.0, -1.0 if i < not_worse else 1.0, 0.999999)
    return schedule


@pytest.mark.parametrize(
    ("n", "m", "temperature", "beta"),
    [
        (10**3, 10, 2.05377, 0.92900),
        (10**4, 10, 21.11027, 0.93279),
        (10**5, 100, 21.11027, 0.99307),
        (10**6, 1000, 21.11027, 0.99930),
    ],
)
def test_tuning_gives_the_values_worked_out_by_hand(n, m, temperature, beta):
    schedule = tuned(n, m, m // 2)
    assert schedule.temperature == pytest.approx(temperature, abs=1e-5)
    assert schedule.tuning["beta"] == pytest.approx(beta, abs=1e-5)
    assert schedule.tuning["alpha"] == 2 / (0.01 * n + 1)


@pytest.mark.parametrize(("n", "m"), [(100, 1), (199, 1), (9999, 99), (10_000, 10), (10_999, 10)])
def test_tuning_phase_has_the_length_of_equation_8(n, m):
    assert tuned(n, m, 0).tuning["samples"] == m


def test_constants_are_those_of_table_1():
    assert _tuning.opening_rates(10**4) == pytest.approx((0.9768670788789564, 0.9546897506857566))
    assert _tuning.opening_rates(9999) == pytest.approx((0.8072615745900611, 0.6808590431613767))
    long, short = (_tuning.opening_temperatures(n, 0.99) for n in (10**4, 9999))
    assert long == pytest.approx((0.3141120890121576, 0.260731492877931))
    assert short == pytest.approx((0.18987910472222955, 0.17334743675123146))


def test_gamma_between_the_two_rates_takes_the_middle_case_of_equation_24():
    logarithm = math.log((0.8072615745900611 - 0.7) / 0.3)
    assert tuned(1000, 10, 7).tuning["beta"] == pytest.approx((-0.1733474367 * logarithm) ** 0.1)


@pytest.mark.parametrize(("n", "m", "d"), [(5700, 57, 46), (42_000, 42, 42)])
def test_controller_does_not_invert_where_equation_24_does(n, m, d):
    assert tuned(n, m, d).tuning["beta"] < 0.999


@given(st.integers(1, 10**9), st.floats(0, 1, exclude_max=True))
def test_temperature_is_always_planned_to_fall(n, gamma):
    first, second = _tuning.opening_temperatures(n, gamma)
    assert 0 < second < 0.96 * first < math.inf


@pytest.mark.parametrize("kind", [ModifiedLam, SelfTuningLam])
@pytest.mark.parametrize("n", [1, 2, 7, 100, 1003, 20_000])
def test_target_is_equation_1_at_every_step(kind, n):
    schedule = started(kind, n)
    for i in range(1, n + 1):
        # The target that the step itself used; afterwards it may be re-aimed at the next piece.
        schedule._step(schedule._state, 0.0, (-1.0) ** i, 1.0)
        assert schedule.target_rate == pytest.approx(lam_rate(i, n), rel=1e-9)
        schedule._advance(1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [ModifiedLam, SelfTuningLam])
@pytest.mark.parametrize("n", [1000, 20_000])
def test_decisions_are_those_of_the_pseudocode(kind, n):
    rng = np.random.default_rng(0)
    deltas, us = rng.normal(2, 3, n), rng.random(n)
    m, rate, alpha, beta, temperature = 0, 0.5, 0.002, 0.999, 0.5
    if kind is SelfTuningLam:
        share = 0.001 if n >= 10_000 else 0.01
        m, rate, alpha = int(share * n), lam_rate(share * n, n), min(2 / (0.01 * n + 1), 0.2)
        gamma, change = np.mean(deltas[:m] <= 0), np.mean(abs(deltas[:m]))
        temperature, later = (
            -change / math.log((r - gamma) / (1 - gamma)) for r in (rate, lam_rate(2 * m, n))
        )
        beta = (later / temperature) ** (1 / m)
    schedule = started(kind, n)
    for i, (delta, u) in enumerate(zip(deltas, us, strict=True), 1):
        expected = i <= m or delta <= 0 or u < math.exp(-delta / temperature)
        assert schedule.accept(0.0, delta, u) == expected
        if i > m:
            rate = (1 - alpha) * rate + alpha * expected
            temperature *= beta if rate > lam_rate(i, n) else 1 / beta
            assert schedule.temperature == pytest.approx(temperature, rel=1e-8)


@pytest.mark.parametrize("n", [2000, 10_000, 100_000])
@pytest.mark.parametrize("start", [0.0, 0.1])
@pytest.mark.parametrize("tie_share", [1.0, 0.7])
def test_acceptance_is_back_on_target_soon_after_a_plateau(n, start, tie_share):
    def rate_afterwards(seed):
        schedule, accepted = started(SelfTuningLam, n), []
        draws = np.random.default_rng(seed).random((int(0.65 * n), 3)).tolist()
        for i, (tie, sign, u) in enumerate(draws):
            is_tie = start * n <= i < n / 2 and tie < tie_share
            delta = 0.0 if is_tie else 1e6 if sign > 0.2 else -1e6
            accepted.append(schedule.accept(0.0, delta, u))
        return np.mean(accepted[int(0.55 * n) :])

    seeds = range(1 + 20_000 // n)  # a short run now and then takes longer
    assert np.median([rate_afterwards(seed) for seed in seeds]) == pytest.approx(0.44, abs=0.05)


@pytest.mark.parametrize("kind", LAM_SCHEDULES)
@pytest.mark.parametrize("delta", [0.0, -1.0, 1e308, 5e-324, math.inf, math.nan])
def test_temperature_stays_positive_and_finite_under_one_endless_delta(kind, delta):
    schedule = started(kind, 20_000)
    for _ in range(25_000):  # past the end, too
        schedule.accept(0.0, delta, 0.5)
        assert 0 < schedule.temperature < math.inf


@given(st.sampled_from(LAM_SCHEDULES), st.lists(st.floats(), min_size=1, max_size=300))
def test_no_cost_is_stepped_onto_that_is_nan_or_inf(kind, costs):
    schedule = started(kind, len(costs))
    cost = 0.0
    for candidate in costs:
        if schedule.accept(cost, candidate, 0.5):
            cost = candidate
        assert cost < math.inf
        assert 0 < schedule.temperature < math.inf


def test_nonfinite_costs_stay_out_of_the_tuning_and_can_be_left():
    schedule = started(SelfTuningLam, 1000)
    assert schedule.accept(math.nan, math.inf, 0.9)
    assert schedule.accept(math.inf, 5.0, 0.9)
    assert not schedule.accept(5.0, math.nan, 0.0)
    for _ in range(7):
        schedule.accept(5.0, 7.0, 0.9)
    assert (schedule.tuning["samples"], schedule.tuning["mean_change"]) == (7, 2.0)


@given(
    st.sampled_from([SelfTuningLam, SelfTuningGeometric]),
    st.integers(1, 400),
    st.integers(0, 50),
    st.integers(-200, 200),
)
def test_decisions_do_not_depend_on_the_scale_of_costs(kind, n, flat, power):
    rng = np.random.default_rng(n)
    deltas, us = rng.integers(-2, 5, n) * (np.arange(n) >= flat), rng.random(n)

    def decisions(scale):
        schedule = started(kind, n)
        return [schedule.accept(0.0, scale * d, u) for d, u in zip(deltas, us, strict=True)]

    assert decisions(2.0**power) == decisions(1.0)


def test_geometric_schedule_leaves_ties_out_of_its_rate():
    schedule = started(SelfTuningGeometric, 1000)
    for i in range(50):
        schedule.accept(0.0, (-1.0) ** i, 0.5)
    before = schedule.acceptance_rate, schedule.temperature
    assert all(schedule.accept(3.0, 3.0, 0.9) for _ in range(100))
    assert (schedule.acceptance_rate, schedule.temperature) == before


def test_a_curve_of_ones_own_is_followed():
    schedule = started(lambda: SelfTuningLam(curve=lambda p: 0.8 - 0.6 * p), 20_000)
    accepted = [schedule.accept(0.0, 1.0, u) for u in np.random.default_rng(0).random(20_000)]
    rates = np.reshape(accepted, (4, -1)).mean(axis=1)
    assert rates == pytest.approx([0.725, 0.575, 0.425, 0.275], abs=0.02)


def test_a_curve_may_drop_to_zero_in_a_short_run():
    schedule = started(lambda: SelfTuningLam(curve=lambda p: 0.5 * (p < 0.499)), 2)
    schedule.accept(0.0, 1.0, 0.5)
    schedule.accept(0.0, 1.0, 0.5)
    assert schedule.target_rate < 1e-6


def test_start_forgets_the_earlier_run():
    schedule = tuned(1000, 10, 5)
    schedule.start(1000)
    assert schedule.tuning == {}
    assert isinstance(schedule, Schedule)


def test_misuse_is_named():
    with pytest.raises(RuntimeError, match="start"):
        SelfTuningLam().accept(0, 1, 0.5)
    with pytest.raises(ValueError, match="n_steps must be a whole number.*got 0"):
        SelfTuningLam().start(0)
    with pytest.raises(ValueError, match=r"u must be .* got 1\.5"):
        started(SelfTuningLam, 10).accept(0, 1, 1.5)
    with pytest.raises(ValueError, match=r"curve\(0.0\) must be a rate from 0 to 1, got 44"):
        SelfTuningLam(curve=lambda p: 44)


def test_geometric_schedule_slows_down_on_target_and_speeds_up_when_costs_change_scale():
    n, rng = 40_000, np.random.default_rng(0)
    schedule = started(lambda: SelfTuningGeometric(curve=lambda p: 0.3), n)
    temperatures, rates = [], []
    for i, u in enumerate(rng.random(n).tolist()):
        schedule.accept(0.0, 1.0 if i < n / 2 else 1e-6, u)
        temperatures.append(schedule.temperature)
        rates.append(schedule.acceptance_rate)
    steps = abs(np.diff(np.log(temperatures[n // 4 : n // 2])))
    assert np.median(steps) < -np.log(schedule.tuning["beta"]) / 20
    assert np.mean(rates[int(0.7 * n) :]) == pytest.approx(0.3, abs=0.02)
