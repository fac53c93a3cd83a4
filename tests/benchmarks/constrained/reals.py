"""Real variables alone. Those named g01 to g24 are from the suite of CEC 2006."""

import numpy as np
from numpy import exp, pi, sin, sqrt

from .kinds import known


@known([(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], -15.0)
def g01(a, b, c, d, e, f, g, h, i, j, k, m, n):
    cost = 5 * sum(v - v * v for v in (a, b, c, d)) - (e + f + g + h + i + j + k + m + n)
    pairs = [2 * (a + b) + j + k - 10, 2 * (a + c) + j + m - 10, 2 * (b + c) + k + m - 10]
    singles = [j - 8 * a, k - 8 * b, m - 8 * c, j - 2 * d - e, k - 2 * f - g, m - 2 * h - i]
    return cost, pairs + singles, []


@known([(78, 102), (33, 45)] + [(27, 45)] * 3, -30665.538672, set_aside=True)
def g04(a, b, c, d, e):
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c * c + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return cost, [-u, u - 92, 90 - v, v - 110, 20 - w, w - 25], []


@known([(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, 5126.49811)
def g05(a, b, c, d):
    flows = [
        1000 * (sin(-c - 0.25) + sin(-d - 0.25)) + 894.8 - a,
        1000 * (sin(c - 0.25) + sin(c - d - 0.25)) + 894.8 - b,
        1000 * (sin(d - 0.25) + sin(d - c - 0.25)) + 1294.8,
    ]
    return 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3, [c - d - 0.55, d - c - 0.55], flows


@known([(13, 100), (0, 100)], -6961.813876)
def g06(a, b):
    rings = [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]
    return (a - 10) ** 3 + (b - 20) ** 3, rings, []


@known([(0, 10)] * 2, -0.0958250414)
def g08(a, b):
    cost = -(sin(2 * pi * a) ** 3) * sin(2 * pi * b) / (a**3 * (a + b))
    return cost, [a * a - b + 1, 1 - a + (b - 4) ** 2], []


@known([(-10, 10)] * 7, 680.630057, set_aside=True)
def g09(a, b, c, d, e, f, g):
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    limits = [
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
        7 * a + 3 * b + 10 * c * c + d - e - 282,
        23 * a + b * b + 6 * f * f - 8 * g - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    ]
    return cost + 7 * f * f + g**4 - 4 * f * g - 10 * f - 8 * g, limits, []


@known([(100, 10_000)] + [(1000, 10_000)] * 2 + [(10, 1000)] * 5, 7049.248021)
def g10(a, b, c, d, e, f, g, h):
    linear = [0.0025 * (d + f) - 1, 0.0025 * (e + g - d) - 1, 0.01 * (h - e) - 1]
    exchangers = [
        833.33252 * d + 100 * a - a * f - 83333.333,
        1250 * (e - d) + b * (d - g),
        1_250_000 + c * (e - h) - 2500 * e,
    ]
    return a + b + c, linear + exchangers, []


@known([(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, 0.05394985)
def g13(a, b, c, d, e):
    sphere = a * a + b * b + c * c + d * d + e * e - 10
    return exp(a * b * c * d * e), [], [sphere, b * c - 5 * d * e, a**3 + b**3 + 1]


@known([(0, 3), (0, 4)], -5.50801327, set_aside=True)
def g24(a, b):
    curves = [b - 2 * (a * (a - 2)) ** 2 - 2, b - 4 * ((a - 1) * (a - 3)) ** 2]
    return -a - b, curves, []


@known([(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.724852)
def welded_beam(weld, length, height, width):
    """In Coello's form (2000)."""
    half = (weld + height) ** 2 / 4
    arm, area = sqrt(length**2 / 4 + half), sqrt(2) * weld * length
    direct, twist = 6000 / area, 3000 * (14 + length / 2) * arm / (area * (length**2 / 12 + half))
    limits = [
        sqrt(direct**2 + direct * twist * length / arm + twist**2) - 13_600,
        504_000 / (width * height**2) - 30_000,
        2.1952 / (width * height**3) - 0.25,
        6000 - 102_372.449 * height * width**3 * (1 - 0.0282346 * height),
        weld - width,
        0.125 - weld,
    ]
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length), limits, []


@known([(0.05, 2), (0.25, 1.3), (2, 15)], 0.012665233)
def tension_spring(wire, coil, turns):
    """Belegundu's (1982)."""
    limits = [
        1 - coil**3 * turns / (71_785 * wire**4),
        coil * (4 * coil - wire) / (12_566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        wire + coil - 1.5,
    ]
    return (turns + 2) * coil * wire**2, limits, []


@known([(0, 300)] * 2 + [(0, 100), (0, 200)] * 2 + [(1, 3)], -400.0, set_aside=True)
def pooling(a, b, pool_x, pool_y, direct_x, direct_y, sulfur):
    """Haverly's first case (1978)."""
    x, y = pool_x + direct_x, pool_y + direct_y
    quality = [sulfur * pool_x + 2 * direct_x - 2.5 * x, sulfur * pool_y + 2 * direct_y - 1.5 * y]
    balances = [a + b - pool_x - pool_y, 3 * a + b - sulfur * (pool_x + pool_y)]
    cost = 6 * a + 16 * b + 10 * (direct_x + direct_y) - 9 * x - 15 * y
    return cost, [*quality, x - 100, y - 200], balances


@known([(0, 1)] * 14 + [(0, 1)], -(4 - 2 * sqrt(3)))
def seven_points(*x):
    """In a unit square, as far apart as can be."""
    points, (first, second) = np.reshape(x[:-1], (-1, 2)), np.triu_indices(7, 1)
    return -x[-1], x[-1] ** 2 - ((points[first] - points[second]) ** 2).sum(axis=1), []
