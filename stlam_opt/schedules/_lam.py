"""Schedules that steer the temperature so that the acceptance rate follows a target curve."""

import math
from bisect import bisect_right
from collections.abc import Callable

from .._common.aliases import Snapshot
from . import _tuning
from ._base import BlockSchedule
from ._curves import GEOMETRIC, LAM, Curve, sample_curve
from ._steps import LamState, bounded, lam_step

_REVIEWS_PER_RUN = 200
_SHORTEST_SPAN = 10
_BRAKE, _BOOST = 0.3, 1.2
_SLOWEST_COOLING = 10.0  # ln T can always move this far over a whole run
_FASTEST_COOLING = 100.0  # far beyond any that Eq. 23 gives


class _Controller(BlockSchedule):
    """Runs ``lam_step`` in spans, and reviews the temperature after each."""

    _step = staticmethod(lam_step)
    _state: LamState
    _curve: Curve = LAM
    _span: int  # steps between two reviews
    _left: int  # steps until the next
    _SAVED: tuple[str, ...] = ("length", "done", "span", "left", "piece_left", "span_temperature")

    @property
    def target_rate(self) -> float:
        """The acceptance rate aimed for at the last step."""
        return self._started().target

    def _start(self, length: int) -> None:
        self._length = length
        self._done = 0
        self._state = LamState()
        self._prepare()
        self._aim()
        self._open_span()

    def _prepare(self) -> None:
        """Set the hyperparameters that a run starts with."""
        raise NotImplementedError

    def _room(self) -> int:
        return min(self._left, self._piece_left)

    def _advance(self, steps: int) -> None:
        self._done += steps
        self._left -= steps
        self._piece_left -= steps
        if self._piece_left <= 0:
            self._aim()
        if self._left <= 0:
            self._review()
            self._open_span()

    def _retime(self, progress: float, length: int) -> None:
        self._length = length
        self._done = int(progress * length)
        self._aim()
        spent = self._span - self._left
        self._span = max(self._span_length(), spent)
        self._left = self._span - spent
        self._advance(0)

    def _aim(self) -> None:
        """Set the recurrence that moves the target along the piece of the next step."""
        s, length = self._state, self._length
        index = bisect_right(self._curve, self._done, key=lambda piece: int(piece.end * length))
        if index == len(self._curve):  # a caller's own loop has run on: hold the last rate
            s.target, s.target_factor, s.target_shift = self._curve[-1].rate(1.0), 1.0, 0.0
            self._piece_left = length
            return
        piece = self._curve[index]
        # A piece shorter than a step could overflow if extended back by a whole one.
        stride = min(1 / length, piece.end - piece.start)
        s.target = piece.rate((self._done + 1) / length - stride)
        s.target_factor = piece.factor(stride)
        s.target_shift = piece.floor * (1 - s.target_factor)
        self._piece_left = int(piece.end * length) - self._done

    def _span_length(self) -> int:
        return max(self._length // _REVIEWS_PER_RUN, _SHORTEST_SPAN)

    def _open_span(self) -> None:
        s = self._state
        self._span = self._left = self._span_length()
        self._span_temperature = s.temperature
        s.ties = s.climbs = 0.0

    def _review(self) -> None:
        s = self._state
        # On a plateau, equal-cost steps alone hold the rate above its target. Once no uphill
        # step passes, further cooling changes nothing and would only have to be undone.
        if s.ties >= s.target * self._span and not s.climbs:
            s.temperature = max(s.temperature, self._span_temperature)
        s.temperature = bounded(s.temperature)

    def _snapshot(self) -> Snapshot:
        return super()._snapshot() | {name: getattr(self, f"_{name}") for name in self._SAVED}

    def _restore(self, data: Snapshot) -> None:
        super()._restore(data)
        for name in self._SAVED:
            setattr(self, f"_{name}", data[name])


class ModifiedLam(_Controller):
    """The Optimized Modified Lam (Algorithm 2).

    It follows the same target as `SelfTuningLam` with fixed constants, so it depends on the
    scale of the costs: T0 = 0.5, AcceptRate(0) = 0.5, alpha = 0.002 and beta = 0.999.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, schedules
    >>> schedule = schedules.ModifiedLam()
    >>> minimize_selftuning_lam(sum, [1] * 4, neighbor=neighbors.bit_flip, schedule=schedule).fun
    0.0
    """

    def _prepare(self) -> None:
        s = self._state
        s.temperature = 0.5
        s.rate = 0.5
        s.alpha = 0.002
        s.beta = 0.999


class SelfTuningLam(_Controller):
    """The Self-Tuning Lam (Algorithm 7).

    It accepts the first 0.1% of the proposals (1% in runs under 10,000), and learns from their
    cost changes where to start the temperature and how fast to move it. Until then
    ``temperature`` has no effect, and shows the mean cost change so far (1 before any).

    Parameters
    ----------
    curve : callable, optional
        ``curve(progress)`` gives the acceptance rate to aim for, with both from 0 to 1. It is
        sampled at 201 points. The default is Lam's (Eq. 1): from 1 down to 0.44 by 15% of the
        run, level until 65%, then down to 0.001.

    Notes
    -----
    ``tuning`` is empty until the cost has changed. Then it holds what the first steps showed, with
    the paper's symbols here in brackets: ``samples`` (M), ``changes`` (k), ``not_worse`` (d),
    ``mean_change`` (delta C), ``gamma``, ``initial_temperature`` (T0), ``alpha`` and ``beta``.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, schedules
    >>> schedule = schedules.SelfTuningLam(curve=lambda progress: 0.5 * (1 - progress))
    >>> minimize_selftuning_lam(sum, [1] * 4, neighbor=neighbors.bit_flip, schedule=schedule).fun
    0.0
    """

    _skips_ties = False
    _STATISTICS = ("samples", "changes", "not_worse", "mean_change")
    _SAVED = (*_Controller._SAVED, "learned", "cooling", "cooling_share", "pace")

    def __init__(self, curve: Callable[[float], float] | None = None) -> None:
        if curve is not None:
            self._curve = sample_curve(curve)

    @property
    def tuning(self) -> dict[str, float]:
        """What the tuning phase found. The class's docstring lists the keys."""
        self._started()
        return dict(self._learned)

    @property
    def temperature(self) -> float:
        """The temperature of the next step."""
        s = self._started()
        return bounded(s.total_change / s.changes) if s.is_tuning and s.changes else s.temperature

    def _settings(self) -> object:
        own_curve = self._curve is not type(self)._curve
        return [[list(piece) for piece in self._curve] if own_curve else None, self._prior]

    def _prepare(self) -> None:
        s = self._state
        s.temperature = s.rate = s.is_tuning = 1.0
        s.skips_ties = float(self._skips_ties)
        self._learned: dict[str, float] = {}
        self._cooling = self._cooling_share = 0.0
        self._pace = 1.0  # the share of the tuned rate of change that is in use
        if self._prior:
            s.samples = float(self._prior["samples"])
            s.changes = float(self._prior["changes"])
            s.not_worse = float(self._prior["not_worse"])
            s.total_change = self._prior["mean_change"] * s.changes
            if not _tuning.tuning_length(self._length):
                self._tune()

    def _span_length(self) -> int:
        if self._state.is_tuning:
            return max(_tuning.tuning_length(self._length), 1)
        return super()._span_length()

    def _review(self) -> None:
        s = self._state
        if not s.is_tuning:
            super()._review()
        elif not s.changes:
            # The paper assumes a mean change of 1 here, which ties the run to the costs' scale.
            s.awaits_change = 1.0
            s.samples = s.not_worse = 0.0
        elif 2 * s.samples >= self._span_length():  # NaN and inf may have taken some samples
            self._tune()

    def _tune(self) -> None:
        s = self._state
        mean_change = s.total_change / s.changes  # Eq. 12
        gamma = _tuning.not_worse_share(s.not_worse, s.samples)
        first, second = _tuning.opening_temperatures(self._length, gamma)
        # Eq. 23, kept per share of the run because a run against the clock changes its length.
        self._cooling = math.log(second / first)
        self._cooling_share = self._span_length() / self._length
        self._set_pace()
        s.temperature = bounded(mean_change * first)
        s.rate = _tuning.opening_rates(self._length)[0]
        s.is_tuning = 0.0
        self._learned = {
            "samples": int(s.samples),
            "changes": int(s.changes),
            "not_worse": int(s.not_worse),
            "mean_change": mean_change,
            "gamma": gamma,
            "initial_temperature": s.temperature,
            "alpha": s.alpha,
            "beta": s.beta,
        }

    def _set_pace(self) -> None:
        s = self._state
        s.alpha = _tuning.smoothing(self._length)
        s.beta = math.exp(self._pace * self._cooling / max(self._cooling_share * self._length, 1))

    def _retime(self, progress: float, length: int) -> None:
        super()._retime(progress, length)
        if not self._state.is_tuning:
            self._set_pace()


class SelfTuningGeometric(SelfTuningLam):
    """The Self-Tuning Lam with a colder target, for large combinatorial problems.

    Equal-cost steps, which no temperature can stop, stay out of the acceptance rate. And the
    temperature moves more gently once it has reached its level: a large state answers slowly,
    so that the paper's beta swings it between melting and freezing.

    Parameters
    ----------
    curve : callable, optional
        As for `SelfTuningLam`. The default falls geometrically from 0.6 to 0.2 by 20% of
        the run, to 0.015 by 85%, and to 0.0005 at the end.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, schedules
    >>> schedule = schedules.SelfTuningGeometric()
    >>> minimize_selftuning_lam(sum, [1] * 4, neighbor=neighbors.bit_flip, schedule=schedule).fun
    0.0
    """

    _curve = GEOMETRIC
    _skips_ties = True
    _SAVED = (*SelfTuningLam._SAVED, "drift")

    def _prepare(self) -> None:
        self._drift = 0.0
        super()._prepare()

    def _review(self) -> None:
        drift = 0.0 if self._state.is_tuning else self._state.temperature - self._span_temperature
        super()._review()
        if drift:
            # Slow down at each overshoot; speed up while the temperature keeps its direction.
            overshot = self._drift and (drift > 0) != (self._drift > 0)
            self._drift = drift
            slowest = _SLOWEST_COOLING * self._cooling_share / -self._cooling
            self._pace = min(max(self._pace * (_BRAKE if overshot else _BOOST), slowest), 1.0)
            self._set_pace()
