"""One chain of the continuous engine: runs the plan step by step, and can save and resume it."""

from __future__ import annotations

import math
from array import array
from copy import copy
from typing import Any

import numpy as np

from .._common.engine import Outcome
from .._common.monitor import Monitor
from .budget import Budget
from .constraints import Limits, survey
from .ledger import Best, Ledger
from .moves import Descent
from .objective import Objective, PenalisedObjective
from .plan import Memory, Plan
from .problem import VectorProblem
from .tape import Tape

_SURVEYED_POINTS = 12


class ContinuousEngine:
    """A snapshot holds the state at the start of the present step, and every answer since.

    Resuming replays the step on those answers, which asks nothing of a move or a schedule but
    to be deterministic. The best point is saved apart, so no replay can falsify it.
    """

    def __init__(
        self,
        problem: VectorProblem,
        *,
        length: int | None,
        schedule: Any,
        rng: np.random.Generator,
        descent: Descent | None = None,
    ) -> None:
        self._problem, self._rng = problem, rng
        self._box = copy(problem.box)  # each chain stretches its own scales
        self._ledger = Ledger(problem)
        self._budget = Budget(self._ledger, length if self._box.size else 1, self._box.size)
        kind = PenalisedObjective if problem.constraints else Objective
        self._objective = kind(problem, self._box, self._ledger, self._budget)
        polish = problem.polish and (descent or True)
        self._plan = Plan(self._objective, self._budget, schedule, rng, polish)
        self._step_start: dict[str, Any] | None = None

    def run(self, monitor: Monitor) -> None:
        self._open(monitor)
        while self._step_start is not None or self._ledger.nfev < self._budget.length:
            self._step()

    def outcome(self) -> Outcome:
        best, nfev = self._ledger.best, self._ledger.nfev
        result = Outcome(
            x=copy(self._problem.x0) if best is None else self._box.expand(best.x),
            fun=math.nan if best is None else best.cost,
            nfev=nfev,
            nit=nfev,
            tuning=dict(self._plan.memory.tuning),
        )
        if self._problem.jac is not None:
            result.njev = self._objective.gradients
        if self._problem.constraints:
            result.maxcv = math.inf if best is None else best.maxcv
            result.feasible = best is not None and not best.violation
        return result

    def snapshot(self) -> dict[str, Any]:
        ledger, limits = self._ledger, self._objective.limits
        return {
            "step_start": self._step_start,
            "costs": np.array(ledger.costs),
            "vectors": np.array(self._objective.tape.numbers),
            "budget": self._budget.snapshot(),
            "best": _as_list(ledger.best),
            "last_gradient": ledger.last_gradient,
            "limits": _as_list(limits),
        }

    def restore(self, data: dict[str, Any]) -> None:
        ledger, objective = self._ledger, self._objective
        start = self._step_start = data["step_start"]
        self._rng.bit_generator.state = start["rng"]
        self._plan.memory = Memory(**_copy_memory(start["memory"]))
        self._box.scale = self._box.least_scale = start["scale"]
        self._budget.restore(data["budget"])
        ledger.earlier_calls, objective.gradients = start["nfev"], start["njev"]
        ledger.costs, objective.tape = array("d", data["costs"]), Tape(data["vectors"])
        ledger.best, ledger.last_gradient = Best(*data["best"]), data["last_gradient"]
        objective.limits = data["limits"] and Limits(*data["limits"])

    def _open(self, monitor: Monitor) -> None:
        self._budget.open(monitor)
        self._ledger.open(monitor, monitor.new_best, self._budget.tick)
        self._objective.user_errors = np.geterr()
        if self._problem.constraints and self._objective.limits is None:
            box, x0 = self._box, self._box.x0
            with np.errstate(all="ignore"):
                around = box.lower if x0 is None else x0
                points = np.array([box.sample(self._rng, around) for _ in range(_SURVEYED_POINTS)])
            self._objective.limits = survey(self._problem.constraints, box.expand(points))

    def _step(self) -> None:
        if self._step_start is None:
            self._ledger.turn_page()
            self._budget.turn_page()
            self._objective.tape = Tape()
            self._step_start = {
                "best": _as_list(self._ledger.best),
                "memory": _copy_memory(vars(self._plan.memory)),
                "rng": self._rng.bit_generator.state,
                "scale": self._box.least_scale,
                "nfev": self._ledger.nfev,
                "njev": self._objective.gradients,
            }
        best = self._step_start["best"]
        with np.errstate(all="ignore"):
            self._plan.step(best and Best(*best))
        self._step_start = None


def _as_list(record: tuple[Any, ...] | None) -> list[Any] | None:
    return None if record is None else list(record)


def _copy_memory(fields: dict[str, Any]) -> dict[str, Any]:
    """The plan changes its dicts in place, but never an array."""
    return {name: dict(v) if isinstance(v, dict) else v for name, v in fields.items()}
