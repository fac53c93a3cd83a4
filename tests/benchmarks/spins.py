"""Spin glasses and max-cut beside dwave-samplers' C++ annealer, in equal time on one thread.

python -m tests.benchmarks.spins
"""

import gc

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from scipy import sparse

from docs.examples.spin_glass import anneal

from .common import print_header, print_row, timed
from .instances import spin_models

RUNS = 12
SCHEDULES = "self-tuning-geometric", "auto"


def run_dwave(matrix, sweeps):
    """Each run's energy, and the seconds a run spent in the C++ sampler alone."""
    edges = sparse.triu(matrix).tocoo()
    model = dimod.BQM.from_numpy_vectors(
        np.zeros(matrix.shape[0]), (edges.row, edges.col, edges.data), 0.0, "SPIN"
    )
    samples = SimulatedAnnealingSampler().sample(model, num_reads=RUNS, num_sweeps=sweeps, seed=1)
    return samples.record.energy, samples.info["timing"]["sampling_ns"] / 1e9 / RUNS


def summary(energies):
    return f"{np.mean(energies):.1f} ± {np.std(energies, ddof=1) / RUNS**0.5:.1f}"


def main():
    rng = np.random.default_rng(0)
    print_header("Problem", "Its sweeps", "Its ms", "Our ms", "dwave-samplers", "Geometric", "Auto")
    for name, matrix in spin_models(seed=2).items():
        for schedule in SCHEDULES:
            anneal(matrix, rng, maxiter=100, schedule=schedule)  # compiles
        for sweeps in (1000, 5000):
            theirs, seconds = run_dwave(matrix, sweeps)
            gc.collect()  # or a 70 ms pause to clear up after compiling falls in some short run
            # The deadline leaves room for setting up the start, which is timed too.
            runs = [
                [timed(anneal, matrix, rng, maxtime=0.97 * seconds, schedule=s) for s in SCHEDULES]
                for _ in range(RUNS)
            ]
            print_row(
                name,
                sweeps,
                f"{1000 * seconds:.0f}",
                f"{1000 * np.mean([taken for pair in runs for _, taken in pair]):.0f}",
                summary(theirs),
                *(summary([result.fun for result, _ in ours]) for ours in zip(*runs, strict=True)),
            )


if __name__ == "__main__":
    main()
