"""joblib's `Parallel`, woken as soon as a result is in. By itself it looks only every 10 ms.

This overrides a private method. If joblib ever drops that, results are merely late again.
"""

import threading
from typing import Any

from joblib import Parallel
from joblib.parallel import TASK_PENDING

_SECONDS_BETWEEN_LOOKS = 0.01  # for an error, of which nothing tells


class PromptParallel(Parallel):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._has_news = threading.Event()

    def print_progress(self) -> None:
        """joblib calls this after each task."""
        super().print_progress()
        self._has_news.set()

    def _wait_retrieval(self) -> bool:
        while True:
            self._has_news.clear()
            has_work = super()._wait_retrieval()
            is_pending = not self._jobs or self._jobs[0].status == TASK_PENDING
            if not (has_work and is_pending) or self._aborting:
                return has_work
            self._has_news.wait(_SECONDS_BETWEEN_LOOKS)
