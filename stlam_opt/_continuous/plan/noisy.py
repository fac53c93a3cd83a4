"""The course of a noisy run: the usual turns while their gains stand out, and then averaging.

After each turn its best point is called afresh, so that no lucky draw is believed.
"""

import math

import numpy as np

from ..._common.limits.noise import Sample
from ..._common.reports.scored import Scored
from ..evaluation.requests import evaluate
from ..evaluation.tally import as_saved, from_saved
from ..local.projection import project
from ..problem.constraints import FEASIBLE
from ..strategies.averaging import average
from ..strategies.turn import Turn

_REPEATS, _REPEATS_AT_TARGET = 3, 16
_CLEAR_GAIN = 3.0  # deviations of the noise
_WAIT_FOR_GAIN = 0.03  # of the horizon, under strong noise
_ENOUGH_PER_VARIABLE, _ENOUGH_SHARE = 400, 0.4  # calls for averaging, or share of the horizon
_FORGETTING = 0.25  # how fast the size of the noise follows the search


def is_time_to_average(turn: Turn, horizon: int) -> bool:
    """The fainter the noise, the longer the usual turns may go without a clear gain."""
    progress = turn.progress
    wait = _WAIT_FOR_GAIN * (turn.decades_above_noise - 1) ** 2
    is_idle = turn.calls_made - progress.clear_gain_at > wait * horizon
    # Averaging follows one valley, so a long run first spends its surplus on looking for others.
    enough = max(_ENOUGH_PER_VARIABLE * turn.box.size, _ENOUGH_SHARE * horizon)
    is_due = is_idle and turn.budget <= enough
    return bool(progress.averaging) or (bool(progress.finalists) and is_due)


def take_averaging_turn(turn: Turn) -> None:
    """The average leads, unless the best of the usual turns is clearly better."""
    progress = turn.progress
    progress.rival = progress.rival or progress.finalists[0]
    x = average(turn, keep=_REPEATS)  # without the fresh calls, the last turn would be lost
    rival = from_saved(progress.rival)
    if (point := _measured(turn, x)) and point.violation <= rival.violation:
        is_behind = point.cost - rival.cost > _CLEAR_GAIN * turn.ledger.noise.known_deviation
        is_behind &= point.violation == rival.violation
        progress.finalists = [as_saved(rival), as_saved(point)][:: 1 if is_behind else -1]
    _report_leader(turn)


def review(turn: Turn) -> None:
    """After one of the usual turns."""
    tally, progress = turn.evaluator.tally, turn.progress
    assert tally.incumbent
    leader = from_saved(progress.finalists[0]) if progress.finalists else None
    point = _measured(turn, tally.incumbent.x) or leader or tally.incumbent
    gain = turn.with_penalty(leader) - turn.with_penalty(point) if leader else math.inf
    if gain > _CLEAR_GAIN * turn.ledger.noise.known_deviation:
        progress.clear_gain_at = turn.ledger.steps
    is_same = leader is not None and np.array_equal(point.x, leader.x)
    if not leader or is_same or point.rank_by_violation() < leader.rank_by_violation():
        progress.finalists = [as_saved(point)]
    _report_leader(turn)


def _measured(turn: Turn, x: np.ndarray) -> Scored | None:
    """The point, moved onto its constraints, at the median of fresh calls. None if they fail."""
    box, constraints, verdict = turn.plain_box, turn.evaluator.constraints, FEASIBLE
    if constraints:
        x = project(constraints, box, x)
        verdict = constraints.judge(constraints.values(box.expand(x)))
    costs = _costs(turn, x, _REPEATS)
    if not costs.size:
        return None
    if costs.size > 1:
        noise = turn.ledger.noise
        noise.measure(float(costs.std(ddof=1)), _FORGETTING if noise.known_deviation else 1.0)
    return Scored(x, float(np.median(costs)), verdict.violation, verdict.maxcv)


def _costs(turn: Turn, x: np.ndarray, count: int) -> np.ndarray:
    """The finite ones of fresh calls, without a penalty."""
    costs = turn.run(evaluate(np.tile(x, (count, 1))), box=turn.plain_box, penalty=0.0).value
    return np.empty(0) if costs is None else costs[np.isfinite(costs)]


def _report_leader(turn: Turn) -> None:
    """Have the next turn start from the leader, and let the monitor hear of it."""
    tally, ledger = turn.evaluator.tally, turn.ledger
    leader = from_saved(turn.progress.finalists[0])
    before = tally.leader
    sample = Sample()
    if leader.feasible_cost <= ledger.target:
        sample = Sample.of(_costs(turn, leader.x, _REPEATS_AT_TARGET))
    if is_at_target := sample.reaches(ledger.target):
        leader = leader._replace(cost=sample.mean)
        turn.progress.finalists = [as_saved(leader)]
    tally.best = tally.incumbent = tally.leader = leader
    tally.floor = math.inf  # until the next call, which sets it
    is_new = before is None or not np.array_equal(before.x, leader.x)
    if is_at_target or (is_new and leader.feasible_cost < math.inf):
        tally.monitor.new_best(sample.mean if is_at_target else math.inf)
    ledger.note_best(leader.rank())
    ledger.check_gains()
