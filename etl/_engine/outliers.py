"""Finds the values of a variable that are probably no measurements. It changes none of them."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from etl._model.dictionary import words

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
Flags = NDArray[np.bool_]
Kind = Literal["code", "zero", "wild"]

_CODE = re.compile(r"-?(9+[5-9](\.9+)?|9\.99+|8{2,}(\.8+)?|7{2,}(\.7+)?|6{3,}|1{4,}|5{4,})")
_SURE_CODE = re.compile(r"-9{2,}(\.9+)?|9{4,}(\.9+)?")
_INTEGER_LIMITS = (32767, -32767, -32768, 65535, 2147483647, -2147483647, -2147483648)
_SIGNED = re.compile(r"\b(excess|be|balance|change|delta|diff\w*|rass|z|zscore|sds|offset)\b")
_OFTEN_ZERO = re.compile(r"\b(\w*dose|peep|flow|pack\w*|drinks|cigarettes|days|cost|score)\b")
_WILD_RATIO = 5  # to the farthest other value, in distance from the median
_WILD_LOG_SPREADS = 5  # a skewed test can pass that ratio, but then looks ordinary in logarithms


@dataclass(frozen=True)
class Outlier:
    kind: Kind
    values: tuple[float, ...]
    count: int
    limits: tuple[float, float] | None = None  # for wild values, a range that keeps all the others


def find_outliers(name: str, values: Floats, counts: Counts) -> list[Outlier]:
    """Look at a variable's distinct values, in ascending order, and how often each occurs."""
    found = []

    def take(kind: Kind, chosen: Flags, limits: tuple[float, float] | None = None) -> None:
        nonlocal values, counts
        if chosen.any():
            total = int(counts[chosen].sum())
            found.append(Outlier(kind, tuple(values[chosen].tolist()), total, limits))
            values, counts = values[~chosen], counts[~chosen]

    if not len(values):
        return []
    codes = _sentinels(values, counts)
    if not _SIGNED.search(words(name)):
        codes[~codes] = _negative_codes(values[~codes])
    take("code", codes)
    if not _OFTEN_ZERO.search(words(name)) and _zero_is_apart(values, counts):
        take("zero", values == 0)
    if limits := _limits_without_wild(values, counts):
        take("wild", (values < limits[0]) | (values > limits[1]), limits)
    return found


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.15g}")) or value in _INTEGER_LIMITS


def _sentinels(values: Floats, counts: Counts) -> Flags:
    """Mark numbers such as 999 that lie apart from the others, or occur far more often."""
    chosen = np.zeros(len(values), bool)
    low, high = 0, len(values)
    while low < high and values[low] < 0 and _is_code(values[low]):
        low += 1
    while high > low and values[high - 1] > 0 and _is_code(values[high - 1]):
        high -= 1
    rest = values[low:high]
    for index in (*range(low), *range(high, len(values))):
        value = values[index]
        chosen[index] = bool(_SURE_CODE.fullmatch(f"{value:.15g}"))
        if len(rest) > 1:
            # A percentage or an age can well reach 99; a repeated code needs less of a gap.
            gap = max(value - rest[-1], rest[0] - value) / (rest[-1] - rest[0])
            is_repeated = counts[index] >= max(3, 3 * np.median(counts[low:high]))
            is_percent = 90 < value < 100 and rest[-1] >= 75
            chosen[index] |= gap > (0.1 if is_repeated else 0.5) and not is_percent
    for index in np.flatnonzero((counts >= 3) & (abs(values) > 600)):
        if _is_code(values[index]) and len(values) > 10:
            around = np.r_[counts[max(index - 5, 0) : index], counts[index + 1 : index + 6]]
            chosen[index] |= counts[index] >= 3 * around.max() + 1
    # Questionnaires close a short list of answers with 7, 8 and 9.
    answers = values[~chosen & (values >= 0) & (values < 7)]
    closing = np.isin(values, (7, 8, 9))
    is_short_list = len(answers) > 1 and answers[-1] <= 5 and not (answers % 1).any()
    if is_short_list and 9 in values and not ((values >= 7) & ~closing & ~chosen).any():
        chosen |= closing
    return chosen


def _negative_codes(values: Floats) -> Flags:
    """Mark a few small negative integers that do not continue the other values."""
    negative = values < 0
    below, rest = values[negative], values[~negative]
    if 0 < len(below) <= 6 and len(rest) > 1 and not (below % 1).any() and below[0] >= -20:
        is_apart = rest[0] - below[-1] >= 2 * np.median(np.diff(rest[:10]))
        if is_apart or (below.tolist() == [-1] and len(rest) >= 10):
            return negative
    return np.zeros(len(values), bool)


def _zero_is_apart(values: Floats, counts: Counts) -> bool:
    """True zeros have small values beside them."""
    if len(values) < 9 or values[0] != 0:
        return False
    low, median = (_quantile(values[1:], counts[1:], share) for share in (0.002, 0.5))
    return bool(low > median / 4.5 and values[1] > 3 * np.median(np.diff(values[1:])))


def _limits_without_wild(values: Floats, counts: Counts) -> tuple[float, float] | None:
    """Return round limits that shut out any few values far beyond all the others."""
    if len(values) < 5 or counts.sum() < 10:
        return None
    median = _quantile(values, counts, 0.5)
    order = np.argsort(-abs(values - median))
    distance = abs(values - median)[order]
    most = np.searchsorted(counts[order].cumsum(), max(3, 0.05 * counts.sum()), side="right")
    most = min(most, len(values) - 4)
    jumps = np.flatnonzero(distance[:most] > _WILD_RATIO * distance[1 : most + 1])
    for last in jumps[::-1]:
        wild, rest = values[order[: last + 1]], values[order[last + 1 :]]
        ratio = distance[last] / distance[last + 1]
        if ratio > 100 or _is_wild_in_logarithms(wild[-1], ratio, values, counts):
            above, below = wild[wild > median], wild[wild < median]
            return (
                _round_between(rest.min(), below.max()) if len(below) else -np.inf,
                _round_between(rest.max(), above.min()) if len(above) else np.inf,
            )
    return None


def _is_wild_in_logarithms(value: float, ratio: float, values: Floats, counts: Counts) -> bool:
    if value <= 0 or values[0] < 0:
        return ratio > 2 * _WILD_RATIO
    logs, weights = np.log(values[values > 0]), counts[values > 0]
    low, middle, high = (_quantile(logs, weights, share) for share in (0.16, 0.5, 0.84))
    return bool(abs(np.log(value) - middle) > _WILD_LOG_SPREADS * (high - low) / 2)


def _quantile(values: Floats, counts: Counts, share: float) -> float:
    return float(values[np.searchsorted(counts.cumsum(), share * counts.sum())])


def _round_between(ordinary: float, wild: float) -> float:
    """Return a round number between the two, which gives neither away."""
    target = ordinary + (wild - ordinary) / 4
    rounded = (float(f"{target:.{digits}g}") for digits in range(1, 18))
    return next(x for x in rounded if min(ordinary, wild) < x < max(ordinary, wild))
