"""What each schedule does at every step, as arithmetic that both CPython and Numba run.

``s`` is an object with slots in CPython and a record with the same fields in Numba.
``noise`` is a standard exponential variate, -ln(u). The Boltzmann test u < exp(-delta / T) is
then delta < T * noise, which needs no exponential.
"""

from math import inf, log

from .._portable import Fields, portable

# Far enough inside the range of floats for the temperature to drift between two reviews.
COLDEST = 1e-290
HOTTEST = 1e290


class LamState(Fields):
    temperature: float
    rate: float  # AcceptRate
    alpha: float
    beta: float
    target: float  # LamRate
    target_factor: float
    target_shift: float
    skips_ties: float  # 1 if equal-cost moves stay out of the rate
    ties: float  # equal-cost moves since the last review
    climbs: float  # accepted uphill moves since the last review
    is_tuning: float
    awaits_change: float  # 1 while the tuning waits for the end of a plateau
    samples: float  # M
    changes: float  # k
    not_worse: float  # d
    total_change: float

    __slots__ = tuple(__annotations__)


class CoolingState(Fields):
    temperature: float
    constant: float
    position: float

    __slots__ = tuple(__annotations__)


@portable
def accept_nonfinite(cost: float, candidate_cost: float) -> bool:
    """Never step onto NaN or +inf, and wander freely until off them."""
    return candidate_cost < cost or not cost < inf


@portable
def lam_step(s: LamState, cost: float, candidate_cost: float, noise: float) -> bool:
    """One pass of the loop of Algorithm 6 while tuning, and of Algorithm 7 after it."""
    target = s.target = s.target * s.target_factor + s.target_shift  # Eq. 1, incrementally
    delta = candidate_cost - cost
    if not abs(delta) < inf:
        # No temperature changes this outcome, so it must not steer the temperature.
        return accept_nonfinite(cost, candidate_cost)
    if s.is_tuning:
        if delta != 0.0:
            s.awaits_change = 0.0
            s.changes += 1.0  # Eq. 11
            s.total_change += abs(delta)
        if not s.awaits_change:
            s.samples += 1.0
            s.not_worse += delta <= 0.0  # Eq. 13
        return True
    if delta == 0.0:
        if s.skips_ties:
            return True
        s.ties += 1.0
    accepted = delta <= s.temperature * noise
    rate = s.rate * (1.0 - s.alpha)  # Eq. 6
    if accepted:
        rate += s.alpha
        if delta > 0.0:
            s.climbs += 1.0
    s.rate = rate
    s.temperature *= s.beta if rate > target else 1.0 / s.beta  # Eq. 7
    return accepted


@portable
def boltzmann(temperature: float, cost: float, candidate_cost: float, noise: float) -> bool:
    delta = candidate_cost - cost
    if not abs(delta) < inf:
        return accept_nonfinite(cost, candidate_cost)
    return delta <= temperature * noise


@portable
def exponential_step(s: CoolingState, cost: float, candidate_cost: float, noise: float) -> bool:
    accepted = boltzmann(s.temperature, cost, candidate_cost, noise)
    s.temperature = max(s.temperature * s.constant, COLDEST)
    return accepted


@portable
def linear_step(s: CoolingState, cost: float, candidate_cost: float, noise: float) -> bool:
    accepted = boltzmann(s.temperature, cost, candidate_cost, noise)
    s.temperature = max(s.temperature - s.constant, COLDEST)
    return accepted


@portable
def logarithmic_step(s: CoolingState, cost: float, candidate_cost: float, noise: float) -> bool:
    accepted = boltzmann(s.temperature, cost, candidate_cost, noise)
    s.position += 1.0
    s.temperature = s.constant / log(s.position)
    return accepted
