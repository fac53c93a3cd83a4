"""Integers with reals. Optima are from the literature, or are worked out exactly."""

from itertools import combinations

import numpy as np
from numpy import exp, log, pi, sqrt
from scipy.optimize import LinearConstraint, milp

from .kinds import known

ON_OFF = (0, 1)


def by_milp(problem):
    """For a linear model, whose coefficients can be read off."""
    points = np.eye(len(problem.bounds) + 1, len(problem.bounds), -1)
    tables = [np.array([problem.part(index, x) for x in points]) for index in range(3)]
    (cost, _), (less, room), (equal, value) = (((t[1:] - t[0]).T, -t[0]) for t in tables)
    constraints = [LinearConstraint(less, ub=room), LinearConstraint(equal, value, value)]
    found = milp(
        cost,
        integrality=problem.integrality,
        bounds=np.transpose(problem.bounds).tolist(),
        constraints=constraints,
        options={"mip_rel_gap": 0},
    )
    return found.fun


@known([(1, 99)] * 2 + [(10, 200)] * 2, 6059.714335, (0, 1))
def pressure_vessel(shell, head, radius, length):
    """Sandgren's (1990), with plates in sixteenths of an inch."""
    shell, head = shell / 16, head / 16
    walls = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    volume = pi * radius**2 * (length + 4 / 3 * radius)
    limits = [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume]
    return walls + shell**2 * (3.1661 * length + 19.84 * radius), limits, []


