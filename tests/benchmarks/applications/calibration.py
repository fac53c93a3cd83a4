"""Models fitted to data."""

import numpy as np

from .kinds import Application, compiled, fit, kind, set_aside


@compiled
def _predators(p):
    prey, hunters, counts = p[4], p[5], np.empty(60)
    for step in range(300):
        prey *= np.exp(0.1 * (p[0] - p[1] * hunters))
        hunters *= np.exp(0.1 * (p[3] * min(prey, 1e3) - p[2]))
        if step % 10 == 0:
            counts[step // 5], counts[step // 5 + 1] = prey, hunters
    return counts


@kind
def predator_and_prey(rng):
    truth = rng.uniform([0.6, 0.3, 0.6, 0.2, 3, 0.5], [1.4, 0.7, 1.4, 0.5, 6, 1.5])
    return fit(_predators, truth, [(0.05, 3)] * 4 + [(0.1, 10)] * 2, rng, 0.05)


@compiled
def _epidemic(p):
    susceptible, exposed, ill, cases = 1.0, p[0], 0.0, np.empty(150)
    for day in range(150):
        rate = p[1] * (1 - p[2] / (1 + np.exp((p[3] - day) / 2)))
        infected, onset = susceptible * (1 - np.exp(-rate * ill)), p[4] * exposed
        susceptible -= infected
        exposed += infected - onset
        ill += onset - p[5] * ill
        cases[day] = p[6] * onset
    return cases


@kind
def epidemic(rng):
    truth = rng.uniform([1e-5, 0.5, 0.5, 30, 0.2, 0.1, 1e5], [1e-4, 0.8, 0.8, 45, 0.4, 0.2, 5e5])
    bounds = [(0, 0.01), (0, 3), (0, 1), (0, 150), (0, 1), (0, 1), (0, 1e7)]
    return fit(_epidemic, truth, bounds, rng, 0.03)


@compiled
def _impedance(p):
    jw = 1j * 10 ** np.linspace(-2, 6, 33)
    z = p[0] + p[1] / (1 + jw * p[1] * p[2]) + p[3] / (1 + jw * p[3] * p[4]) + p[5] / np.sqrt(jw)
    return np.concatenate((np.log(np.abs(z) + 1e-300), 3 * np.angle(z)))


@kind
def impedance_over_decades(rng):
    truth = 10 ** rng.uniform([0.5, 2, -7.5, 3, -4.5, 1.5], [1.5, 2.7, -6.5, 4, -3.5, 2.5])
    return fit(_impedance, truth, [(0, 1e6), (0, 1e6), (0, 1), (0, 1e6), (0, 1), (0, 1e6)], rng)


@compiled
def _spectrum(p):
    axis, height = np.linspace(0, 100, 120), np.full(120, p[-1])
    for k in range(0, p.size - 1, 3):
        height += p[k] / (1 + ((axis - p[k + 1]) / p[k + 2]) ** 2)
    return height


@kind
def overlapping_lines(rng):
    truth = [*rng.uniform([1, 10, 1], [8, 90, 4], (4, 3)).ravel(), 0.5]
    return fit(_spectrum, truth, [(0, 10), (0, 100), (0.3, 10)] * 4 + [(-2, 2)], rng, 0.03)


@compiled
def _wobble(p, days):
    mean = 2 * np.pi * days / p[0] + p[1]
    anomaly = mean + 2 * p[2] * np.sin(mean) + 1.25 * p[2] ** 2 * np.sin(2 * mean)
    return p[4] * (np.cos(anomaly + p[3]) + p[2] * np.cos(p[3])) + p[5]


@kind
def planet_orbit(rng):
    days = np.sort(rng.uniform(0, 300, 40))
    truth = rng.uniform([12, 0, 0.1, 0, 20, -10], [50, 6.2, 0.4, 6.2, 60, 10])
    bounds = [(5, 100), (0, 2 * np.pi), (0, 0.6), (0, 2 * np.pi), (0, 100), (-50, 50)]
    return fit(lambda p: _wobble(p, days), truth, bounds, rng, 0.1)


@compiled
def _runoff(p, rain):
    soil, quick, slow, flow = 0.0, 0.0, 0.0, np.empty(rain.size)
    for day in range(rain.size):
        excess = rain[day] * min(soil / p[0], 1.0) ** p[1]
        soil = max(soil + rain[day] - excess - 2 * min(soil / (p[0] * p[2]), 1.0), 0.0)
        seepage = min(p[3], quick + excess)
        quick += excess - seepage
        out = p[4] * max(quick - p[5], 0.0) + p[6] * quick
        quick -= out
        slow += seepage
        flow[day] = out + p[7] * slow
        slow *= 1 - p[7]
    return flow


@kind
def rainfall_and_runoff(rng):
    rain = rng.exponential(12, 250) * (rng.random(250) < 0.35)
    bounds = [(20, 500), (0.5, 6), (0.2, 1), (0, 6), (0.05, 0.6), (0, 60), (0.01, 0.4), (0, 0.15)]
    low, high = np.array(bounds).T
    truth = low + (high - low) * rng.uniform(0.1, 0.5, 8)
    return fit(lambda p: _runoff(p, rain), truth, bounds, rng, 0.1)


@compiled
def _absolute_misfit(p, t, data):
    return np.abs(p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t + p[3]) + p[4] * t - data).mean()


