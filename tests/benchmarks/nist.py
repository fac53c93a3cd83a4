"""NIST's 27 nonlinear regressions in the kinds of box that people write: ours beside SciPy's.

    python -m tests.benchmarks.nist FOLDER [--seeds 2] [--boxes ...]

FOLDER holds the .dat files of NIST's Statistical Reference Datasets. A run of 2,000 calls per
variable has solved its fit if it comes within 0.01% of the certified sum of squares.
"""

import argparse
import re
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from .common import print_header, print_row
from .continuous_runs import lowest_cost, ours, scipy_annealing

SOLVERS = {"Ours": ours, "SciPy": scipy_annealing}
# Each box's reach from the size of the answer, whether it has both signs, and whether x0 is given.
BOXES = {
    "snug": (lambda size: 5 * size, False, False),
    "wide": (lambda size: 1000 * size, False, False),
    "wide-x0": (lambda size: 1000 * size, False, True),
    "million-x0": (lambda size: 1e6 + 0 * size, False, True),
    "million": (lambda size: 1e6 + 0 * size, False, False),
    "wide-both-signs": (lambda size: 1000 * size, True, False),
    "wide-both-signs-x0": (lambda size: 1000 * size, True, True),
}


def read_fit(path):
    """The sum of squares as a function, NIST's first start, the certified answer and its cost."""
    text = path.read_text()
    left, model = re.search(r"\n\s*(y|log\[y\])\s*= (.*?)\+\s*e\s*\n", text, re.DOTALL).groups()
    model = " ".join(model.split()).replace("[", "(").replace("]", ")")
    code = compile(model, path.name, "eval")
    table = np.array([row.split() for row in re.findall(r"\n\s*b\d+ =(.*)", text)], dtype=float)
    y, *x = np.loadtxt(text.rsplit("\nData:", 1)[1].splitlines()[1:], unpack=True)
    y = y if left == "y" else np.log(y)
    names = {name: getattr(np, name) for name in ("exp", "sin", "cos", "arctan", "pi")}
    names |= {"__builtins__": {}, "x": x[0], "x1": x[0], "x2": x[-1]}
    parameters = [f"b{i + 1}" for i in range(len(table))]

    def squares(b):
        residuals = eval(code, names, dict(zip(parameters, b, strict=True))) - y
        return residuals @ residuals

    return squares, table[:, 0], table[:, 2], float(re.search(r"of Squares:(.*)", text)[1])


def solves(solver, path, box, seed):
    squares, start, answer, certified = read_fit(path)
    reach, has_both_signs, has_start = BOXES[box]
    # Each side is drawn apart, so that no simple fraction of the box is the answer.
    stretch = np.random.default_rng(seed).uniform(0.6, 1.0, (2, answer.size))
    ends = np.sign(answer) * reach(abs(answer)) * np.where("million" in box, 1.0, stretch)
    ends[1] *= -1 if has_both_signs else 0
    bounds = np.sort(ends, axis=0)
    options = {"x0": np.clip(start, *bounds)} if has_start else {}
    goal = 1.0001 * certified
    try:
        lowest = lowest_cost(solver, squares, bounds.T, 2000 * answer.size, seed, goal, **options)
    except ValueError as error:  # either solver gives up if it finds no finite cost
        if "NaN or" not in str(error):
            raise
        return False
    return lowest <= goal


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--boxes", nargs="+", choices=BOXES, default=list(BOXES))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    options = parser.parse_args()
    paths = sorted(options.folder.glob("*.dat"))
    print_header("Box", *options.solvers, f"Not always solved by: {options.solvers[0]}")
    for box in options.boxes:
        runs = Parallel(n_jobs=-1)(
            delayed(solves)(SOLVERS[name], path, box, seed)
            for name in options.solvers
            for path in paths
            for seed in options.seeds
        )
        solved = np.reshape(runs, (len(options.solvers), len(paths), -1))
        missed = [path.stem for path, row in zip(paths, solved[0], strict=True) if not row.all()]
        print_row(box, *(f"{share:.2f}" for share in solved.mean(axis=(1, 2))), " ".join(missed))


if __name__ == "__main__":
    main()
