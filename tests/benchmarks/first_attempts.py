"""Each schedule without tuning, against an exponential schedule tuned for that problem and length.

python -m tests.benchmarks.first_attempts FILE [PROBLEM...]

The costs go into FILE, a JSON file, as they come. What it already holds is not run again.
"""

import json
import sys
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from stlam_opt import minimize_selftuning_lam
from stlam_opt.schedules import Exponential

from .common import print_header, print_row
from .newcomers import ASIDE_KINDS, TUNING_KINDS

BUILDERS = {builder.__name__: builder for builder in (*TUNING_KINDS, *ASIDE_KINDS)}
RUNS_BY_LENGTH = {2000: 48, 20_000: 30, 200_000: 18}
SCHEDULES = {
    "auto": "auto",
    "geometric": "self-tuning-geometric",
    "paper's": "self-tuning-lam",
    "greedy": Exponential(1e-290, 1),
}


def win_share(ours, theirs):
    """The share of pairs in which ours ends lower, with ties as half."""
    ours, theirs = np.array(ours)[:, None], np.array(theirs)
    return np.where(np.isclose(ours, theirs, rtol=1e-12, atol=0), 0.5, ours < theirs).mean()


def mean_change(fun, x, args, neighbor):
    """Of the cost, along a random walk: the scale that one would start tuning from."""
    rng, costs = np.random.default_rng(0), []
    for _ in range(300):
        x = neighbor(x, rng)
        costs.append(fun(x, *args))
    changes = np.abs(np.diff([cost for cost in costs if cost < np.inf]))
    return changes[changes > 0].mean()


def tune_by_hand(costs, scale, length, runs):
    """The best of 14 exponential schedules: a first round, and a second for the best four."""
    grid = [
        Exponential(scale * 10 ** (-i / 2), fall ** (1 / length))
        for i in range(7)
        for fall in (0.1, 0.01)
    ]
    first = {schedule: costs(schedule, length, runs // 6, seed=1) for schedule in grid}
    finalists = sorted(grid, key=lambda schedule: np.mean(first[schedule]))[:4]
    return min(finalists, key=lambda s: np.mean(first[s] + costs(s, length, runs // 4, seed=2)))


def run_problem(name, known):
    problem = fun, x0, args, neighbor = BUILDERS[name](np.random.default_rng(list(name.encode())))

    def costs(schedule, length, runs, seed):
        options = {"schedule": schedule, "maxiter": length, "restarts": runs, "rng": seed}
        return minimize_selftuning_lam(fun, x0, args, neighbor=neighbor, **options).funs.tolist()

    for length, runs in RUNS_BY_LENGTH.items():
        case = known.setdefault(str(length), {})
        if "tuned" not in case:
            tuned = tune_by_hand(costs, mean_change(*problem), length, runs)
            case["tuned"] = costs(tuned, length, runs, seed=3)
        for seed, (label, schedule) in enumerate(SCHEDULES.items(), start=4):
            if label not in case:
                case[label] = costs(schedule, length, runs if label == "auto" else runs // 2, seed)
    return name, known


def shares(cases, label, rival="tuned"):
    return np.array([[win_share(c[label], c[rival]) for c in row.values()] for row in cases])


def report(results):
    print(f"Win share against the tuned schedule, at N = {list(RUNS_BY_LENGTH)}")
    print("Bold: greedy descent wins over three quarters of the pairs")
    print_header("Problem", *SCHEDULES)
    for name in filter(results.__contains__, BUILDERS):
        row, cells = [results[name]], []
        for label in SCHEDULES:
            pairs = zip(shares(row, label)[0], shares(row, label, "greedy")[0], strict=True)
            cells.append(" / ".join(f"**{w:.2f}**" if g < 0.25 else f"{w:.2f}" for w, g in pairs))
        print_row(name, *cells)

    print_header("Win share", *SCHEDULES)
    groups = {"All": BUILDERS.values(), "Tuned on": TUNING_KINDS, "Set aside": ASIDE_KINDS}
    for title, builders in groups.items():
        if cases := [results[b.__name__] for b in builders if b.__name__ in results]:
            means = [shares(cases, label).mean(axis=1) for label in SCHEDULES]
            print_row(title, *(f"{m.mean():.2f} ± {m.std() / len(m) ** 0.5:.2f}" for m in means))
    cases = list(results.values())
    for i, length in enumerate(RUNS_BY_LENGTH):
        print_row(f"N = {length:,}", *(f"{shares(cases, s)[:, i].mean():.2f}" for s in SCHEDULES))
    beaten = [(shares(cases, label, "greedy") < 0.25).sum() for label in SCHEDULES]
    print_row(f"Cases of {len(cases) * len(RUNS_BY_LENGTH)} that greedy descent wins", *beaten)


def main(file, *names):
    path = Path(file)
    results = json.loads(path.read_text()) if path.exists() else {}
    jobs = [delayed(run_problem)(name, results.get(name, {})) for name in names or BUILDERS]
    for name, cases in Parallel(-1, return_as="generator_unordered")(jobs):
        results[name] = cases
        path.write_text(json.dumps(results))
    report(results)


if __name__ == "__main__":
    main(*sys.argv[1:])
