"""Optics, layouts, structures and alignments."""

import numpy as np

from .kinds import Application, compiled, kind, set_aside


@compiled
def _coating(thicknesses, waves, wanted):
    misfit = 0.0
    for wave, goal in zip(waves, wanted):  # noqa: B905 (Numba's zip has no strict)
        e, h = 1.0 + 0j, 1.52 + 0j
        for layer, thickness in enumerate(thicknesses):
            index = 1.38 if layer % 2 else 2.3
            phase = 2 * np.pi * index * thickness / wave
            cosine, sine = np.cos(phase), 1j * np.sin(phase)
            e, h = cosine * e + sine * h / index, sine * index * e + cosine * h
        misfit += (abs((e - h) / (e + h)) ** 2 - goal) ** 2
    return np.sqrt(misfit / waves.size)


@kind
def optical_coating(rng):
    waves = np.linspace(420, 720, 16)
    wanted = 1.0 * (waves > rng.uniform(500, 640))
    return Application(lambda d: _coating(d, waves, wanted), [(5, 300)] * 10, 2e-3)


@compiled
def _sidelobes(gaps, directions):
    places, worst = np.cumsum(gaps), 0.0
    for direction in directions:
        worst = max(worst, abs(1 + 2 * np.cos(2 * np.pi * places * direction).sum()))
    return 20 * np.log10(worst / (1 + 2 * gaps.size))


@set_aside
def antenna_spacing(rng):
    directions = np.linspace(rng.uniform(0.07, 0.1), 1, 70)
    return Application(lambda gaps: _sidelobes(gaps, directions), [(0.4, 1.5)] * 7, 0.1)


@compiled
def _wind_farm(x, winds):
    power = 0.0
    for heading, share in winds:
        along = x[::2] * np.cos(heading) + x[1::2] * np.sin(heading)
        across = x[1::2] * np.cos(heading) - x[::2] * np.sin(heading)
        for i in range(along.size):
            lost = 0.0
            for j in range(along.size):
                if along[i] > along[j]:
                    width = 50 + 0.08 * (along[i] - along[j])
                    lost += (50 / width) ** 4 * np.exp(-(((across[i] - across[j]) / width) ** 2))
            power += share * (1 - min(0.6 * np.sqrt(lost), 1.0)) ** 3
    return -power


@kind
def wind_farm(rng):
    winds = np.column_stack((rng.uniform(0, 2 * np.pi, 6), rng.dirichlet(np.ones(6))))
    return Application(lambda x: _wind_farm(x, winds), [(0, 700)] * 16, 0.01)


@compiled
def _haulage(x, towns):
    total = 0.0
    for east, north, weight in towns:
        nearest = np.inf
        for k in range(0, x.size, 2):
            nearest = min(nearest, (x[k] - east) ** 2 + (x[k + 1] - north) ** 2)
        total += weight * np.sqrt(nearest)
    return total


@kind
def depot_sites(rng):
    towns = np.column_stack((rng.uniform(0, 100, (60, 2)), rng.dirichlet(np.ones(60))))
    return Application(lambda x: _haulage(x, towns), [(0, 100)] * 12, 0.02)


@compiled
def _cloud_gap(p, scan, landmarks):
    cosine, sine, total = np.cos(p[2]), np.sin(p[2]), 0.0
    for a, b in scan:
        x, y, nearest = cosine * a - sine * b + p[0], sine * a + cosine * b + p[1], 1.0
        for east, north in landmarks:
            nearest = min(nearest, (x - east) ** 2 + (y - north) ** 2)
        total += nearest
    return total / len(scan)


@kind
def scan_matching(rng):
    landmarks, turn = rng.uniform(-6, 6, (25, 2)), rng.uniform(-3, 3)
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    scan = (landmarks[:12] - rng.uniform(-3, 3, 2)) @ rotation + rng.normal(0, 0.05, (12, 2))
    bounds = [(-4, 4), (-4, 4), (-np.pi, np.pi)]
    return Application(lambda p: _cloud_gap(p, scan, landmarks), bounds, 5e-3)


@compiled
def _view(p, pixels, waves):
    """A texture of plane waves, seen through a shift, a turn and a stretch."""
    cosine, sine, seen = np.cos(p[2]), np.sin(p[2]), np.zeros(len(pixels))
    for i, (a, b) in enumerate(pixels):
        x, y = p[3] * (cosine * a - sine * b) + p[0], p[3] * (sine * a + cosine * b) + p[1]
        for east, north, phase in waves:
            seen[i] += np.cos(east * x + north * y + phase)
    return (seen - seen.mean()) / seen.std()


@kind
def image_registration(rng):
    pixels, waves = rng.uniform(-1, 1, (40, 2)), rng.normal(0, [2.5, 2.5, 9], (10, 3))
    fixed = _view(rng.uniform([-1, -1, -3, 0.9], [1, 1, 3, 1.1]), pixels, waves)
    bounds = [(-1.3, 1.3), (-1.3, 1.3), (-np.pi, np.pi), (0.7, 1.4)]
    return Application(lambda p: np.mean((_view(p, pixels, waves) - fixed) ** 2), bounds, 0.01)


