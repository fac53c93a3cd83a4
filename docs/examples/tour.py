"""A short round trip through 1,000 cities. With Numba installed, the loop runs compiled."""

import time

import numpy as np

from stlam_opt import minimize_selftuning_lam, problems

problem = problems.TSP(np.random.default_rng(0).random((1000, 2)))
start = problem.random_start(0)
print(f"A random tour of 1,000 cities is {problem.fun(start):.1f} long")
began = time.perf_counter()
result = minimize_selftuning_lam(
    problem.fun,
    start,
    neighbor=problem.neighbor,
    schedule="self-tuning-geometric",
    maxiter=1e7,
    rng=0,
    disp=True,
)
loop = "the compiled loop, compilation included" if result.compiled else "Python"
print(f"Annealed to {result.fun:.2f} in {time.perf_counter() - began:.1f} s ({loop})")
