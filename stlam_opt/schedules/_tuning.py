"""The paper's formulas for the hyperparameters (Algorithms 3 to 6)."""

from math import log

from ._curves import LAM

_LONG_RUN = 10_000


def tuning_length(length: int) -> int:
    """M, Eq. 8."""
    return length // 1000 if length >= _LONG_RUN else length // 100


def smoothing(length: int) -> float:
    """Alpha, Eq. 10."""
    return min(2 / (0.01 * length + 1), 0.2)


def opening_rates(length: int) -> tuple[float, float]:
    """AcceptRate(0) and R, Eqs. 9 and 20: the lambdas of Table 1."""
    share = 0.001 if length >= _LONG_RUN else 0.01
    return LAM[0].rate(share), LAM[0].rate(2 * share)


def not_worse_share(not_worse: float, samples: float) -> float:
    """Gamma, Eq. 14."""
    return not_worse / (samples + 1 if not_worse == samples else samples)


def opening_temperatures(length: int, gamma: float) -> tuple[float, float]:
    """T0 and T1 for a mean cost change of 1, Eqs. 19 and 22."""
    rates = opening_rates(length)
    first, second = (_temperature(rate, gamma) for rate in rates)
    zetas = _temperature(rates[0], 1.0), _temperature(rates[1], 1.0)
    # Just under AcceptRate(0), T0 sinks to T1 and below, and the beta of Eq. 24 stalls or
    # inverts the controller. Below half its pace on a plateau, take the plateau's values.
    if log(first / second) < log(zetas[0] / zetas[1]) / 2:
        return zetas
    return first, second


def _temperature(rate: float, gamma: float) -> float:
    if gamma >= rate:
        gamma = rate - 0.001  # gives the zetas of Table 1
    return -1 / log((rate - gamma) / (1 - gamma))  # Eq. 17
