"""Finds predictors that nearly determine the outcome, the mark of a copy or a component."""

import numpy as np
from numpy.typing import NDArray

from etl._model.roles import SURROGATE_ADVICE
from etl._model.wording import listing

Floats = NDArray[np.float64]
Finding = tuple[list[int], float]

_DETERMINED_R2 = 0.9  # share of the outcome's variance
_SEPARATED_AUC = 0.995
_MIN_PER_LEVEL = 10  # by chance, 10 against 10 are separated once in 92,000 columns
_MIN_ROWS = 30
_MAX_ROWS = 20_000
_MAX_PAIRED_COLUMNS = 1_000
_MAX_COMBINED = 100
# Gains in R². Once the outcome is determined, a further column is named only for a clear one.
_WORTH_NAMING = 0.01
_NO_GAIN = 1e-6


def determination_warnings(
    base: Floats, observed: NDArray[np.bool_], y: Floats, names: list[str], outcome: str
) -> list[str]:
    """Check single columns, then pairs, products and larger sums among the other columns.

    ``base`` and ``observed`` have shape (labelled patients, columns), and ``base`` is 0 wherever
    it was not observed.
    """
    if len(y) > 1 and y.min() == y.max():
        return [f"Every patient with {outcome} has the same value, so there is nothing to explain."]
    separating = _separating(base, observed, y) if len(np.unique(y)) == 2 else {}
    found = [([j], f"AUC = {auc:.3f}") for j, auc in separating.items()]
    rest = [j for j in range(len(names)) if j not in separating]
    if len(y) >= _MIN_ROWS and rest:
        for columns, r2 in _determining(base[:, rest], observed[:, rest], y):
            found.append(([rest[j] for j in columns], f"R² = {r2:.3f}"))
    return [
        f"{listing((names[j] for j in columns), 10)} "
        f"{'nearly determines' if len(columns) == 1 else 'together nearly determine'} the outcome "
        f"{outcome} ({measure}). A copy or a component of the outcome makes the other "
        "associations meaningless: if this is one, name it in drop under [cohort], or "
        f"{SURROGATE_ADVICE}."
        for columns, measure in found
    ]


def _separating(base: Floats, observed: NDArray[np.bool_], y: Floats) -> dict[int, float]:
    """Find the columns that a two-valued outcome is a threshold of. Their R² can be modest."""
    found, is_high = {}, y == y.max()
    for j in range(base.shape[1]):
        low, high = np.sort(base[observed[:, j] & ~is_high, j]), base[observed[:, j] & is_high, j]
        if min(len(low), len(high)) >= _MIN_PER_LEVEL:
            below = np.searchsorted(low, high, "left") + np.searchsorted(low, high, "right")
            auc = float(below.mean() / (2 * len(low)))
            if max(auc, 1 - auc) >= _SEPARATED_AUC:
                found[j] = max(auc, 1 - auc)
    return found


def _determining(base: Floats, observed: NDArray[np.bool_], y: Floats) -> list[Finding]:
    step = -(-len(y) // _MAX_ROWS)
    base, mask, y = base[::step], observed[::step].astype(float), y[::step]
    y = y - y.mean()

    single = _single_r2(base, mask, y)
    findings = [([int(j)], float(single[j])) for j in np.flatnonzero(single >= _DETERMINED_R2)]
    rest = np.flatnonzero(single < _DETERMINED_R2)
    base, mask = base[:, rest], mask[:, rest]
    pairable = 2 <= len(rest) <= _MAX_PAIRED_COLUMNS
    combination = (
        (_best_pair(base, mask, y) or _best_product(base, y)) if pairable else None
    ) or _best_sum(base, y)
    if combination:
        findings.append((rest[combination[0]].tolist(), combination[1]))
    return findings


def _ratio(top: Floats, bottom: Floats, usable: NDArray[np.bool_]) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=usable & (bottom > 1e-12))


def _single_r2(base: Floats, mask: Floats, y: Floats) -> Floats:
    """Use only the patients who have the predictor, since imputed values would hide a copy."""
    n = np.maximum(mask.sum(axis=0), 1)
    sum_x, sum_y = base.sum(axis=0), y @ mask
    xy = y @ base - sum_x * sum_y / n
    xx = (base**2).sum(axis=0) - sum_x**2 / n
    yy = y**2 @ mask - sum_y**2 / n
    return _ratio(xy**2, xx * yy, (n >= _MIN_ROWS) & (xx > 1e-9) & (yy > 1e-9 * (y @ y)))


def _best_pair(base: Floats, mask: Floats, y: Floats) -> Finding | None:
    """Regress on every two columns a and b, over the patients who have both.

    Each array has shape (columns, columns). ``ay`` is the centred sum of a times y over the
    patients of pair (a, b), so ``ay.T`` is that of b; ``aa``, ``ab`` and ``yy`` are alike.
    """
    n = np.maximum(mask.T @ mask, 1)
    sum_a, sum_y = base.T @ mask, (mask.T * y) @ mask
    aa = (base**2).T @ mask - sum_a**2 / n
    ab = base.T @ base - sum_a * sum_a.T / n
    ay = (base.T * y) @ mask - sum_a * sum_y / n
    yy = (mask.T * y**2) @ mask - sum_y**2 / n
    determinant = aa * aa.T - ab**2
    usable = (n >= _MIN_ROWS) & (determinant > 1e-9 * n**2) & (yy > 1e-9 * (y @ y))
    explained = ay**2 * aa.T - 2 * ay * ay.T * ab + ay.T**2 * aa
    return _best_entry(_ratio(explained, determinant * yy, usable))


def _best_product(base: Floats, y: Floats) -> Finding | None:
    spread = (base**2).T @ base**2 - (base.T @ base) ** 2 / len(y)
    return _best_entry(_ratio(((base.T * y) @ base) ** 2, spread * (y @ y), spread > 1e-9))


def _best_entry(r2: Floats) -> Finding | None:
    columns = sorted({int(j) for j in np.unravel_index(r2.argmax(), r2.shape)})
    return (columns, float(r2.max())) if r2.max() >= _DETERMINED_R2 else None


def _best_sum(base: Floats, y: Floats) -> Finding | None:
    """Forward selection, with ten rows or more per column so that chance cannot explain it."""
    remaining, residual = base - base.mean(axis=0), y.copy()
    chosen: list[int] = []
    r2 = 0.0
    for _ in range(min(base.shape[1], len(y) // 10, _MAX_COMBINED)):
        norms = np.einsum("ij,ij->j", remaining, remaining)
        gains = _ratio((residual @ remaining) ** 2, norms * (y @ y), norms > 1e-8)
        best = int(gains.argmax())
        if gains[best] < (_WORTH_NAMING if r2 >= _DETERMINED_R2 else _NO_GAIN):
            break
        direction = remaining[:, best] / np.sqrt(norms[best])
        residual -= direction * (direction @ residual)
        remaining -= np.outer(direction, direction @ remaining)
        chosen.append(best)
        r2 += float(gains[best])
    adjusted = 1 - (1 - r2) * (len(y) - 1) / (len(y) - 1 - len(chosen))
    return (chosen, r2) if adjusted >= _DETERMINED_R2 else None
