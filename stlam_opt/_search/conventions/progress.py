"""What a verbose search shows of its candidates."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from ..._common.reports.bar import new_bar
from ..trial import Trial


@contextmanager
def show_progress(n_candidates: int, verbose: int) -> Iterator[Callable[[Trial], None]]:
    """Gives a function to call with each finished trial."""
    n_finished, best = 0, -math.inf
    # From 2, the lines that the fits print would break up a bar.
    bar = new_bar(total=n_candidates, unit="candidate") if verbose == 1 else None

    def count(trial: Trial) -> None:
        nonlocal n_finished, best
        n_finished, best = n_finished + 1, max(best, trial.score)  # max keeps `best` against NaN
        record = f"best score={best:.6g}" if best > -math.inf else "no score yet"
        if bar is not None:
            bar.set_postfix_str(record, refresh=False)
            bar.update()
        elif verbose:
            outcome = "pruned" if trial.is_pruned else f"score={trial.score:.6g}"
            # One write, so that the line of a fit in another thread cannot split it.
            print(f"{n_finished}/{n_candidates} candidates: {outcome}, {record}\n", end="")

    with nullcontext() if bar is None else bar:
        yield count
