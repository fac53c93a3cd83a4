"""The schedule, as an annealing strategy uses it and as the history shows it."""

from ..._common.aliases import Snapshot
from ...schedules._base import BlockSchedule, Stepper, UserSchedule


class Acceptor:
    """Holds the cost of an annealing's current state, which only the schedule can change."""

    def __init__(
        self, schedule: BlockSchedule, cost: float, length: int, saved: Snapshot | None
    ) -> None:
        self._stepper = Stepper(schedule, length)
        if saved is not None:
            self._stepper.restore(saved)
        self.schedule = schedule
        self.cost = cost
        self.accepted = False

    def snapshot(self) -> Snapshot | None:
        return None if isinstance(self.schedule, UserSchedule) else self._stepper.snapshot()

    def offer(self, candidate_cost: float, u: float) -> bool:
        self.accepted = self.schedule.accept(self.cost, candidate_cost, u)
        if self.accepted:
            self.cost = candidate_cost
        return self.accepted
