"""The variance of an estimate that is a sum over rows, and how well the sample pins it down."""

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from sslmethods._core.typing import Floats

# The mean fourth power of a standard normal.
_NORMAL_KURTOSIS = 3


def classical_variance(
    noise: Floats, h_shares: Floats, among_labeled: Floats, among_all: Floats
) -> Floats:
    """The variance if every label had the same noise, of shape (n_shares, p).

    It guards the sandwich, which a few extreme rows that happen to be fitted well would make far
    too small. ``among_labeled`` is the sum of the labels' squared influences, and ``among_all``
    what that sum would be on average if the labels were drawn again.
    """
    return noise[:, None] * np.maximum(among_labeled, h_shares[:, None] ** 2 * among_all)


def around_own_mean(total: Floats, squares: Floats, expected: tuple[Floats, Floats]) -> Floats:
    """The sandwich of residuals that still hold the effect under test, with that taken out.

    For k equal rows this is k times their sample variance. ``expected`` gives k, as below.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        k = np.fmax(expected[0] ** 2 / expected[1], 2)
    return np.maximum(squares - total**2 / k, 0) / (1 - 1 / k)


def degrees_of_freedom(
    expected: tuple[Floats, Floats], observed: tuple[Floats, Floats], most: float
) -> Floats:
    """Satterthwaite's count for a sandwich: about the number of rows that it rests on.

    Each pair holds the sum of the rows' variances and the sum of their squares. ``expected`` has
    them as they would be with equal noise, which gives Bell and McCaffrey's count. ``observed``
    has the squared contributions themselves, and gives less only where the noise has heavy tails.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        by_design = expected[0] ** 2 / expected[1]
        by_residuals = _NORMAL_KURTOSIS * observed[0] ** 2 / observed[1]
    return np.clip(np.nan_to_num(np.fmin(by_design, by_residuals), nan=most), 1, max(most, 1))


def halved_degrees_of_freedom(observed: tuple[Floats, Floats], most: float) -> Floats:
    """The more cautious count of estimators that were pickled in format 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.clip(np.nan_to_num(observed[0] ** 2 / observed[1], nan=most), 2, most)


def row_degrees_of_freedom(expected: Floats, leverage: Floats, most: float) -> Floats:
    """Bell and McCaffrey's count, from each row's variance under equal noise, of shape (rows, q).

    Residuals of rows that fit each other are not independent. Dividing by 1 - leverage bounds the
    effect of that, exactly so for a comparison of groups.
    """
    expected = _relative(expected)
    sums = expected.sum(axis=0), (1 / np.maximum(1 - leverage, 1e-3)) @ expected**2
    return degrees_of_freedom(sums, sums, most)


def unshrunk_residuals(residuals: Floats, leverage: Floats) -> Floats:
    """Undo the share of each residual that the fit took: the HC2 correction.

    A row that is fitted exactly, whatever its outcome, is given the others' typical residual.
    """
    exact = leverage > 1 - 1e-8
    unshrunk = residuals / np.sqrt(np.where(exact, 1.0, 1 - leverage))
    if exact.any():
        unshrunk[exact] = np.sqrt(np.mean(unshrunk[~exact] ** 2)) if not exact.all() else np.nan
    return unshrunk


def margin(errors: Floats, freedom: Floats, level: float) -> Floats:
    """Half the length of a t interval."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, as 0.95 does, not {level}.")
    return errors * stdtrit(freedom, 0.5 + level / 2)


def t_test(estimates: Floats, errors: Floats, freedom: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 2 * stdtr(freedom, -np.abs(estimates / errors))


def wald_test(estimates: Floats, covariance: Floats, freedom: float) -> float:
    """Test that all are 0 by Hotelling's T^2, for a covariance with these degrees of freedom."""
    q = len(estimates)
    residual_freedom = max(freedom - q + 1, 1.0)
    statistic = estimates @ np.linalg.pinv(covariance, hermitian=True) @ estimates
    return float(fdtrc(q, residual_freedom, statistic * residual_freedom / (q * max(freedom, q))))


def holm(p_values: Floats) -> Floats:
    """Adjust so that the chance of any false discovery is controlled; NaN stays NaN."""
    order = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def _relative(values: Floats) -> Floats:
    """Scale each column to at most 1, so that its fourth power cannot overflow."""
    return values / np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
