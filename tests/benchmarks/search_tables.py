"""The search beside random search and TPE, on the HPOBench and HPOLib tables.

A configuration's score is the mean of its recorded runs. The figure is how far down its table
the best configuration found lies, in percent, as a geometric mean over seeds and tasks.

    python -m tests.benchmarks.search_tables [--budgets 30 100] [--seeds 30] [--ablation]
"""

import argparse

import numpy as np
from hpo_benchmarks import HPOBench, HPOLib
from joblib import Parallel, delayed

from .search_peers import ABLATIONS, SEARCHES, ours, search_function

FAMILIES = {"HPOBench": (HPOBench, "val_acc", 1), "HPOLib": (HPOLib, "val_loss", -1)}
TASKS = [(name, data) for name, f in FAMILIES.items() for data in f[0].available_dataset_names]
FIRST_SEED = 100_000  # the search's constants were chosen on lower seeds


def places(search, task, n_iter, n_seeds):
    """For each seed, the place of the best configuration found, in percent of the table."""
    benchmark, metric, sign = FAMILIES[task[0]]
    space = benchmark.search_space
    # Keyed by one digit per parameter.
    runs = benchmark(task[1])._dataset
    table = {key: sign * sum(run[metric]) / len(run[metric]) for key, run in runs.items()}

    def read(params):
        return table["".join(str(values.index(params[name])) for name, values in space.items())]

    first = FIRST_SEED + 1000 * TASKS.index(task)
    found = [search_function(search, read, space, n_iter, first + i).max() for i in range(n_seeds)]
    scores = np.array(list(table.values()))
    return [100 * (np.sum(scores > best) + 1) / len(scores) for best in found]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--budgets", type=int, nargs="+", default=[30, 100])
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--ablation", action="store_true")
    options = parser.parse_args()
    searches = {"as shipped": ours, **ABLATIONS} if options.ablation else SEARCHES
    family_of = np.array([family for family, _ in TASKS])

    print("| Candidates | Search | HPOBench | HPOLib | All 12 tasks | Standard error |")
    print("|---|---|---|---|---|---|")
    for n_iter in options.budgets:
        for name, search in searches.items():
            jobs = (delayed(places)(search, task, n_iter, options.seeds) for task in TASKS)
            logs = np.log(Parallel(n_jobs=-1)(jobs))
            means = [logs[family_of == family].mean() for family in FAMILIES] + [logs.mean()]
            error = logs.mean(axis=0).std(ddof=1) / np.sqrt(options.seeds)
            figures = " | ".join(f"{np.exp(mean):.3g}" for mean in means)
            print(f"| {n_iter} | {name} | {figures} | {error:.0%} |", flush=True)


if __name__ == "__main__":
    main()
