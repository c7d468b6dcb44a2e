"""Pivots of the parametric dual simplex method for the Dantzig selector.

A basis is k active coefficients A and k tight constraints I, each with a sign. With B = S[I, A],
the solution is ``B^-1 (xi_I - alpha signs_I)`` and the dual one is ``B^-T signs_A``. Row 0 of each
two-row array is the coefficients' side and row 1 is the constraints'.
"""

import numpy as np

from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats, Indices

PAUSED, STUCK = -1, -2
_TINY = 1e-9


@compiled
def pivot_towards(
    columns: Floats,
    slot: Indices,
    sd: Floats,
    target: float,
    alpha: float,
    size: int,
    members: Indices,
    signs: Floats,
    values: Floats,
    inverse: Floats,
    correlation: Floats,
    dual_correlation: Floats,
    max_pivots: int,
) -> tuple[int, float, int, int]:
    """Lower ``alpha`` towards ``target``; return a status, alpha, the basis size and pivots made.

    The status is PAUSED, STUCK or the number of a column that must be computed first.
    ``values`` holds the primal and dual solutions, ``correlation`` is ``xi - S coef`` and
    ``dual_correlation`` is ``S dual``.
    """
    p = len(sd)
    in_basis = np.zeros((2, p), dtype=np.bool_)
    for a in range(size):
        in_basis[0, members[0, a]] = in_basis[1, members[1, a]] = True
    direction, slope = np.empty(len(inverse)), np.empty(p)
    for pivots in range(max_pivots):
        # Primal step: until a constraint becomes tight or a coefficient reaches zero.
        for a in range(size):
            total = 0.0
            for i in range(size):
                total += inverse[a, i] * signs[1, i]
            direction[a] = total
        _combine(columns, slot, members[0], direction, size, slope)
        step, tightened, tight_sign, vanished = alpha - target, -1, 0.0, -1
        for j in range(p):
            if sd[j] > 0 and not in_basis[1, j]:
                for sign in (1.0, -1.0):
                    rate, room = 1 - sign * slope[j], max(alpha - sign * correlation[j], 0.0)
                    if rate > _TINY and room < step * rate:
                        step, tightened, tight_sign = room / rate, j, sign
        for a in range(size):
            rate, room = -signs[0, a] * direction[a], max(signs[0, a] * values[0, a], 0.0)
            if rate > 0 and room < step * rate:
                step, tightened, vanished = room / rate, -1, a
        if (tightened < 0 and vanished < 0) or alpha - step <= target + 1e-12 * alpha:
            return PAUSED, target, size, pivots
        alpha -= step
        for a in range(size):
            values[0, a] += step * direction[a]
        for j in range(p):
            correlation[j] -= step * slope[j]
        if tightened >= 0 and slot[tightened] < 0:
            return tightened, alpha, size, pivots

        # A new constraint borders the basis with a placeholder coefficient that leaves at once,
        # so both events continue alike.
        if tightened >= 0:
            _border(inverse, size, columns[slot[tightened]], members[0])
            members[1, size], signs[1, size], values[1, size] = tightened, tight_sign, 0.0
            in_basis[1, tightened] = True
            vanished, orientation = size, tight_sign
            size += 1
        else:
            in_basis[0, members[0, vanished]] = False
            orientation = -signs[0, vanished]

        # Dual step: until a multiplier reaches zero or a coefficient may enter.
        magnitude = 0.0
        for i in range(size):
            direction[i] = orientation * inverse[vanished, i]
            magnitude += abs(direction[i]) * sd[members[1, i]]
        _combine(columns, slot, members[1], direction, size, slope)
        step, entering, released = np.inf, -1, -1
        for j in range(p):
            rate = abs(slope[j])
            if sd[j] > 0 and not in_basis[0, j] and rate > _TINY * magnitude * sd[j]:
                room = max(1 - np.sign(slope[j]) * dual_correlation[j], 0.0)
                if room < step * rate:
                    step, entering = room / rate, j
        for i in range(size):
            rate, room = -signs[1, i] * direction[i], max(signs[1, i] * values[1, i], 0.0)
            if rate * sd[members[1, i]] > _TINY * magnitude and room < step * rate:
                step, entering, released = room / rate, -1, i
        if entering < 0 and released < 0:
            return STUCK, alpha, size, pivots
        for i in range(size):
            values[1, i] += step * direction[i]
        for j in range(p):
            dual_correlation[j] += step * slope[j]

        if entering >= 0:
            for i in range(size):
                direction[i] = columns[slot[members[1, i]], entering]
            _replace_column(inverse, size, vanished, direction)
            members[0, vanished], values[0, vanished] = entering, 0.0
            signs[0, vanished] = np.sign(slope[entering])
            in_basis[0, entering] = True
            if slot[entering] < 0:
                return entering, alpha, size, pivots + 1
        else:
            in_basis[1, members[1, released]] = False
            _remove(inverse, size, vanished, released)
            size -= 1
            for side, position in ((0, vanished), (1, released)):
                members[side, position] = members[side, size]
                signs[side, position] = signs[side, size]
                values[side, position] = values[side, size]
    return PAUSED, alpha, size, max_pivots


@compiled
def _combine(
    columns: Floats, slot: Indices, members: Indices, weights: Floats, size: int, out: Floats
) -> None:
    out[:] = 0.0
    for a in range(0, size, 2):
        b = min(a + 1, size - 1)
        first, second = columns[slot[members[a]]], columns[slot[members[b]]]
        first_weight, second_weight = weights[a], weights[b] if b > a else 0.0
        for j in range(len(out)):
            out[j] += first_weight * first[j] + second_weight * second[j]


@compiled
def _border(inverse: Floats, size: int, constraint: Floats, active: Indices) -> None:
    """Invert ``[[B, 0], [constraint[active], 1]]``."""
    last = inverse[size]
    last[:size] = 0.0
    for a in range(size):
        row, entry = inverse[a], constraint[active[a]]
        row[size] = 0.0
        for i in range(size):
            last[i] -= entry * row[i]
    last[size] = 1.0


@compiled
def _replace_column(inverse: Floats, size: int, position: int, column: Floats) -> None:
    pivot_row, pivot = inverse[position], 0.0
    for i in range(size):
        pivot += pivot_row[i] * column[i]
    for i in range(size):
        pivot_row[i] /= pivot
    for a in range(size):
        if a != position:
            row, factor = inverse[a], 0.0
            for i in range(size):
                factor += row[i] * column[i]
            for i in range(size):
                row[i] -= factor * pivot_row[i]


@compiled
def _remove(inverse: Floats, size: int, coefficient: int, constraint: int) -> None:
    """Drop a column and a row of B; the last ones take their places."""
    pivot_row = inverse[coefficient]
    for a in range(size):
        if a != coefficient:
            row = inverse[a]
            factor = row[constraint] / pivot_row[constraint]
            for i in range(size):
                row[i] -= factor * pivot_row[i]
            row[constraint] = row[size - 1]
    for i in range(size):
        pivot_row[i] = inverse[size - 1, i]
