"""The search beside random search and Optuna's samplers, on the HPOBench and HPOLib tables.

A configuration's score is the mean of its recorded runs. The figure is how far down its table
the best configuration found lies, in percent, as a geometric mean over seeds and tasks.

    python -m tests.benchmarks.search_tables [--candidates 30] [--seeds 30] [--searches NAME ...]
"""

import argparse

import numpy as np
from hpo_benchmarks import HPOBench, HPOLib
from joblib import Parallel, delayed

from .search_peers import SEARCHES, add_searches_option, search_function

FAMILIES = {"HPOBench": (HPOBench, "val_acc", 1), "HPOLib": (HPOLib, "val_loss", -1)}
TASKS = [(name, data) for name, f in FAMILIES.items() for data in f[0].available_dataset_names]
FIRST_SEED = 100_000  # the search's constants were chosen on lower seeds


def places(searches, task, n_iter, n_seeds):
    """For each search and seed, the best configuration's place, in percent of the table."""
    benchmark, metric, sign = FAMILIES[task[0]]
    space = benchmark.search_space
    # Keyed by one digit per parameter.
    runs = benchmark(task[1])._dataset
    table = {key: sign * sum(run[metric]) / len(run[metric]) for key, run in runs.items()}

    def read(params):
        return table["".join(str(values.index(params[name])) for name, values in space.items())]

    first = FIRST_SEED + 1000 * TASKS.index(task)
    seeds = range(first, first + n_seeds)
    scores = np.array(list(table.values()))

    def place(name, seed):
        best = search_function(SEARCHES[name], read, space, n_iter, seed).max()
        return 100 * (np.sum(scores > best) + 1) / len(scores)

    return [[place(name, seed) for seed in seeds] for name in searches]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--candidates", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=30)
    add_searches_option(parser)
    options = parser.parse_args()
    family_of = np.array([family for family, _ in TASKS])
    settings = options.candidates, options.seeds
    found = Parallel(n_jobs=-1)(delayed(places)(options.searches, t, *settings) for t in TASKS)

    print("| Search | HPOBench | HPOLib | All 12 tasks | Standard error |\n|---|---|---|---|---|")
    for name, logs in zip(options.searches, np.log(found).swapaxes(0, 1), strict=True):
        means = [logs[family_of == family].mean() for family in FAMILIES] + [logs.mean()]
        error = np.sqrt(logs.var(axis=1, ddof=1).mean() / logs.size)
        figures = " | ".join(f"{np.exp(mean):.3g}" for mean in means)
        print(f"| {name} | {figures} | {error:.0%} |")


if __name__ == "__main__":
    main()
