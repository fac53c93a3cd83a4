"""The paper's Tables 2 to 20, and its figure of acceptance rates.

python -m tests.benchmarks.paper FOLDER    (FOLDER holds the paper's results.csv)

Its columns are table, problem, scale, run_length, schedule, runs, mean_cost, sd_cost and
acceptance_mse. The output, which docs/paper-tables.csv keeps, has the mean best costs, their
difference in standard errors (SE), and the mean squared error of the acceptance rate against its
target at 201 evenly spaced steps (MSE). With 100 runs, chance alone gives an MSE of about 0.002.
"""

import argparse
import csv
import math
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from stlam_opt import minimize_selftuning_lam, problems

from .common import print_header, print_row

PROBLEMS = {
    "onemax": problems.OneMax,
    "twomax": problems.TwoMax,
    "trap": problems.Trap,
    "forrester1": problems.Forrester1,
    "forrester2": problems.Forrester2,
    "gramacy_lee": problems.GramacyLee,
}


def make_problem(name, scale, rng):
    if name == "tsp":
        return problems.TSP(rng.random((1000, 2)), scale=scale, moves="two-change")
    return PROBLEMS[name](scale=scale)


def run_cell(name, scale, length, schedule, runs=100, seed=0):
    """Each run's best cost, and the acceptance and target rates at 201 evenly spaced steps."""
    rng = np.random.default_rng(seed)
    steps = np.maximum(np.arange(201) * length // 200, 1)
    costs, accepted = [], []
    for _ in range(runs):
        problem = make_problem(name, scale, rng)
        result = minimize_selftuning_lam(
            problem.fun,
            problem.random_start(rng),
            neighbor=problem.neighbor,
            maxiter=length,
            schedule=schedule,
            rng=rng,
            history=True,
        )
        samples = np.searchsorted(result.history["iteration"], steps)
        costs.append(result.fun)
        accepted.append(result.history["accepted"][samples])
    return np.array(costs), np.mean(accepted, axis=0), result.history["target_rate"][samples]


def standard_errors(costs, mean, sd, runs=100):
    """How far our mean lies from the paper's, which is given to ten significant digits."""
    rounding = 0.5 * 10 ** (math.floor(math.log10(abs(mean))) - 9) if mean else 0
    difference = costs.mean() - mean
    excess = max(abs(difference) - rounding, 0)
    error = math.sqrt(costs.var(ddof=1) / len(costs) + sd**2 / runs)
    return math.copysign(excess / error if error else math.inf, difference) if excess else 0.0


def draw(path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
    percent = np.linspace(0, 100, 201)
    for ax, scale in zip(axes, (1, 10, 100), strict=True):
        for schedule, label in (("modified-lam", "Modified"), ("self-tuning-lam", "Self-Tuning")):
            _, rate, target = run_cell("onemax", scale, 10_000, schedule)
            ax.plot(percent, rate, linewidth=1, label=f"{label} Lam")
        ax.plot(percent, target, "k--", label="Target")
        ax.set(title=f"OneMax, costs times {scale}", xlabel="Percent of 10,000 steps")
    axes[0].set_ylabel("Acceptance rate, 100 runs")
    axes[-1].legend()
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figure", help="where to save the figure")
    parser.add_argument("--longest", type=float, default=math.inf, help="skip longer runs")
    options = parser.parse_args()
    with (options.folder / "results.csv").open(encoding="utf-8-sig") as file:
        cells = [row for row in csv.DictReader(file) if int(row["run_length"]) <= options.longest]
    outcomes = Parallel(-1, return_as="generator")(
        delayed(run_cell)(
            c["problem"], float(c["scale"]), int(c["run_length"]), c["schedule"], int(c["runs"]), i
        )
        for i, c in enumerate(cells)
    )
    print_header(
        "Table", "Problem", "Scale", "N", "Schedule", "Paper", "Ours", "SE", "Paper MSE", "Our MSE"
    )
    within = 0
    for cell, (costs, rate, target) in zip(cells, outcomes, strict=True):
        mean = float(cell["mean_cost"])
        distance = standard_errors(costs, mean, float(cell["sd_cost"]), int(cell["runs"]))
        within += abs(distance) <= 4
        print_row(
            *(cell[name] for name in ("table", "problem", "scale", "run_length", "schedule")),
            f"{mean:.7g}",
            f"{costs.mean():.7g}",
            f"{distance:+.1f}",
            cell["acceptance_mse"],
            f"{np.mean((rate - target) ** 2):.4f}",
        )
    print(f"\n{within} of {len(cells)} means lie within 4 standard errors of the paper's.")
    if options.figure:
        draw(options.figure)


if __name__ == "__main__":
    main()
