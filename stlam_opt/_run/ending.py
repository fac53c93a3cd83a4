"""What follows the chains: a noisy run is measured afresh, and any other has its answer checked."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from scipy.optimize import OptimizeResult

from .._common.limits.status import Status
from .._common.parallel.pool import Workers
from .._common.reports.outcome import Outcome
from .closing import Closing, calls_for_closing
from .last_check import LastCheck
from .result import conclude
from .run import Run

_UNCHECKED = "maxfun left no call to check the workers' cost of x in this process."


class Ending:
    """The last check is not saved, so that a longer run goes on as if it had not been made."""

    def __init__(self, run: Run, remarks: list[str]) -> None:
        self._remarks = remarks  # for the message
        self._run = run
        self._check: LastCheck | None = None
        self._final: dict[int, Outcome] = {}  # by chain, in place of the run's

    def close_noisy_run(self, workers: Workers) -> None:
        """Unless the run is exact, or a checkpoint has it closed already."""
        run, limits, problem = self._run, self._run.job.limits, self._run.job.problem
        records = {chain: record for chain, record in run.records().items() if record.result}
        # A chain that has reached the target has won.
        records = {c: r for c, r in records.items() if r.status == Status.TARGET} or records
        outcomes = [record.result for record in records.values() if record.result]
        if not any(outcome.finalists for outcome in outcomes) or run.must_pause():
            return
        length = math.inf if limits.length is None else limits.length
        calls = [
            calls_for_closing(o, r.planned or length, limits.calls, problem.is_fixed)
            if o.finalists
            else 0
            for o, r in zip(outcomes, records.values(), strict=True)
        ]
        for _ in range(int(max(sum(calls) - max(run.calls_left(), 0), 0))):
            calls[calls.index(max(calls))] -= 1
        pause = partial(run.must_pause, has_advanced=True)
        closing = Closing(outcomes, calls, problem, workers, run.deadline, run.closing_draws, pause)
        is_paused, run.has_worked = False, True
        try:
            is_paused = not closing.run()
        finally:
            run.closing_draws = closing.draws if is_paused else []
            for chain, outcome in zip(records, closing.outcomes(), strict=True):
                if is_paused:
                    self._final[chain] = outcome
                    continue
                run.amend(chain, outcome)
                if outcome.fun_error is not None:  # the last calls were at its state
                    self._final[chain] = replace(outcome, best=problem.detached(outcome.best))

    def result(self, error: BaseException | None = None) -> OptimizeResult:
        run, problem = self._run, self._run.job.problem
        if error is None and not run.is_paused:
            self._check_answer()
        elif not problem.steps_are_calls:  # a Move's sum is no cost that fun gave
            with suppress(Exception):  # fun may be what failed
                self._check_answer()
        records = run.records()
        outcomes = [self._final.get(c, r.result) for c, r in records.items() if r.result]
        if (texts := problem.leave_start()) and outcomes:
            outcomes[0] = replace(outcomes[0], warnings=outcomes[0].warnings + texts)
        statuses = {record.status for record in records.values()}
        side_calls = run.side_calls + (self._check.ledger.calls if self._check else 0)
        if run.is_paused:
            statuses.add(Status.PAUSED)
        remarks = [*self._remarks, run.origin()]
        if (
            error is None
            and not run.is_paused
            and not self._final
            and any(o.was_remote and not o.is_noisy for o in outcomes)
        ):
            remarks.insert(0, _UNCHECKED)
        return conclude(outcomes, statuses, run.job, error, remarks, side_calls)

    def _check_answer(self) -> None:
        run, limits = self._run, self._run.job.limits
        chains = {c: (r.result, r.status) for c, r in run.records().items() if r.result}
        if self._check or any(outcome.is_noisy for outcome, _ in chains.values()):
            return
        self._check = LastCheck(run.job.problem, run.calls_left(), run.deadline)
        for chain, outcome in self._check.run(chains, limits.length or math.inf, limits.is_capped):
            self._final[chain] = outcome
