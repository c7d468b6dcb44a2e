"""One-step debiased coefficients and their standard errors."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from sslmethods._core.clusters import Clusters, clusters_of
from sslmethods._core.sample import Sample
from sslmethods._core.score import pseudo_outcome
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.nodewise import Nodewise
from sslmethods._inference.pilot import MAX_LEVERAGE, fit_pilot
from sslmethods._inference.row_scores import RowScores, powers_in_h_share
from sslmethods._inference.variance import (
    around_own_mean,
    classical_variance,
    degrees_of_freedom,
    halved_degrees_of_freedom,
    margin,
)
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram

_H_SHARES = np.linspace(0, 1, 11)
_USUAL_LEVEL = 0.95


class Debiased(NamedTuple):
    """NaN stands for a column that does not vary among the labelled rows."""

    estimates: Floats
    errors: Floats
    degrees_of_freedom: Floats


def debias(
    sample: Sample, h: Floats | None, coef: Floats, *, tune: bool, format_version: int
) -> Debiased:
    """Take one step from ``coef`` for each column. Without h, all rows must be labelled.

    With r the nodewise residual of column j, ``A = r (y - x'b)`` and ``B = r (h - x'b)``, the score
    is ``mean_labelled(A - v B) + v mean_all(B)``. The step divides it by ``(1 - v) Cov_labelled +
    v Cov_all`` of r and x_j. With ``tune``, each column takes the share v of h in [0, 1] of least
    variance, and v = 0 is the supervised step. Otherwise v = 1, which is doubly robust. For a
    binary y, the fit's probability stands for x'b, and its slope weights the covariances.
    """
    n_rows, n_labeled = len(sample.y), int(sample.labeled.sum())
    target = sample.y if h is None else pseudo_outcome(sample, h)
    pilot = fit_pilot(sample, target, coef, sample.row_weights if h is None else None)
    nodewise, leverage = Nodewise(pilot.gram, n_labeled), pilot.leverage
    scores = RowScores.around(pilot.means, sample, h)
    h_shares = _H_SHARES[:1] if h is None else _H_SHARES if tune else _H_SHARES[-1:]
    v = h_shares[:, None]

    # Everything is polynomial in v, so one pass over the rows serves for all shares.
    parts = np.array([scores.supervised, scores.from_h])
    unit = np.abs(parts).max() or 1.0
    left_out = parts / unit / (1 - leverage)  # Least squares shrinks a residual by its leverage.
    shares = np.array([scores.label_shares, scores.row_shares])
    masses = shares @ pilot.slopes
    # A logistic model's noise and information are both in proportion to its slope.
    sloped = shares * pilot.slopes / masses[:, None]
    of_labels, of_rows = shares * sloped
    sums = nodewise.sums(
        first=parts,
        second=np.vstack([powers_in_h_share(left_out, 2), of_labels, of_rows]),
        fourth=np.vstack(
            [powers_in_h_share(left_out, 4), of_labels**2 / (1 - leverage), of_rows**2]
        ),
        covariance=sloped,
    )
    observed = _at(v, sums.second[:-2]), _at(v, sums.fourth[:-2])
    noise = scores.noise(h_shares)
    # With equal noise, a row's variance would have a part from its label and a part from h.
    levels = np.column_stack([noise, h_shares**2 * scores.h_residuals.var()]) / unit**2
    expected = levels @ sums.second[-2:], levels**2 @ sums.fourth[-2:]
    among_labeled, among_all = sums.second[-2], sums.second[-1] * n_rows * of_labels.sum()
    score, most = _at(v, sums.first), n_labeled - 1
    if clusters := clusters_of(sample.groups):
        most = clusters.count_with(sample.labeled) - 1
        observed = _cluster_powers(nodewise, left_out, clusters, v)
        expected = expected[0], np.maximum(expected[1], expected[0] ** 2 / (most + 1))
    classical = np.sqrt(classical_variance(noise, h_shares, among_labeled, among_all))
    if format_version == 1:
        spread = np.maximum(np.sqrt(np.maximum(observed[0], 0)) * unit, classical)
        freedom = halved_degrees_of_freedom(observed, n_labeled - 1)
    else:
        freedom = degrees_of_freedom(expected, observed, most)
        sandwich = np.sqrt(around_own_mean(score / unit, observed[0], expected)) * unit
        spread, freedom = _more_cautious(sandwich, freedom, classical, n_labeled - 1)

    # The pilot's shrunk terms have absorbed part of the residuals, and so of the step.
    unabsorbed = 1 - np.minimum(pilot.n_shrunk / np.array([n_labeled, n_rows]), MAX_LEVERAGE)
    cov_labeled, cov_all = (unabsorbed * masses)[:, None] * sums.covariance
    slopes = (1 - v) * cov_labeled + v * cov_all
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.where(slopes > 0, spread / slopes, np.inf)
        estimates = pilot.coef + score / slopes
    lengths = errors if format_version == 1 else margin(errors, freedom, _USUAL_LEVEL)
    best = lengths.argmin(axis=0), np.arange(len(coef))
    known = np.isfinite(errors[best]) & _varies_among_labeled(sample)
    return Debiased(*(np.where(known, part[best], np.nan) for part in (estimates, errors, freedom)))


def _cluster_powers(
    nodewise: Nodewise, parts: Floats, clusters: Clusters, v: Floats
) -> tuple[Floats, Floats]:
    """Sum the squares and the fourth powers of each cluster's contribution."""
    second, fourth = 0.0, 0.0
    for sums in nodewise.by_cluster(parts, clusters):
        second += powers_in_h_share(sums, 2).sum(axis=2)
        fourth += powers_in_h_share(sums, 4).sum(axis=2)
    return _at(v, np.asarray(second)), _at(v, np.asarray(fourth))


def _more_cautious(
    sandwich: Floats, freedom: Floats, classical: Floats, classical_freedom: int
) -> tuple[Floats, Floats]:
    """The standard error, with its degrees of freedom, that gives the longer interval."""
    many = np.full_like(freedom, classical_freedom)
    guarded = margin(classical, many, _USUAL_LEVEL) > margin(sandwich, freedom, _USUAL_LEVEL)
    return np.where(guarded, classical, sandwich), np.where(guarded, many, freedom)


def _at(v: Floats, coefficients: Floats) -> Floats:
    """Evaluate each column's polynomial at every v, giving shape (n_shares, p)."""
    return np.asarray(polyval(v, coefficients, tensor=False), dtype=np.float64)


def _varies_among_labeled(sample: Sample) -> Mask:
    return FoldedGram(sample.labeled_only().X).variances[ALL_ROWS] > 0
