"""The variance of an estimate that is a sum over rows, and how well the sample pins it down."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from sslmethods._core.clusters import Clusters
from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats

# The mean fourth power of a standard normal.
_NORMAL_KURTOSIS = 3
_MAX_CLUSTER_LEVERAGE = 0.9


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


def cluster_degrees_of_freedom(expected: Floats, contributions: Floats, most: float) -> Floats:
    """The same from sums by cluster. What a cluster's rows share shows in the contributions."""
    expected, squares = _relative(expected), _relative(contributions) ** 2
    pairs = ((values.sum(axis=0), (values**2).sum(axis=0)) for values in (expected, squares))
    return degrees_of_freedom(next(pairs), next(pairs), most)


def within_strata(contributions: Floats, labels: Labels, *, is_centred: bool) -> Floats:
    """Spread the labelled rows' weighted contributions, of shape (n, q), over all M rows.

    The draw fixes each stratum's total weight, so only a label's difference from its stratum's mean
    carries that weight. The mean itself belongs to every row of the stratum. Without strata, all
    rows are one, and ``is_centred`` says that their mean is 0 by construction.
    """
    spread = np.zeros((len(labels.y), contributions.shape[1]))
    if labels.strata is None or labels.labeled.all():
        mean = contributions.sum(axis=0) / len(spread) * (not is_centred)
        spread[labels.labeled] = contributions - labels.label_weights[:, None] * mean
        return spread + mean
    own, weights = labels.strata[labels.labeled], labels.label_weights
    sizes = np.bincount(labels.strata)
    counts = np.bincount(own, minlength=len(sizes))
    means = np.zeros((len(sizes), contributions.shape[1]))
    # One label cannot tell its stratum's mean from its own noise.
    np.add.at(means, own, contributions * ((counts[own] > 1) / sizes[own])[:, None])
    unshrink = np.sqrt(
        1 + (1 - 1 / weights).clip(0) * (counts[own] > 1) / (counts[own] - 1).clip(1)
    )
    spread[labels.labeled] = (contributions - weights[:, None] * means[own]) * unshrink[:, None]
    return spread + means[labels.strata]


def unshrunk_by_cluster(
    residuals: Floats,
    leverage: Floats,
    clusters: Clusters,
    roots: Floats,
    bases: Sequence[Floats],
    excluded: Floats | None = None,
) -> Floats:
    """Like `unshrunk_residuals`, for each cluster's mean and for the differences from it.

    That is the CR2 correction where rows are exchangeable within a cluster. All arguments are
    scaled by ``roots``, the roots of the weights. The fit spans the orthonormal ``bases``, less
    ``excluded``.
    """
    direction = roots / np.sqrt(clusters.sum(roots**2))[clusters.index]

    def share_in(basis: Floats) -> Floats:
        return (clusters.sum(basis * direction[:, None]) ** 2).sum(axis=1)

    of_means = sum(map(share_in, bases)) - (0.0 if excluded is None else share_in(excluded))
    of_rest = (clusters.sum(leverage) - of_means) / np.maximum(clusters.sizes - 1, 1)
    kept = np.sqrt(1 - np.clip([of_means, of_rest], 0, _MAX_CLUSTER_LEVERAGE))[:, clusters.index]
    means = direction * clusters.sum(direction * residuals)[clusters.index]
    return means / kept[0] + (residuals - means) / kept[1]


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