@compiled
def _protein(bends, oily):
    """The AB model of Stillinger, Head-Gordon and Hirshfeld (1993), in the plane."""
    places, heading = np.zeros((oily.size, 2)), 0.0
    places[1, 0] = 1.0
    for k, bend in enumerate(bends):
        heading += bend
        places[k + 2, 0] = places[k + 1, 0] + np.cos(heading)
        places[k + 2, 1] = places[k + 1, 1] + np.sin(heading)
    energy = np.sum(1 - np.cos(bends)) / 4
    for i in range(oily.size):
        for j in range(i + 2, oily.size):
            gap = (places[i, 0] - places[j, 0]) ** 2 + (places[i, 1] - places[j, 1]) ** 2
            pull = (1 + oily[i] + oily[j] + 5 * oily[i] * oily[j]) / 8
            energy += 4 * ((gap + 1e-9) ** -6 - pull * (gap + 1e-9) ** -3)
    return energy


@kind
def folding_chain(rng):
    oily = rng.permutation([1.0] * 7 + [-1.0] * 5)
    return Application(lambda bends: _protein(bends, oily), [(-np.pi, np.pi)] * 10, 0.01)


@compiled
def _beam(x, load):
    """A stepped cantilever's volume, with penalties on stress, slenderness and sag."""
    volume = broken = sag = 0.0
    for k in range(5):
        width, height, arm = x[2 * k], x[2 * k + 1], 100.0 * (5 - k)
        volume += 100 * width * height
        broken += max(6 * load * arm / (width * height**2) / 14_000 - 1, 0.0)
        broken += max(height / width / 20 - 1, 0.0)
        sag += 4 * load * (arm**3 - (arm - 100) ** 3) / (2e7 * width * height**3)
    return volume + 1e6 * (broken + max(sag / 2.7 - 1, 0.0))


@kind
def beam_with_penalties(rng):
    load = rng.uniform(3e4, 6e4)
    return Application(lambda x: _beam(x, load), [(1, 5), (20, 70)] * 5, 60.0)


@compiled
def _floor_plan(x, sides, flows):
    cost = 0.0
    for i in range(len(sides)):
        for j in range(i):
            east, north = abs(x[2 * i] - x[2 * j]), abs(x[2 * i + 1] - x[2 * j + 1])
            wide = max((sides[i, 0] + sides[j, 0]) / 2 - east, 0.0)
            deep = max((sides[i, 1] + sides[j, 1]) / 2 - north, 0.0)
            cost += flows[i, j] * (east + north) + 20 * wide * deep
    return cost


@set_aside
def floor_plan(rng):
    sides, flows = rng.uniform(1, 4, (7, 2)), rng.random((7, 7)) ** 3
    return Application(lambda x: _floor_plan(x, sides, flows), [(0, 12)] * 14, 0.05)


@compiled
def _linkage(p, path):
    """How far a four-bar linkage's coupler point strays from a path; 1e3 if it jams."""
    misfit = 0.0
    for k in range(len(path)):
        crank = p[0] * np.exp(1j * (p[5] + 2 * np.pi * k / len(path)))
        span = p[3] - crank
        cosine = (p[1] ** 2 + abs(span) ** 2 - p[2] ** 2) / (2 * p[1] * abs(span))
        if not abs(cosine) <= 1:
            return 1e3
        point = crank + p[4] * np.exp(1j * (np.angle(span) + np.arccos(cosine) + p[6]))
        misfit += abs(point * np.exp(1j * p[7]) - path[k]) ** 2
    return np.sqrt(misfit / len(path))


@set_aside
def four_bar_linkage(rng):
    turns = np.linspace(0, 2 * np.pi, 10, endpoint=False)
    path = 3 + rng.uniform(1, 2) * np.cos(turns) + 0.5j * np.sin(turns) + 0.3j * np.cos(2 * turns)
    path *= np.exp(1j * rng.uniform(0, 6))
    return Application(lambda p: _linkage(p, path), [(0.2, 8)] * 5 + [(0, 2 * np.pi)] * 3, 2e-3)


@compiled
def _docking(p, ligand, pocket):
    turned, energy = ligand.copy(), 0.0
    for axis in range(3):
        a, b = turned[:, axis].copy(), turned[:, (axis + 1) % 3].copy()
        turned[:, axis] = np.cos(p[axis]) * a - np.sin(p[axis]) * b
        turned[:, (axis + 1) % 3] = np.sin(p[axis]) * a + np.cos(p[axis]) * b
    for x, y, z in turned:
        for a, b, c in pocket:
            gap = 0.2 + (x + p[3] - a) ** 2 + (y + p[4] - b) ** 2 + (z + p[5] - c) ** 2
            energy += (2 / gap) ** 4 - 2 * (2 / gap) ** 2
    return energy


@set_aside
def rigid_docking(rng):
    ligand, pocket = rng.normal(0, 0.9, (6, 3)), rng.normal(0, 2.2, (30, 3))
    bounds = [(-np.pi, np.pi)] * 3 + [(-5, 5)] * 3
    return Application(lambda p: _docking(p, ligand, pocket), bounds, 0.05)
