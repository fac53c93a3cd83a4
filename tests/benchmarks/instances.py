"""Large combinatorial problems, as functions that anneal one for a number of sweeps."""

import numpy as np
from scipy import sparse

from docs.examples import job_schedule, spin_glass
from stlam_opt import minimize_selftuning_lam, problems


def random_graph(n, density, rng, weights=(1.0,)):
    edges = np.triu(rng.random((n, n)) < density, 1)
    half = sparse.csr_array(edges * rng.choice(weights, (n, n)))
    return half + half.T


def cubic_lattice(side, rng):
    sites = np.arange(side**3).reshape(side, side, side)
    others = np.concatenate([np.roll(sites, 1, axis).ravel() for axis in range(3)])
    half = sparse.csr_array((rng.normal(size=len(others)), (np.tile(sites.ravel(), 3), others)))
    return half + half.T


def spin_models(seed):
    rng = np.random.default_rng(seed)
    return {
        "±1 glass, 45×45": spin_glass.torus(45, rng.choice([-1.0, 1.0], 2 * 45**2)),
        "Gaussian glass, 45×45": spin_glass.torus(45, rng.normal(size=2 * 45**2)),
        "Gaussian glass, 12×12×12": cubic_lattice(12, rng),
        "Max-cut, 800 nodes, 6%": random_graph(800, 0.06, rng),
        "Max-cut, 2,000 nodes, 0.3%": random_graph(2000, 0.003, rng),
        "Max-cut, 800 nodes, 6%, ±1": random_graph(800, 0.06, rng, (-1.0, 1.0)),
    }


def anneal_spins(matrix):
    def anneal(sweeps, rng, **options):
        return spin_glass.anneal(matrix, rng, maxiter=sweeps * matrix.shape[0], **options)

    return anneal


def anneal_tour(cities, **settings):
    problem = problems.TSP(cities, **settings)

    def anneal(sweeps, rng, **options):
        options.setdefault("maxiter", sweeps * len(cities))
        return minimize_selftuning_lam(
            problem.fun, problem.random_start(rng), neighbor=problem.neighbor, rng=rng, **options
        )

    return anneal


def anneal_jobs(n, seed):
    jobs = job_schedule.random_jobs(n, np.random.default_rng(seed))
    return lambda sweeps, rng, **options: job_schedule.anneal(
        jobs, rng, maxiter=sweeps * n, **options
    )
