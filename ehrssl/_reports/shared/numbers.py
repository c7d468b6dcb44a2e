"""Numbers as they are printed."""

import math
from collections.abc import Sequence
from typing import Any

MISSING = "–"
_LARGEST_RATIO = 1e4


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, but never rounding the whole part."""
    if not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}" if decimals <= digits + 3 else f"{value:.{digits - 1}e}"
    return text.replace("-", "−")


def with_range(value: float, low: float, high: float, brackets: str = "()") -> str:
    """A value and a range around it, all to the decimals that show the range's width."""
    width = high - low or abs(value) or 10
    if not math.isfinite(width):
        return number(value)
    decimals = max(1 - math.floor(math.log10(width)), 0)
    middle, *ends = (fixed(x, decimals) for x in (value, low, high))
    return f"{middle} {brackets[0]}{', '.join(ends)}{brackets[1]}"


def as_ratios(value: float, low: float, high: float) -> str:
    """A ratio and its range, from their logarithms."""
    ratios = [math.exp(min(max(x, -700), 700)) for x in (value, low, high)]
    if high - low < 1:
        return with_range(ratios[0], ratios[1], ratios[2])
    middle, *ends = (number(x, 2) if x < _LARGEST_RATIO else f"{x:.1e}" for x in ratios)
    return f"{middle} ({', '.join(ends)})"


def as_percents(value: float, low: float, high: float) -> str:
    if not math.isfinite(low):
        return MISSING
    middle, *ends = (percent(x, 1 if high - low < 0.1 else 0) for x in (value, low, high))
    return f"{middle} ({', '.join(ends)})"


def fixed(value: float, decimals: int = 2) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−") if math.isfinite(value) else MISSING


def percent(share: float, decimals: int = 0) -> str:
    return f"{share:z.{decimals}%}".replace("-", "−") if math.isfinite(share) else MISSING


def signed_percent(share: float) -> str:
    return f"{share:+z.1%}".replace("-", "−") if math.isfinite(share) else MISSING


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else fixed(value, 3)


def with_error(mean: float, error: float, decimals: int = 2) -> str:
    return fixed(mean, decimals) + (f" ({fixed(error, decimals)})" if math.isfinite(error) else "")


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def per_step(term: Any) -> tuple[float, str]:
    """A round step near the term's standard deviation, so that its slope is readable."""
    if term.kind == "indicator":
        return 1.0, "yes against no"
    step = 10.0 ** round(math.log10(term.sd))
    size = f"{step:,.0f}" if step >= 1 else f"{step:g}"
    unit = term.unit or ("unit" if step == 1 else "units")
    return step, f"{size} × {unit}" if unit[0].isdigit() else f"{size} {unit}"
