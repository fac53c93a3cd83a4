"""
A spin glass
============

Find the ground state of an Ising spin glass with a compiled ``Move``. The
energy is the sum of ``J[i, j] * s[i] * s[j]`` over the edges, for spins of +1
or -1. Max-cut is the same problem with all couplings at +1.
"""

import matplotlib.pyplot as plt
import numpy as np
from numba import njit
from scipy import sparse

from stlam_opt import Move, minimize_selftuning_lam, plot
from stlam_opt.schedules import Exponential

# A state is (spins, fields, cursor). fields[i] is the sum of J[i, j] * s[j], so
# that a flip's cost takes one multiplication. The couplings come as the three
# arrays of a CSR matrix.


@njit
def energy(state, starts, others, couplings):
    spins = state[0]
    total = 0.0
    for i in range(len(spins)):
        for edge in range(starts[i], starts[i + 1]):
            total += couplings[edge] * spins[i] * spins[others[edge]]
    return total / 2


@njit
def propose(state, rng, starts, others, couplings):
    spins, fields, cursor = state
    # Visiting the spins in order beats picking at random. The cursor does not
    # affect the cost, so propose may move it.
    i = cursor[0]
    cursor[0] = i + 1 if i + 1 < len(spins) else 0
    return i, -2 * spins[i] * fields[i]


@njit
def flip(state, i, starts, others, couplings):
    spins, fields, _ = state
    spins[i] = -spins[i]
    change = 2 * spins[i]
    for edge in range(starts[i], starts[i + 1]):
        fields[others[edge]] += change * couplings[edge]


def anneal(matrix, rng, **options):
    """Minimize from random spins, for a symmetric CSR matrix of couplings."""
    spins = rng.choice([-1.0, 1.0], matrix.shape[0])
    # Unsigned indices spare Numba a test for negative ones at each access.
    args = (
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data,
    )
    state = spins, matrix @ spins, np.zeros(1, dtype=np.uint32)
    options.setdefault("schedule", "self-tuning-geometric")
    return minimize_selftuning_lam(
        energy, state, args, neighbor=Move(propose, flip), rng=rng, **options
    )


def torus(side, couplings):
    """The matrix of a square grid that wraps around, with two edges a site."""
    sites = np.arange(side**2).reshape(side, side)
    others = np.concatenate(
        [np.roll(sites, 1, axis).ravel() for axis in (0, 1)]
    )
    half = sparse.csr_array((couplings, (np.tile(sites.ravel(), 2), others)))
    return half + half.T


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    side = 45
    matrix = torus(side, rng.choice([-1.0, 1.0], 2 * side**2))
    steps = 5000 * side**2
    result = anneal(matrix, rng, maxiter=steps, history=True)
    frozen = anneal(matrix, rng, maxiter=steps, schedule=Exponential(1e-9, 1))
    print(f"Energy for each spin, only downhill: {frozen.fun / side**2:.4f}")
    print(f"Energy for each spin, annealed: {result.fun / side**2:.4f}")

    axes = plot.history(result)
    axes[0].axhline(frozen.fun, color="gray", label="Only downhill")
    axes[0].legend()
    plt.show()
