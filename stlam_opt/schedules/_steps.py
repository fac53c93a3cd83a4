"""What each schedule does at every step, as arithmetic that both CPython and Numba run.

``s`` is an object with slots in CPython and a record with the same fields in Numba.
``variate`` is a standard exponential variate, -ln(u). The Boltzmann test u < exp(-delta / T) is
then delta < T * noise, which needs no exponential.
"""

from dataclasses import dataclass
from math import inf, log

from .._portable import Fields, portable

# Far enough inside the range of floats for the temperature to drift between two reviews.
COLDEST = 1e-290
HOTTEST = 1e290
# Costs this close, relatively, may be one sum added up in two orders.
_ROUNDING = 1e-14


@dataclass(slots=True)
class LamState(Fields):
    temperature: float = 0.0
    rate: float = 0.0  # AcceptRate
    alpha: float = 0.0
    beta: float = 0.0
    target: float = 0.0  # LamRate
    target_factor: float = 0.0
    target_shift: float = 0.0
    skips_ties: float = 0.0  # 1 if equal-cost steps stay out of the rate
    ties: float = 0.0  # equal-cost steps since the last review
    climbs: float = 0.0  # accepted uphill steps since the last review
    is_tuning: float = 0.0
    awaits_change: float = 0.0  # 1 while the tuning waits for the end of a plateau
    samples: float = 0.0  # M
    changes: float = 0.0  # k
    not_worse: float = 0.0  # d
    total_change: float = 0.0


@dataclass(slots=True)
class CoolingState(Fields):
    temperature: float = 0.0
    constant: float = 0.0
    position: float = 0.0
    rate: float = 1.0  # only to be shown
    alpha: float = 0.0


@dataclass(slots=True)
class AutoState(Fields):
    temperature: float = 0.0  # 0 during a descent
    heating: float = 1.0  # its factor at a refused uphill step
    cooling: float = 1.0  # and at an accepted one
    steps: float = 0.0
    reviewed_at: float = 0.0  # the step of the last review, since which the next four are counted
    total_cost: float = 0.0  # of the current state, at each step
    climbs: float = 0.0  # accepted uphill steps
    refusals: float = 0.0
    total_refused: float = 0.0
    # What descending has shown:
    cost: float = 0.0
    improvements: float = 0.0
    sum_of_steps: float = 0.0  # of the numbers of the improving steps
    sum_of_squares: float = 0.0
    log_improvement: float = 0.0  # a mean, weighted by those numbers
    ties: float = 0.0
    least_rise: float = inf  # annealing goes on with this one

    def restore(self, data: dict[str, float]) -> None:
        # Where an earlier release kept no total of the costs, the total begins now.
        Fields.restore(self, {"reviewed_at": data["steps"]} | data)


def bounded(temperature: float) -> float:
    return min(max(temperature, COLDEST), HOTTEST)


@portable
def accept_nonfinite(cost: float, candidate_cost: float) -> bool:
    """Never step onto NaN or +inf, and wander freely until off them."""
    return candidate_cost < cost or not cost < inf


@portable
def lam_step(s: LamState, cost: float, candidate_cost: float, variate: float) -> bool:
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
    accepted = delta <= s.temperature * variate
    rate = s.rate * (1.0 - s.alpha)  # Eq. 6
    if accepted:
        rate += s.alpha
        if delta > 0.0:
            s.climbs += 1.0
    s.rate = rate
    s.temperature *= s.beta if rate > target else 1.0 / s.beta  # Eq. 7
    return accepted


@portable
def auto_step(s: AutoState, cost: float, candidate_cost: float, variate: float) -> bool:
    """Anneal at a temperature that steers itself, or descend and take note of the way."""
    s.steps += 1.0
    s.total_cost += cost
    delta = candidate_cost - cost
    if not abs(delta) < inf:
        return accept_nonfinite(cost, candidate_cost)
    temperature = s.temperature
    if temperature:
        if delta > temperature * (1.0 + variate):
            s.temperature = temperature * s.heating
            s.refusals += 1.0
            s.total_refused += delta
            return False
        if delta > _ROUNDING * abs(cost):
            s.temperature = temperature * s.cooling
            s.climbs += 1.0
            if delta < s.least_rise:
                s.least_rise = delta
        return True
    s.cost = cost
    rounding = _ROUNDING * abs(cost)
    if delta > rounding:
        if delta < s.least_rise:
            s.least_rise = delta
        return False
    if delta < -rounding:
        s.improvements += 1.0
        s.sum_of_steps += s.steps
        s.sum_of_squares += s.steps * s.steps
        s.log_improvement += (log(-delta) - s.log_improvement) * s.steps / s.sum_of_steps
    else:
        s.ties += 1.0
    return True


@portable
def boltzmann(s: CoolingState, cost: float, candidate_cost: float, variate: float) -> bool:
    delta = candidate_cost - cost
    if not abs(delta) < inf:
        return accept_nonfinite(cost, candidate_cost)
    accepted = delta <= s.temperature * variate
    s.rate += s.alpha * (accepted - s.rate)
    return accepted


@portable
def exponential_step(s: CoolingState, cost: float, candidate_cost: float, variate: float) -> bool:
    accepted = boltzmann(s, cost, candidate_cost, variate)
    s.temperature = max(s.temperature * s.constant, COLDEST)
    return accepted


@portable
def linear_step(s: CoolingState, cost: float, candidate_cost: float, variate: float) -> bool:
    accepted = boltzmann(s, cost, candidate_cost, variate)
    s.temperature = max(s.temperature - s.constant, COLDEST)
    return accepted


@portable
def logarithmic_step(s: CoolingState, cost: float, candidate_cost: float, variate: float) -> bool:
    accepted = boltzmann(s, cost, candidate_cost, variate)
    s.position += 1.0
    s.temperature = s.constant / log(s.position)
    return accepted
