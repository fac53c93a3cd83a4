"""Shared by the benchmarks of the chain."""

import time
from pathlib import Path

import numpy as np

# From G. Reinelt's TSPLIB.
OPTIMAL_TOURS = {
    "berlin52": 7542,
    "kroA100": 21282,
    "a280": 2579,
    "pcb442": 50778,
    "rat783": 8806,
    "pr1002": 259045,
    "pr2392": 378032,
}


def read_cities(folder, name):
    """The coordinates in one of TSPLIB's EUC_2D files."""
    text = (Path(folder) / f"{name}.tsp").read_text()
    numbers = text.split("NODE_COORD_SECTION")[1].split("EOF")[0].split()
    return np.array(numbers, dtype=float).reshape(-1, 3)[:, 1:]


def timed(function, *args, **kwargs):
    began = time.perf_counter()
    value = function(*args, **kwargs)
    return value, time.perf_counter() - began


def fastest(*functions, repeats=5):
    """The least time of each, taking turns so that a busy moment hits all alike."""
    return np.min([[timed(f)[1] for f in functions] for _ in range(repeats)], axis=0)


def print_header(*names):
    print()
    print_row(*names)
    print("|" + "---|" * len(names))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
