"""Where progress bars come from."""

import sys
from typing import Any


def new_bar(**options: Any) -> Any:
    """A tqdm bar, which draws nothing in a program that has no console."""
    from tqdm.auto import tqdm  # warns on import in a notebook without widgets

    return tqdm(**options, **({"disable": True} if sys.stderr is None else {}))
