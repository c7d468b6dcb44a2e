"""Working-set coordinate descent on Gram columns."""

import numpy as np

from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats, Indices

_HISTORY = 5
_NEARLY_ACTIVE = 0.9


@compiled
def descend(
    columns: Floats,
    slot: Indices,
    variances: Floats,
    xi: Floats,
    alpha: float,
    ridge: float,
    tolerance: float,
    max_sweeps: int,
    coef: Floats,
    gradient: Floats,
) -> tuple[int, float, float]:
    """Minimise ``b'Sb/2 - xi'b + alpha |b|_1 + ridge |b|^2/2`` over the columns that have a slot.

    ``coef`` and ``gradient = xi - S coef`` are updated in place. Returns the sweeps made and the
    largest KKT violation, per standard deviation of the column, with and without a slot.
    """
    p = len(xi)
    working = np.empty(p, dtype=np.intp)
    sweeps = 0
    while True:
        size, known, unknown = 0, 0.0, 0.0
        for j in range(p):
            if variances[j] == 0 or (coef[j] == 0 and abs(gradient[j]) <= _NEARLY_ACTIVE * alpha):
                continue
            violation = _violation(coef[j], gradient[j], alpha, ridge) / np.sqrt(variances[j])
            if slot[j] < 0:
                unknown = max(unknown, violation)
            else:
                known = max(known, violation)
                working[size] = j
                size += 1
        if known <= tolerance or sweeps >= max_sweeps:
            return sweeps, known, unknown

        block, state = np.empty((size, size), dtype=columns.dtype), np.empty((2, size))
        for a in range(size):
            j = working[a]
            column, row = columns[slot[j]], block[a]
            for b in range(size):
                row[b] = column[np.uintp(working[b])]
            state[0, a], state[1, a] = coef[j], gradient[j]
        sweeps += sweep(block, state, alpha, ridge, 0.8 * tolerance, max_sweeps - sweeps)
        n_active = 0
        for a in range(size):
            coef[working[a]] = state[0, a]
            if state[0, a] != 0:
                working[n_active] = working[a]
                n_active += 1
        _recompute_gradient(columns, slot, working[:n_active], coef, xi, gradient)


@compiled
def _violation(value: float, gradient: float, alpha: float, ridge: float) -> float:
    if value == 0:
        return max(abs(gradient) - alpha, 0.0)
    return abs(gradient - ridge * value - (alpha if value > 0 else -alpha))


@compiled
def sweep(
    block: Floats, state: Floats, alpha: float, ridge: float, tolerance: float, max_sweeps: int
) -> int:
    """Cycle over the working set; ``state`` holds its coefficients and gradient."""
    size = len(block)
    coef, gradient = state[0], state[1]
    history = np.empty((_HISTORY + 1, 2, size))
    for count in range(max_sweeps):
        for a in range(size):
            row = block[a]
            pull = gradient[a] + row[a] * coef[a]
            value = max(abs(pull) - alpha, 0.0) / (row[a] + ridge)
            value = value if pull >= 0 else -value
            step = value - coef[a]
            if step != 0:
                coef[a] = value
                for b in range(size):
                    gradient[b] -= step * row[b]
        done = True
        for a in range(size):
            if _violation(coef[a], gradient[a], alpha, ridge) ** 2 > tolerance**2 * block[a, a]:
                done = False
                break
        if done:
            return count + 1
        position = count % (_HISTORY + 1)
        for a in range(size):
            history[position, 0, a], history[position, 1, a] = coef[a], gradient[a]
        if position == _HISTORY:
            _extrapolate(history, state, alpha, ridge)
    return max_sweeps


@compiled
def _extrapolate(history: Floats, state: Floats, alpha: float, ridge: float) -> None:
    """Anderson acceleration: take a mixture of the last iterates if that lowers the objective."""
    size = state.shape[1]
    system = np.empty((_HISTORY, _HISTORY + 1))
    for r in range(_HISTORY):
        for c in range(_HISTORY):
            total = 0.0
            for a in range(size):
                total += (history[r + 1, 0, a] - history[r, 0, a]) * (
                    history[c + 1, 0, a] - history[c, 0, a]
                )
            system[r, c] = total
        system[r, r] *= 1 + 1e-10
        system[r, _HISTORY] = 1.0
    for r in range(_HISTORY):
        for other in range(_HISTORY):
            if other != r:
                factor = system[other, r] / system[r, r]
                for c in range(_HISTORY + 1):
                    system[other, c] -= factor * system[r, c]
    total = 0.0
    for r in range(_HISTORY):
        total += system[r, _HISTORY] / system[r, r]

    # The gradient is affine in the coefficients, so it mixes with the same weights.
    trial, change = history[0], 0.0
    for a in range(size):
        value, gradient = state[0, a], state[1, a]
        for r in range(_HISTORY - 1):
            weight = system[r, _HISTORY] / system[r, r] / total
            value += weight * (history[r + 1, 0, a] - state[0, a])
            gradient += weight * (history[r + 1, 1, a] - state[1, a])
        trial[0, a], trial[1, a] = value, gradient
        slope = ridge * (value + state[0, a]) - gradient - state[1, a]
        change += 0.5 * (value - state[0, a]) * slope + alpha * (abs(value) - abs(state[0, a]))
    if change < 0:  # False for the NaN of a singular system.
        for a in range(size):
            state[0, a], state[1, a] = trial[0, a], trial[1, a]


@compiled
def _recompute_gradient(
    columns: Floats, slot: Indices, active: Indices, coef: Floats, xi: Floats, gradient: Floats
) -> None:
    p = len(xi)
    for j in range(p):
        gradient[j] = xi[j]
    # Four columns at a time: the loop is bound by memory traffic.
    whole = len(active) - len(active) % 4
    for a in range(0, whole, 4):
        j0, j1, j2, j3 = active[a], active[a + 1], active[a + 2], active[a + 3]
        s0, s1, s2, s3 = columns[slot[j0]], columns[slot[j1]], columns[slot[j2]], columns[slot[j3]]
        b0, b1, b2, b3 = coef[j0], coef[j1], coef[j2], coef[j3]
        for j in range(p):
            gradient[j] -= b0 * s0[j] + b1 * s1[j] + b2 * s2[j] + b3 * s3[j]
    for a in range(whole, len(active)):
        column, value = columns[slot[active[a]]], coef[active[a]]
        for j in range(p):
            gradient[j] -= value * column[j]
