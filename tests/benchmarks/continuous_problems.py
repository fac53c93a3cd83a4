"""Classic test problems, each with its known minimum and a box that is not centred on it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import rosen
from scipy.spatial.distance import pdist


class Classic(NamedTuple):
    name: str
    fun: Callable
    bounds: list
    minimum: float


def rastrigin(x):
    return np.sum(x * x - 10 * np.cos(2 * np.pi * x) + 10)


def ackley(x):
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(x * x)))
    return 20 + np.e - funnel - np.exp(np.mean(np.cos(2 * np.pi * x)))


def griewank(x):
    return 1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, x.size + 1))))


def schwefel(x):
    return np.sum(418.9828872724338 - x * np.sin(np.sqrt(np.abs(x))))


def levy(x):
    w = 1 + (x - 1) / 4
    inner = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + inner + last


def michalewicz(x):
    return -np.sum(np.sin(x) * np.sin(np.arange(1, x.size + 1) * x * x / np.pi) ** 20)


def styblinski_tang(x):
    return np.sum(x**4 - 16 * x * x + 5 * x) / 2


def salomon(x):
    radius = np.sqrt(x @ x)
    return 1 - np.cos(2 * np.pi * radius) + 0.1 * radius


def alpine(x):
    return np.sum(np.abs(x * np.sin(x) + 0.1 * x))


def eggholder(x):
    a, b = x[0], x[1] + 47
    return -b * np.sin(np.sqrt(abs(a / 2 + b))) - a * np.sin(np.sqrt(abs(a - b)))


_SHEKEL_WELLS = np.array([[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]])


def shekel(x):
    return -np.sum(1 / (np.sum((x - _SHEKEL_WELLS) ** 2, axis=1) + [0.1, 0.2, 0.2, 0.4, 0.4]))


def step(x):
    return np.sum(np.floor(x + 0.5) ** 2)


def coupled_steps(x):
    return np.sum(np.floor(np.cumsum(x) + 0.5) ** 2)


def largest_magnitude(x):
    return np.max(np.abs(x))


def least_squares_fit(model, truth):
    """The squared error of `model` against its own curve at `truth`, so the minimum is 0."""
    data = model(np.array(truth))
    return lambda p: np.sum((model(p) - data) ** 2)


_T = np.linspace(0, 10, 100)


def damped_wave(p):
    return p[0] * np.exp(-p[1] * _T) * np.sin(p[2] * _T + p[3])


def two_tones(p):
    return p[0] * np.sin(p[1] * _T + p[2]) + p[3] * np.sin(p[4] * _T + p[5])


def three_peaks(p):
    heights, centres, widths = p.reshape(3, 3).T
    return np.exp(-(((_T[:, None] - centres) / widths) ** 2)) @ heights


def two_decays(p):
    return p[0] * np.exp(-p[1] * _T) + p[2] * np.exp(-p[3] * _T)


def lennard_jones(x):
    inverse_sixth = np.maximum(pdist(x.reshape(-1, 3), "sqeuclidean"), 1e-12) ** -3
    return 4 * np.sum(inverse_sixth**2 - inverse_sixth)


def thomson(x):
    polar, azimuth = x[::2], x[1::2]
    ring = np.sin(polar)
    charges = np.column_stack((ring * np.cos(azimuth), ring * np.sin(azimuth), np.cos(polar)))
    return np.sum(1 / np.maximum(pdist(charges), 1e-12))


PROBLEMS = [
    Classic("Rastrigin", rastrigin, [(-4.1, 6.3)] * 10, 0.0),
    Classic("Rastrigin", rastrigin, [(-4.1, 6.3)] * 30, 0.0),
    Classic("Ackley", ackley, [(-21.0, 39.0)] * 30, 0.0),
    Classic("Griewank", griewank, [(-430.0, 710.0)] * 10, 0.0),
    Classic("Schwefel", schwefel, [(-500.0, 500.0)] * 30, 0.0),
    Classic("Levy", levy, [(-12.0, 7.0)] * 30, 0.0),
    Classic("Michalewicz", michalewicz, [(0.0, np.pi)] * 10, -9.6601517156),
    Classic("Styblinski-Tang", styblinski_tang, [(-5.0, 5.0)] * 30, -39.1661657037714 * 30),
    Classic("Rosenbrock", rosen, [(-5.0, 10.0)] * 20, 0.0),
    Classic("Eggholder", eggholder, [(-512.0, 512.0)] * 2, -959.6406627208),
    Classic("Shekel", shekel, [(0.0, 10.0)] * 4, -10.1531996791),
    Classic("Step", step, [(-70.0, 130.0)] * 30, 0.0),
    Classic("Coupled steps", coupled_steps, [(-14.0, 25.0)] * 10, 0.0),
    Classic("Largest magnitude", largest_magnitude, [(-7.0, 12.0)] * 10, 0.0),
    Classic(
        "Damped wave fit",
        least_squares_fit(damped_wave, [2.5, 0.3, 7.3, 0.8]),
        [(0.0, 10.0), (0.0, 2.0), (0.1, 25.0), (-np.pi, np.pi)],
        0.0,
    ),
    Classic(
        "Two tones fit",
        least_squares_fit(two_tones, [1.5, 3.1, 0.4, 0.7, 11.7, -1.9]),
        [(0.0, 5.0), (0.1, 20.0), (-np.pi, np.pi)] * 2,
        0.0,
    ),
    Classic(
        "Three peaks fit",
        least_squares_fit(three_peaks, [3.0, 2.0, 0.4, 1.0, 3.1, 0.7, 0.6, 8.2, 0.2]),
        [(0.0, 10.0), (0.0, 10.0), (0.05, 3.0)] * 3,
        0.0,
    ),
    Classic(
        "Two decays fit",
        least_squares_fit(two_decays, [800.0, 2.2, 35.0, 0.15]),
        [(0.0, 1e4), (0.0, 50.0)] * 2,
        0.0,
    ),
    Classic("Lennard-Jones, 7 atoms", lennard_jones, [(-1.5, 2.3)] * 21, -16.505384),
    Classic("Lennard-Jones, 10 atoms", lennard_jones, [(-1.5, 2.3)] * 30, -28.422532),
    Classic("Thomson, 12 charges", thomson, [(0.0, np.pi), (0.0, 2 * np.pi)] * 12, 49.165253058),
]
