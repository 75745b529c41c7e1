"""Each recursion as its equations read, with dense matrices and no tricks.

Each takes `helpers.ticks_of` after the start, and yields (sample, coefficients, noise covariance).
"""

import numpy as np


def running(mean, weight, forgetting, errors):
    total = forgetting * weight * mean + errors.T @ errors
    weight = forgetting * weight + len(errors)
    return total / weight, weight


def kalman_step(state, p, h, errors, r, forgetting):
    p = p + (1 - forgetting) * np.trace(p) / len(p) * np.eye(len(p))
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + r * np.eye(len(h)))
    return state + gain @ errors, (np.eye(len(p)) - gain @ h) @ p


def glkf(ticks, start, weight, forgetting):
    state, noise = start.coefficients.T, start.noise_cov
    p = np.trace(noise) / len(noise) * start.inverse
    for sample, h, y in ticks:
        errors = y - h @ state
        noise, weight = running(noise, weight, forgetting, errors)
        state, p = kalman_step(state, p, h, errors, np.trace(noise) / len(noise), forgetting)
        yield sample, state.T, noise


def cakf(ticks, start, weight, forgetting):
    count, inputs = start.coefficients.shape
    states, ps, variances = [], [], []
    for i in range(count):
        size = inputs + i
        inverse = np.linalg.inv(start.gram[:size, :size])
        states.append(inverse @ start.gram[:size, size, None])
        variances.append(
            (start.gram[size, size] - start.gram[size, :size] @ states[i]) / start.rows
        )
        ps.append(variances[i] * inverse)
    for sample, h, y in ticks:
        extended = np.zeros((count, inputs + count))
        for i in range(count):
            own = np.hstack([h, y[:, :i]])
            errors = y[:, i, None] - own @ states[i]
            variances[i], later = running(variances[i], weight, forgetting, errors)
            states[i], ps[i] = kalman_step(states[i], ps[i], own, errors, variances[i], forgetting)
            extended[i, : inputs + i] = states[i][:, 0]
        weight = later
        mixing = np.linalg.inv(np.eye(count) - extended[:, inputs:])
        yield sample, mixing @ extended[:, :inputs], mixing * np.ravel(variances) @ mixing.T


def rls(ticks, start, weight, forgetting):
    state, p = start.coefficients.T, start.inverse * start.rows / weight
    for sample, h, y in ticks:
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + forgetting * np.eye(len(h)))
        state, p = state + gain @ (y - h @ state), (p - gain @ h @ p) / forgetting
        p = (p + p.T) / 2
        yield sample, state.T, None


def stok(ticks, start, weight, forgetting):
    state, noise, energies = start.coefficients.T, start.noise_cov, []
    span = max(len(state) // len(noise), 4)
    for sample, h, y in ticks:
        errors = y - h @ state
        c = 0.05
        if len(energies) >= 2 * span:
            latest, earlier = np.mean(energies[-span:]), np.mean(energies[-2 * span : -span])
            c = min(0.05 + abs(latest - earlier) / earlier, 0.95)
        energies.append(np.sum(errors**2) / len(errors))
        u, s, vt = np.linalg.svd(h, full_matrices=False)
        damping = s[max(np.sum(np.cumsum(s**2) < 0.99 * np.sum(s**2)) - 1, 0)] ** 2
        target = state + vt.T * (s / (s**2 + damping)) @ u.T @ errors
        state = (state + c * target) / (1 + c)
        noise, weight = running(noise, weight, forgetting, errors)
        yield sample, state.T, noise
