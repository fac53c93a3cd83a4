"""All the chains of one call: where each stands, and which are still to run."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate, islice
from typing import Any

from scipy.optimize import OptimizeResult

from .._checkpoint import Checkpoint
from .._common.limits.status import Status
from .._common.reports.monitor import calls_for_stop
from .._common.reports.outcome import Outcome
from .._common.reports.scored import Scored
from .progress import ProgressBar
from .randomness import Randomness
from .records import Job, Record
from .result import as_result
from .saving import Saver
from .segment import Segment


class Run:
    """The outcome is that of running the chains in order, however they are in fact run.

    So a chain that reaches the target, or is stopped by the callback, ends all later ones.
    """

    def __init__(
        self,
        job: Job,
        restarts: int,
        seed: list[int],
        started: float,
        pause_at: float,
        callback: Callable[[OptimizeResult], Any] | None,
        file: Checkpoint | None,
        disp: bool,
    ) -> None:
        self.job = job
        self.seed = seed
        self._started = started
        self.pause_at = pause_at
        self.is_paused = False
        self.callback = callback
        self._saver = Saver(file, job) if file else None
        self._records = [job.first_record()] * restarts
        if self._saver and (saved := self._saver.load()):
            self.seed, seconds, self._records = saved
            self._started -= seconds
        self.deadline = self._started + job.limits.seconds
        self._progress: ProgressBar | None = None
        pause = self._saver.take_pause() if self._saver else {}
        self.closing_draws: list[list[float]] = pause.get("closing", [])
        self._randomness = Randomness(job.problem) if pause_at < math.inf or pause else None
        if self._randomness and "randomness" in pause:
            self._randomness.restore(pause["randomness"])
        # Where an error or the callback ended a chain. Its record stays one that can be resumed.
        self._stops: dict[int, Record] = {}
        self._open = OrderedDict.fromkeys(range(restarts))
        self.counted = restarts
        self._has_advanced = False  # in this call
        self.side_calls = 0  # of fun, that belong to no chain
        for chain, record in enumerate(self._records):
            self.store(chain, record)
        self.best_reported = min(map(Outcome.rank, self._outcomes()), default=(math.inf, math.inf))
        self.has_worked = self._has_advanced = False
        if self._open:  # larger limits have put off the closing
            self.closing_draws = []
        if disp:
            steps = [record.result.nit if record.result else 0 for record in self._records]
            self._progress = ProgressBar(job.limits, steps, self._started)

    def run_here(self) -> None:
        while work := self.next_chains(1, at_once=1):
            self._run_one(*work[0])

    def must_pause(self, has_advanced: bool = False) -> bool:
        """Every call makes some progress first."""
        self.is_paused |= (has_advanced or self._has_advanced) and time.time() >= self.pause_at
        return self.is_paused

    def close(self) -> None:
        if self._saver and self.has_worked:
            if self.is_paused and self._randomness:
                randomness = self._randomness.snapshot()
                self._saver.pause = {"closing": self.closing_draws, "randomness": randomness}
            self._saver.file.identity.forget_what_changed()
            self._save()
        if self._progress:
            self._progress.close(self._outcomes())

    def origin(self) -> str:
        return self._saver.origin(self.has_worked) if self._saver else ""

    def records(self) -> dict[int, Record]:
        """The latest of each chain that counts."""
        return {chain: self.latest(chain) for chain in range(self.counted)}

    def amend(self, chain: int, outcome: Outcome) -> None:
        """Replace the result of a chain that has ended."""
        store = self._stops if chain in self._stops else self._records
        record = store[chain]
        assert record.result
        calls = record.closing_calls + outcome.nfev - record.result.nfev
        store[chain] = replace(record, result=outcome, closing_calls=calls)
        self.has_worked = True

    def calls_left(self) -> float:
        """Of maxfun."""
        made = sum(outcome.nfev for outcome in self._outcomes()) + self.side_calls
        return self.job.limits.calls * len(self._records) - made

    def has_results(self) -> bool:
        return any(record.result for record in self._records)

    def first_state(self) -> Scored | None:
        """A state with a cost from this process. If there is none, the first chain gives one."""
        if not self.has_results():
            for chain, record, share in self.next_chains(1, at_once=1):
                self._run_one(chain, record, share, pauses_at_once=True)
        return next((outcome.best for outcome in self._outcomes() if outcome.nfev), None)

    def has_spare_calls(self) -> bool:
        """Whether maxfun leaves any chain a call beyond its steps."""
        limits, problem = self.job.limits, self.job.problem
        if limits.length is None or problem.check_calls(limits.length, limits.is_capped):
            return True
        return limits.calls > limits.length + problem.side_calls

    def steps_to_spare(self) -> float:
        """That the open chains could give up for other calls."""
        if not self.job.limits.is_capped:
            return math.inf
        return sum(self._records[chain].steps_to_spare() for chain in self._open)

    def charge(self, calls: int) -> None:
        """Count calls that have taken no chain forward. Under maxfun, they cost steps."""
        self.side_calls += calls
        for chain in reversed(self._open) if calls and self.job.limits.is_capped else ():
            record = self._records[chain]
            paid = min(calls, record.steps_to_spare())
            self._records[chain] = replace(record, planned=(record.planned or 0) - paid)
            calls -= paid

    def latest(self, chain: int) -> Record:
        return self._stops.get(chain, self._records[chain])

    def has_ended(self, chain: int) -> bool:
        return chain not in self._open and chain not in self._stops

    def has_failed(self, chain: int) -> bool:
        return chain < self.counted and self.latest(chain).status == Status.INTERRUPTED

    def store(self, chain: int, record: Record) -> None:
        if record.status == Status.COMPLETED and record.length != self.job.limits.length:
            record = self.job.extended(record)
        self._has_advanced = self._has_advanced or record.is_ahead_of(self._records[chain])
        is_stop = record.status in (Status.CALLBACK, Status.INTERRUPTED)
        (self._stops if is_stop else self._records)[chain] = record
        if record.status is not None:
            self._open.pop(chain, None)
        if record.status in (Status.TARGET, Status.CALLBACK):
            self.counted = min(self.counted, chain + 1)
            while self._open and next(reversed(self._open)) > chain:
                self._open.popitem()
        if self._progress and (outcome := record.result):
            self._progress.show(chain, outcome.nit, outcome.best.feasible_cost)

    def next_chains(self, most: int | None, at_once: int) -> list[tuple[int, Record, float]]:
        """The first open chains, each with its share of the time that is left when it begins."""
        if time.time() >= self.deadline:
            for chain in list(self._open):
                if (record := self._records[chain]).result:
                    engine = record.engine if record.planned else None  # the clock's has finished
                    self.store(chain, replace(record, status=Status.MAXTIME, engine=engine))
                elif chain:  # one chain always runs, to give a result
                    del self._open[chain]
        if self._open and self.must_pause():
            return []
        chains = list(islice(self._open, most))
        self.has_worked |= bool(chains)
        if self.job.limits.length is not None:
            return [(chain, self._records[chain], 1.0) for chain in chains]
        needs = [max(1 - self._records[chain].clock, 1e-9) for chain in chains[::at_once]]
        later = math.ceil((len(self._open) - len(chains)) / at_once)
        left = list(accumulate(reversed(needs), initial=later))[:0:-1]
        shares = [need / all_needs for need, all_needs in zip(needs, left, strict=True)]
        return [(c, self._records[c], shares[i // at_once]) for i, c in enumerate(chains)]

    def report_best(self, best: Outcome) -> bool:
        """Pass a chain's new best to the callback if it is the best of all. True to stop."""
        if self.callback is None or not best.beats(self.best_reported):
            return False
        self.best_reported = best.rank()
        return calls_for_stop(self.callback, as_result(best, self.job.problem))

    def save_if_due(self) -> None:
        if self._saver and self._saver.is_due():
            self._save()

    def _run_one(
        self, chain: int, record: Record, share: float, pauses_at_once: bool = False
    ) -> None:
        segment = Segment(self.job, self.seed, chain, record)
        earlier_steps = record.earlier.nit if record.earlier else 0
        steps_before = record.result.nit if record.result else 0

        def on_check(steps: int, best_cost: float) -> None:
            if pauses_at_once or self.must_pause(earlier_steps + steps > steps_before):
                segment.pause()
            if self._progress:
                self._progress.show(chain, earlier_steps + steps, best_cost)
            if self._saver and (fresh := self._saver.snapshot(segment.resumable_record)):
                self.store(chain, fresh)
                self.save_if_due()

        try:
            on_best = self.report_best if self.callback else None
            clock = segment.clock(self.deadline, share, self.pause_at)
            self.store(chain, segment.run(clock, on_best, on_check))
        except BaseException:
            self.store(chain, segment.final_record(Status.INTERRUPTED))
            raise

    def _outcomes(self) -> list[Outcome]:
        return [best for chain in range(self.counted) if (best := self.latest(chain).result)]

    def _save(self) -> None:
        if self._saver:
            self._saver.save(self.seed, time.time() - self._started, self._records, self._stops)
