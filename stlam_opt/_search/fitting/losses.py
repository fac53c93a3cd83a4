"""Fits that gave no answer, because their process died or was stopped."""

from dataclasses import dataclass
from typing import NamedTuple

from sklearn.exceptions import FitFailedWarning

from ..notices import warn
from ..trial import Fit, Trial


class Killed(NamedTuple):
    """The answer for a job whose worker died, and died again when it was the only suspect."""

    error: Exception


class Overdue(NamedTuple):
    """The answer for a job that was stopped."""

    seconds: float


@dataclass
class Losses:
    raises: bool  # at a failed fit
    _has_warned: bool = False

    def as_fit(self, answer: Fit | Killed | Overdue, trial: Trial) -> Fit:
        if isinstance(answer, Overdue):
            text = f"A fit of {trial.params} was stopped after max_fit_time={answer.seconds}."
            if self.raises:
                raise TimeoutError(text)
            return _failed(text, answer.seconds)
        if not isinstance(answer, Killed):
            return answer
        text = f"The worker died, as when memory runs out, while it fitted {trial.params}."
        if self.raises:
            answer.error.add_note(text)
            raise answer.error
        if not self._has_warned:  # at once, since each death costs a restart of the workers
            self._has_warned = True
            warn(
                f"{text} It died again when that fit was repeated. The search goes on, which is "
                "slow if many fits die. Set error_score='raise' to end it at the first.",
                FitFailedWarning,
            )
        return _failed(text, 0.0)


def _failed(text: str, seconds: float) -> Fit:
    return Fit(test=None, train=None, fit_time=float(seconds), score_time=0.0, error=text)
