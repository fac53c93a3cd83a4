"""The choice of a backend, and its use outside a run."""

from collections.abc import Iterator
from contextlib import closing
from itertools import takewhile
from math import inf

import numpy as np

from ..._common.parallel.pool import Workers
from .backends import Serial, Vectorized
from .batches import rows_per_batch
from .objective import Objective
from .pooled import Pooled


def measure(objective: Objective, workers: Workers, wholes: list[np.ndarray]) -> Iterator[float]:
    """The costs of whole vectors outside a run, as they come."""
    done = 0
    with closing(backend_for(objective, workers)) as backend:
        while rest := len(wholes) - done:
            size = max(min(backend.batch_size(rest), rows_per_batch(wholes[0].size)), 1)
            if size > 1:
                answers, error = backend.evaluate(np.array(wholes[done : done + size]), inf)
            else:
                answers = {0: backend.fun(wholes[done].copy(), *objective.args)}
                error = None
            # After an error, only the answers before it are in their places.
            for row in takewhile(answers.__contains__, range(size)):
                yield objective.split(answers[row])[0]
            if error is not None:
                raise error
            done += size


def backend_for(objective: Objective, workers: Workers) -> Serial:
    if objective.vectorized:
        return Vectorized(objective)
    return Serial(objective) if workers == 1 else Pooled(objective, workers)
