"""The choice of a backend, and its use outside a run."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from math import inf

import numpy as np

from ..._common.engine import Measure
from ..._common.limits.ledger import Ledger
from ..._common.parallel.pool import Workers
from .backends import Serial, Vectorized
from .batches import rows_per_batch
from .objective import Objective
from .pooled import Pooled


def backend_for(objective: Objective, workers: Workers, ledger: Ledger) -> Serial:
    if objective.vectorized:
        return Vectorized(objective)
    return Serial(objective) if workers == 1 else Pooled(objective, workers, ledger)


@contextmanager
def measuring(objective: Objective, workers: Workers, ledger: Ledger) -> Iterator[Measure]:
    def measure(wholes: list[np.ndarray]) -> Iterator[list[float]]:
        done = 0
        while (rest := len(wholes) - done) > 0:
            size = max(min(backend.batch_size(rest), rows_per_batch(wholes[0].size)), 1)
            if size > 1:
                answers, error = backend.evaluate(np.array(wholes[done : done + size]), inf)
            else:
                answers, error = {0: backend.fun(wholes[done].copy(), *objective.args)}, None
            ledger.steps += len(answers)
            if error is not None:
                raise error
            yield [objective.split(answers[row])[0] for row in range(size)]
            done += size

    with closing(backend_for(objective, workers, ledger)) as backend:
        yield measure
