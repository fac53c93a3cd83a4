"""The progress bar of a verbose search."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(n_iter: int, is_shown: bool) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each finished candidate's score."""
    if not is_shown:
        yield lambda score: None
        return

    from tqdm.auto import tqdm  # warns on import in a notebook without widgets

    best = -math.inf

    def count(score: float) -> None:
        nonlocal best
        if score > best:
            best = score
            bar.set_postfix_str(f"best score={best:.6g}", refresh=False)
        bar.update()

    with tqdm(total=n_iter, unit="candidate") as bar:
        yield count
