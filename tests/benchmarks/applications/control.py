"""Controllers, pulses and quantum circuits."""

import numpy as np

from .kinds import Application, compiled, kind, set_aside


@compiled
def _balance(gains, length):
    place, speed, angle, spin, cost = 0.5, 0.0, 0.15, 0.0, 0.0
    for _ in range(300):
        push = gains[0] * place + gains[1] * speed + gains[2] * angle + gains[3] * spin
        push = min(max(push, -12.0), 12.0)
        speed += 0.02 * push
        spin += 0.02 * (9.8 * np.sin(angle) - push * np.cos(angle)) / length
        place += 0.02 * speed
        angle += 0.02 * spin
        if abs(angle) > 0.8 or abs(place) > 2.4:
            return 1e4
        cost += 0.02 * (place**2 + 5 * angle**2 + 0.05 * push**2)
    return cost


@kind
def pole_with_failure_penalty(rng):
    length = rng.uniform(0.4, 1.2)
    return Application(lambda gains: _balance(gains, length), [(-100, 100)] * 4, 0.01)


@compiled
def _heater(p, lag, delay):
    """Integral of the absolute error of a cascade of two PI loops, with a dead time."""
    inner = outer = flow = heat = cost = 0.0
    pipe = np.zeros(delay)
    for step in range(400):
        error = 1 - heat
        outer += 0.1 * error
        gap = p[0] * error + p[1] * outer - flow
        inner += 0.1 * gap
        flow += 0.1 * (p[2] * gap + p[3] * inner - flow)
        arriving, pipe[step % delay] = pipe[step % delay], flow
        heat += 0.1 * (arriving - 0.4 * (step > 200) - heat) / lag
        if not abs(heat) < 4:
            return 1e9
        cost += 0.1 * abs(error) + 0.002 * flow**2
    return cost


@kind
def cascade_controller(rng):
    lag, delay = rng.uniform(2, 5), int(rng.integers(10, 25))
    return Application(lambda p: _heater(p, lag, delay), [(0, 25)] * 4, 0.02)


@compiled
def _swing(torques, gravity):
    angle = spin = 0.0
    for step in range(240):
        spin += 0.04 * (torques[step // 20] - gravity * np.sin(angle) - 0.05 * spin)
        angle += 0.04 * spin
    return 2 + 2 * np.cos(angle) + 0.2 * spin**2 + 0.02 * (torques @ torques)


@kind
def pendulum_swing_up(rng):
    gravity = rng.uniform(3, 5)
    return Application(lambda u: _swing(u, gravity), [(-1.5, 1.5)] * 12, 2e-3, np.zeros(12))


@compiled
def _mix_qubits(state, angle, qubits):
    cosine, sine = np.cos(angle), -1j * np.sin(angle)
    for qubit in range(qubits):
        for low in range(state.size):
            if not low >> qubit & 1:
                high = low | 1 << qubit
                a, b = state[low], state[high]
                state[low], state[high] = cosine * a + sine * b, sine * a + cosine * b


@compiled
def _qaoa(angles, cuts):
    state = np.full(cuts.size, cuts.size**-0.5 + 0j)
    for layer in range(0, angles.size, 2):
        state *= np.exp(-1j * angles[layer] * cuts)
        _mix_qubits(state, angles[layer + 1], 5)
    return -np.sum(np.abs(state) ** 2 * cuts) / cuts.max()


def _cuts(rng):
    sides, weights = np.arange(32)[:, None] >> np.arange(5) & 1, np.triu(rng.random((5, 5)), 1)
    return ((sides[:, :, None] != sides[:, None]) * weights).sum(axis=(1, 2))


@kind
def qaoa(rng):
    cuts = _cuts(rng)
    return Application(lambda a: _qaoa(a, cuts), [(0, 2 * np.pi), (0, np.pi)] * 4, 2e-3)


@kind
def qaoa_with_shot_noise(rng):
    cuts, x0 = _cuts(rng), rng.uniform(-0.03, 0.03, 6)
    return Application(lambda a: _qaoa(a, cuts), [(-np.pi, np.pi)] * 6, 5e-3, x0, noise=0.01)


@compiled
def _arm(angles, goal, posts):
    x = y = heading = crash = 0.0
    for angle in angles:
        heading += np.radians(angle)
        x, y = x + np.cos(heading), y + np.sin(heading)
        for k in range(len(posts)):
            crash += max(0.9 - np.hypot(x - posts[k, 0], y - posts[k, 1]), 0.0) ** 2
    bending = np.sum(1 - np.cos(np.radians(angles[1:])))
    return (x - goal[0]) ** 2 + (y - goal[1]) ** 2 + 10 * crash + 0.3 * bending


@kind
def robot_arm_in_degrees(rng):
    goal, posts = rng.uniform([4, -2], [6, 2]), rng.uniform([0.5, -3], [4.5, 3], (7, 2))
    return Application(lambda a: _arm(a, goal, posts), [(0, 360)] * 8, 5e-3)


@compiled
def _composite_pulse(phases, errors):
    """The worst chance that a qubit is not flipped, over errors in the pulses' area."""
    worst = 0.0
    for error in errors:
        up, down = 1.0 + 0j, 0j
        cosine, sine = np.cos(np.pi / 2 * (1 + error)), np.sin(np.pi / 2 * (1 + error))
        for phase in phases:
            turn = -1j * sine * np.exp(1j * phase)
            up, down = cosine * up - np.conj(turn) * down, turn * up + cosine * down
        worst = max(worst, abs(up) ** 2)
    return worst


@set_aside
def robust_pulse_phases(rng):
    errors = np.linspace(-rng.uniform(0.45, 0.6), rng.uniform(0.45, 0.6), 13)
    return Application(lambda p: _composite_pulse(p, errors), [(0, 2 * np.pi)] * 7, 1e-4)


@compiled
def _reactor(feeds, inhibition):
    cells, sugar, product, volume = 1.0, 5.0, 0.0, 1.0
    for step in range(300):
        feed = feeds[step // 30]
        growth = 0.5 * sugar / (0.5 + sugar + sugar**2 / inhibition)
        product += 0.1 * (cells * 0.3 * sugar / (0.2 + sugar + sugar**2) - feed * product / volume)
        sugar = max(sugar + 0.1 * (feed * (100 - sugar) / volume - 2 * growth * cells), 0.0)
        cells += 0.1 * (growth - feed / volume) * cells
        volume += 0.1 * feed
        if volume > 4:
            return 0.0
    return -product * volume


@set_aside
def reactor_that_may_overflow(rng):
    inhibition = rng.uniform(5, 20)
    return Application(lambda feeds: _reactor(feeds, inhibition), [(0, 0.4)] * 10, 0.5)


@compiled
def _stock(levels, demand):
    shop, store, cost = levels[1], levels[3], 0.0
    for wanted in demand:
        shop -= wanted
        cost += max(shop, 0.0) + 9 * max(-shop, 0.0) + 0.3 * store
        if shop < levels[0]:
            sent = min(max(levels[1] - shop, 0.0), store)
            shop, store, cost = shop + sent, store - sent, cost + 40
        if store < levels[2]:
            store, cost = max(levels[3], store), cost + 300
    return cost / demand.size


@set_aside
def reorder_levels(rng):
    demand = rng.poisson(rng.uniform(6, 15), 200).astype(float)
    bounds = [(0, 100), (0, 200), (0, 300), (0, 600)]
    return Application(lambda levels: _stock(np.rint(levels), demand), bounds, 0.2)
