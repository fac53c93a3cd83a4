"""Schedules that cool by a fixed formula, whose constants the user tunes."""

import math

from .._common.inputs.arguments import as_number, as_positive
from ._base import BlockSchedule
from ._steps import CoolingState, exponential_step, linear_step, logarithmic_step
from ._tuning import smoothing


class _Cooling(BlockSchedule):
    _initial: tuple[float, float, float]

    def _start(self, length: int) -> None:
        self._state = CoolingState(*self._initial, alpha=smoothing(length))

    def _settings(self) -> tuple[float, float, float]:
        return self._initial


class Exponential(_Cooling):
    """Multiply the temperature by ``cooling_rate``, in (0, 1], after each step.

    Parameters
    ----------
    initial_temperature : float
        The temperature of the first step, in the units of the cost.
    cooling_rate : float
        The factor.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, schedules
    >>> schedule = schedules.Exponential(2.0, 0.999)
    >>> minimize_selftuning_lam(sum, [1] * 4, neighbor=neighbors.bit_flip, schedule=schedule).fun
    0.0
    """

    _step = staticmethod(exponential_step)

    def __init__(self, initial_temperature: float, cooling_rate: float) -> None:
        rate = as_number("cooling_rate", cooling_rate, "in (0, 1]", lambda v: 0 < v <= 1)
        self._initial = (as_positive("initial_temperature", initial_temperature), rate, 0.0)


class Linear(_Cooling):
    """Subtract ``decrement`` from the temperature after each step, stopping just above 0.

    Parameters
    ----------
    initial_temperature : float
        The temperature of the first step, in the units of the cost.
    decrement : float
        A positive number.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, schedules
    >>> schedule = schedules.Linear(2.0, 0.001)
    >>> minimize_selftuning_lam(sum, [1] * 4, neighbor=neighbors.bit_flip, schedule=schedule).fun
    0.0
    """

    _step = staticmethod(linear_step)

    def __init__(self, initial_temperature: float, decrement: float) -> None:
        temperature = as_positive("initial_temperature", initial_temperature)
        self._initial = (temperature, as_positive("decrement", decrement), 0.0)


class Logarithmic(_Cooling):
    """Use the temperature ``c / ln(i + d)`` after ``i`` steps. By default it starts at ``c``.

    Parameters
    ----------
    c : float
        A positive number, in the units of the cost.
    d : float, default e
        A number above 1.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, schedules
    >>> schedule = schedules.Logarithmic(2.0)
    >>> minimize_selftuning_lam(sum, [1] * 4, neighbor=neighbors.bit_flip, schedule=schedule).fun
    0.0
    """

    _step = staticmethod(logarithmic_step)

    def __init__(self, c: float, d: float = math.e) -> None:
        c = as_positive("c", c)
        d = as_number("d", d, "a finite number above 1", lambda v: 1 < v < math.inf)
        self._initial = (c / math.log(d), c, d)
