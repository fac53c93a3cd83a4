"""Types that all layers share. Those of the public signatures are in `_types`."""

from collections.abc import Callable
from typing import Any, TypeAlias

State: TypeAlias = object  # whatever the user's neighbor works on; we only copy it and pass it on
Function = Callable[..., Any]  # one of the user's, or one of ours that calls theirs
Snapshot = dict[str, Any]  # plain data, from which a run goes on
Rank = tuple[float, float]  # of a state: its violation and its cost, so that lower is better
