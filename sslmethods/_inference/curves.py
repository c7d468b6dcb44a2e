"""A smooth curve of one column, with few enough degrees of freedom to test."""

import numpy as np
from scipy.interpolate import CubicSpline

from sslmethods._core.typing import Floats

_KNOTS = (0.005, 0.2, 0.5, 0.8, 0.995)
_DRAWN = (0.025, 0.975)
# For normal values the fences are 4.1 standard deviations from the mean.
_FENCE = 1.5
_GRID_POINTS = 41


class Curve:
    """A natural cubic spline with five knots, centred on the measured values.

    It is flat beyond the fences, so that no wild value decides a test. With two distinct values it
    is a straight line.
    """

    def __init__(self, values: Floats) -> None:
        known = values[~np.isnan(values)]
        self._limits = fences(known)
        knots = np.unique(np.quantile(known.clip(*self._limits), _KNOTS, method="nearest"))
        if len(knots) < 3:  # Most values are tied.
            distinct = np.unique(known.clip(*self._limits))
            knots = np.unique(np.quantile(distinct, _KNOTS, method="nearest"))
        self._spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
        self._mean = self._basis(known).mean(axis=0)
        self.bends = len(knots) > 2
        low, high = np.quantile(known, _DRAWN).clip(*self._limits)
        low, high = (low, high) if low < high else (knots[0], knots[-1])
        self.grid: Floats = np.linspace(low, high, _GRID_POINTS)

    def __call__(self, values: Floats) -> Floats:
        """The basis, of shape (len(values), k); 0 where a value is missing."""
        return np.nan_to_num(self._basis(values) - self._mean)

    def _basis(self, values: Floats) -> Floats:
        values = values.clip(*self._limits)
        inside = values.clip(self._spline.x[0], self._spline.x[-1])
        return self._spline(inside) + (values - inside)[:, None] * self._spline(inside, 1)


def fences(known: Floats) -> tuple[float, float]:
    """Limits well outside the 5th and 95th percentiles, or the extremes if those are equal."""
    low, median, high = np.quantile(known, [0.05, 0.5, 0.95])
    if low == high:
        return known.min(), known.max()
    return low - _FENCE * (median - low), high + _FENCE * (high - median)