@kind
def fit_with_outliers(rng):
    t = np.linspace(0, 10, 80)
    a, decay, pace, phase, drift = rng.uniform([2, 0.1, 3, -3, -0.3], [5, 0.4, 12, 3, 0.3])
    data = a * np.exp(-decay * t) * np.cos(pace * t + phase) + drift * t
    data += 0.05 * rng.standard_cauchy(80).clip(-60, 60)
    bounds = [(0, 20), (0, 3), (0, 20), (-np.pi, np.pi), (-2, 2)]
    return Application(lambda p: _absolute_misfit(p, t, data), bounds, 1e-3)


@compiled
def _neuron(p):
    v, w, trace = -1.0, 1.0, np.empty(80)
    for step in range(400):
        v = min(max(v + 0.1 * p[2] * (v - v**3 / 3 + w + p[3]), -9.0), 9.0)
        w -= 0.1 * (v - p[0] + p[1] * w) / p[2]
        trace[step // 5] = p[4] * v
    return trace


@set_aside
def spiking_neuron(rng):
    truth = rng.uniform([0.1, 0.1, 2, -0.2, 5], [0.4, 0.4, 4, 0.2, 20])
    return fit(_neuron, truth, [(-2, 2), (0, 2), (0.2, 6), (-2, 2), (0, 50)], rng, 0.05)


@compiled
def _solar_cell(p):
    volts = np.linspace(0.02, 0.8, 40)
    current = p[0] * np.expm1(volts / (0.0259 * p[1])) + p[2] * np.expm1(volts / (0.0259 * p[3]))
    return np.log(current + volts / p[4] + 1e-300)


@set_aside
def diodes_over_decades(rng):
    truth = [10 ** rng.uniform(-13, -11), 1.05, 10 ** rng.uniform(-8, -7), 2.1, 1e5]
    bounds = [(0, 1e-3), (0.8, 1.5), (0, 1e-3), (1.5, 3), (1, 1e9)]
    return fit(_solar_cell, truth, bounds, rng, 0.003)


@compiled
def _mixture_misfit(p, data):
    density, weights = np.full(data.size, 1e-300), p[6:] / p[6:].sum()
    for k in range(3):
        density += weights[k] / p[3 + k] * np.exp(-0.5 * ((data - p[k]) / p[3 + k]) ** 2)
    return -np.log(density).sum()


@set_aside
def mixture_likelihood(rng):
    centres, widths = rng.uniform(-8, 8, 4), rng.uniform(0.2, 1.5, 4)
    members = rng.choice(4, 100, p=[0.45, 0.3, 0.15, 0.1])
    data = rng.normal(centres[members], widths[members])
    bounds = [(-12, 12)] * 3 + [(0.15, 6)] * 3 + [(0.01, 1)] * 3
    return Application(lambda p: _mixture_misfit(p, data), bounds, 0.5)


@compiled
def _echoes(p):
    times, signal = np.linspace(0, 10, 150), np.zeros(150)
    for k in range(0, p.size, 2):
        lag = (3 * (times - p[k])) ** 2
        signal += p[k + 1] * (1 - 2 * lag) * np.exp(-lag)
    return signal


@set_aside
def seismic_reflectors(rng):
    truth = np.column_stack((rng.uniform(1, 9, 5), rng.choice([-1, 1], 5) * rng.uniform(0.3, 1, 5)))
    return fit(_echoes, truth.ravel(), [(0, 10), (-1.5, 1.5)] * 5, rng, 0.05)