@known(
    [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
    2994.471066,
    (2,),
    set_aside=True,
)
def speed_reducer(face, module, teeth, first, second, thin, thick):
    """Golinski's (1973)."""
    pitch = module * teeth
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    shafts = 7.4777 * (thin**3 + thick**3) + 0.7854 * (first * thin**2 + second * thick**2)
    ratios = [
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * first**3 / (pitch * thin**4),
        1.93 * second**3 / (pitch * thick**4),
        sqrt((745 * first / pitch) ** 2 + 16.9e6) / (110 * thin**3),
        sqrt((745 * second / pitch) ** 2 + 157.5e6) / (85 * thick**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * thin + 1.9) / first,
        (1.1 * thick + 1.9) / second,
    ]
    return gears + shafts - 1.508 * face * (thin**2 + thick**2), np.subtract(ratios, 1), []


GAUGES = [9, 9.5, 10.4, 11.8, 12.8, 13.2, 14, 15, 16.2, 17.3, 18, 20, 23, 25, 28, 32, 35, 41, 47]
GAUGES += [54, 63, 72, 80, 92, 105, 120, 135, 148, 162, 177, 192, 207, 225, 244, 263, 283, 307]
GAUGES += [331, 362, 394, 437.5, 500]


@known([(1, 70), (0.6, 3), (0, len(GAUGES) - 1)], 2.658559, (0, 2))
def coil_spring(turns, coil, gauge):
    """Sandgren's (1990), with wire from a catalogue."""
    wire = GAUGES[round(gauge)] / 1000
    index, give = coil / wire, 8 * turns * coil**3 / (11.5e6 * wire**4)
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    stress = 8000 * wahl * coil / (pi * wire**3)
    length = 1000 * give + 1.05 * (turns + 2) * wire
    limits = [stress - 189_000, length - 14, 0.2 - wire, 3 - index, give - 0.02, 1.25 - 700 * give]
    return (turns + 2) * coil * (pi * wire / 2) ** 2, limits, []


@known([(0, 20), (0, 10), ON_OFF] * 2, 99.239635, (2, 5))
def two_reactors(*x):
    """Kocis and Grossmann's (1989)."""
    feed, volume, built = np.reshape(x, (2, 3)).T
    made = feed @ ([0.9, 0.8] * (1 - exp(-volume * [0.5, 0.4])))
    cost = built @ [7.5, 5.5] + volume @ [7, 6] + 5 * feed.sum()
    return cost, [*feed - 20 * built, *volume - 10 * built], [built.sum() - 1, made - 10]


# From Kazarlis, Bakirtzis and Petridis (1996).
RUNNING = np.array([1000, 970, 700, 680, 450, 370, 480, 660, 665, 670])
FUEL = np.array([16.19, 17.26, 16.6, 16.5, 19.7, 22.26, 27.74, 25.92, 27.27, 27.79])
WEAR = np.array([48, 31, 200, 211, 398, 712, 79, 413, 222, 173]) * 1e-5
LEAST = np.array([150, 150, 20, 20, 25, 20, 25, 10, 10, 10])
MOST = np.array([455, 455, 130, 130, 162, 80, 85, 55, 55, 55])


@known([(0, most) for most in MOST] + [ON_OFF] * 10, 21860.28675, range(10, 20))
def power_plants(*x):
    load, on = np.reshape(x, (2, -1))
    cost = RUNNING @ on + (FUEL + WEAR * load) @ load
    return cost, [*LEAST * on - load, *load - MOST * on], [load.sum() - 1100]


@known([(0, 10)] * 2 + [ON_OFF] * 3, 7.66718, range(2, 5))
def three_switches(a, b, p, q, r):
    """Kocis and Grossmann's (1988)."""
    limits = [a + p - 1.6, 1.333 * b + q - 3, r - p - q]
    return 2 * a + 3 * b + 1.5 * p + 2 * q - r / 2, limits, [a * a + p - 1.25, b**1.5 + 1.5 * q - 3]


@known([(0, 1.2), (0, 1.8), (0, 2.5)] + [ON_OFF] * 4, 4.579582, range(3, 7), set_aside=True)
def four_switches(a, b, c, p, q, r, s):
    """Yuan, Zhang, Pibouleau and Domenech's (1988)."""
    cost = np.sum(np.subtract([a, b, c, p, q, r], [1, 2, 3, 1, 2, 1]) ** 2) - log(s + 1)
    linear = [p + q + r + a + b + c - 5, p + a - 1.2, q + b - 1.8, r + c - 2.5, s + a - 1.2]
    curved = [r + a * a + b * b + c * c - 5.5, q + b * b - 1.64, r + c * c - 4.25, q + c * c - 4.64]
    return cost, linear + curved, []


@known([(0, 2), (0, 2), (0, 1)] + [ON_OFF] * 3, 6.009759, range(3, 6))
def process_synthesis(a, b, c, p, q, r):
    """Duran and Grossmann's first (1986)."""
    first, second = log(b + 1), log(a - b + 1)
    cost = 5 * p + 6 * q + 8 * r + 10 * a - 7 * c - 18 * first - 19.2 * second + 10
    yields = [0.8 * (c - first) - 0.96 * second, c + 2 * r - 2 - first - 1.2 * second]
    return cost, [*yields, b - a, b - 2 * p, a - b - 2 * q, p + q - 1], []


@known(
    [(1, 3)] * 3 + [(250, 2500)] * 3 + [(20 / 3, 20), (16 / 3, 16), (40, 625), (10, 1250 / 3)],
    38499.4651,
    range(3),
    set_aside=True,
)
def batch_plant(*x):
    """Grossmann and Sargent's (1979), for two products."""
    units, volumes, cycles, batches = np.split(np.array(x), [3, 6, 8])
    room = np.array([[2, 3, 4], [4, 6, 3]]) * batches[:, None] - volumes
    pace = np.array([[8, 20, 8], [16, 4, 4]]) - np.outer(cycles, units)
    hours = (cycles / batches) @ [40_000, 20_000]
    return 250 * units @ volumes**0.6, [*room.ravel(), *pace.ravel(), hours - 6000], []


@known([(1, 10)] * 5 + [(0.5, 1 - 1e-6)] * 5, -0.93168239, range(5))
def redundancy(*x):
    """Five stages in series, each of some parts in parallel (Tillman, Hwang and Kuo, 1977)."""
    parts, reliability = np.reshape(x, (2, -1))
    prices = np.array([23.3, 14.5, 5.41, 80.5, 19.5]) * 1e-6 * (-1000 / log(reliability)) ** 1.5
    limits = [
        parts**2 @ [1, 2, 3, 4, 2] - 110,
        prices @ (parts + exp(parts / 4)) - 175,
        (parts * exp(parts / 4)) @ [7, 8, 8, 6, 9] - 200,
    ]
    return -np.prod(1 - (1 - reliability) ** parts), limits, []


_rng = np.random.default_rng(2026)
DEMANDS, SETUPS = _rng.uniform(20, 100, 8), _rng.uniform(80, 260, 8)


@known([(0, 300)] * 8 + [ON_OFF] * 8, by_milp, range(8, 16))
def lot_sizes(*x):
    made, on = np.reshape(x, (2, -1))
    stock = np.cumsum(made - DEMANDS)
    return SETUPS @ on + made @ np.arange(8, 0, -1), [*made - 300 * on, *-stock[:-1]], stock[-1:]


FREIGHT, RENTS = _rng.uniform(1, 9, (5, 3)), _rng.uniform(60, 160, 5)
ROOM, ORDERS = _rng.uniform(30, 70, 5), _rng.uniform(25, 45, 3)


@known([(0, 45)] * 15 + [ON_OFF] * 5, by_milp, range(15, 20), set_aside=True)
def warehouses(*x):
    sent, rented = np.reshape(x[:15], (5, 3)), np.array(x[15:])
    cost = RENTS @ rented + np.sum(FREIGHT * sent)
    return cost, sent.sum(axis=1) - ROOM * rented, sent.sum(axis=0) - ORDERS


SOURCES, MARKUPS = _rng.uniform(0.2, 1, (4, 8)), _rng.uniform(0.8, 1.2, 8)
PRICES, NEEDS = SOURCES.sum(axis=0) * MARKUPS * ([0.8] * 5 + [1.3] * 3), _rng.uniform(9, 12, 4)


@known([(0, 12)] * 8, by_milp, range(5), set_aside=True)
def sacks_and_bulk(*x):
    """A mixture of a given weight, from five goods in whole sacks and three by weight."""
    return PRICES @ x, NEEDS - SOURCES @ x, [sum(x) - 19.5]


FEATURES = _rng.normal(size=(30, 8)) + _rng.normal(size=(30, 1))
RESPONSE = FEATURES @ _rng.uniform(-1, 1, 8) + _rng.normal(size=30)


def best_subset(_):
    return min(
        np.linalg.lstsq(FEATURES[:, s], RESPONSE, None)[1][0] for s in combinations(range(8), 3)
    )


@known([(-4, 4)] * 8 + [ON_OFF] * 8, best_subset, range(8, 16))
def three_of_eight_features(*x):
    weights, used = np.reshape(x, (2, -1))
    limits = [*weights - 4 * used, *-weights - 4 * used, used.sum() - 3]
    return np.sum((FEATURES @ weights - RESPONSE) ** 2), limits, []


LOADINGS = _rng.normal(0.3, 0.6, (9, 4))
RISK = LOADINGS @ LOADINGS.T + np.diag(_rng.uniform(0.3, 1, 9))


def least_risk(_):
    """The best of the sets of up to four assets whose free optimum has no short sale."""
    sets = [list(s) for count in range(1, 5) for s in combinations(range(9), count)]
    weights = [np.linalg.solve(RISK[s][:, s], np.ones(len(s))) for s in sets]
    return min(1 / w.sum() for w in weights if (w >= 0).all())


@known([(0, 1)] * 9 + [ON_OFF] * 9, least_risk, range(9, 18), set_aside=True)
def four_of_nine_assets(*x):
    shares, held = np.reshape(x, (2, -1))
    return shares @ RISK @ shares, [*shares - held, held.sum() - 4], [shares.sum() - 1]


WORK, PRICE_OF_SPEED = _rng.uniform(1, 9, 5), _rng.uniform(0.5, 2, 5)


def best_crews(_):
    """For given crews, Lagrange's rule gives the speeds."""
    crews = np.indices([8] * 5).reshape(5, -1).T + 1
    return np.min(
        1.5 * crews.sum(axis=1) + sqrt(PRICE_OF_SPEED * WORK / crews).sum(axis=1) ** 2 / 2
    )


@known([(1, 8)] * 5 + [(0.1, 20)] * 5, best_crews, range(5))
def crews_and_speeds(*x):
    crews, speeds = np.reshape(x, (2, -1))
    return 1.5 * crews.sum() + PRICE_OF_SPEED @ speeds, [np.sum(WORK / (crews * speeds)) - 2], []
