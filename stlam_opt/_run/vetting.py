"""Finds out workers that compute another function, before the chains are spent on them."""

from collections.abc import Iterator

from .._common.limits.rounding import is_same_function
from .._common.reports.scored import Scored
from .run import Run
from .task import Question, Report


class Vetting:
    """The first chain makes its first call here, and the workers are asked for that same cost.

    Chains that begin at one x0 answer for free. Otherwise it takes one call more.
    """

    def __init__(self, run: Run) -> None:
        self.calls_in_vain = 0
        self._run = run
        self._was_resumed = run.has_results()
        self._known: Scored | None = run.first_state()

    def question(self, is_first_task: bool) -> Question | None:
        run = self._run
        if self._known is None:
            return None
        is_start = run.job.problem.has_common_start() and not self._was_resumed
        may_call = not is_start and is_first_task and (self._was_resumed or run.has_spare_calls())
        return Question(self._known, is_start, may_call, waits=run.job.limits.is_capped)

    def passes(self, reports: list[Report]) -> bool:
        """Whether the first round may be believed."""
        run, known = self._run, self._known
        if not self._was_resumed:  # the calls that check a checkpoint are not counted
            run.side_calls += sum(report.side_calls for report in reports)
        answer = next((report.answer for report in reports if report.answer is not None), None)
        if not known or answer is None:
            return True
        if is_same_function(known.cost, answer, 0.0, self._repeats(known)):
            return True
        for report in reports:
            for chain, record in report.records.items():
                before, after = run.latest(chain).result, record.result
                self.calls_in_vain += (after.nfev if after else 0) - (before.nfev if before else 0)
        return False

    def _repeats(self, known: Scored) -> Iterator[float]:
        while self.calls_in_vain < self._run.steps_to_spare():
            cost = self._run.job.problem.evaluate(known.x)
            self.calls_in_vain += 1
            yield cost
