"""One-step debiased coefficients and their standard errors."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from sslmethods._core.features import select_columns
from sslmethods._core.sample import Sample
from sslmethods._core.score import pseudo_outcome
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.nodewise import Nodewise
from sslmethods._inference.row_scores import RowScores, powers_in_h_share
from sslmethods._inference.variance import (
    around_own_mean,
    classical_variance,
    degrees_of_freedom,
    halved_degrees_of_freedom,
    margin,
)
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram
from sslmethods._solvers.pruning import inverse_covariance, prune, thresholds

_H_SHARES = np.linspace(0, 1, 11)
_MAX_LEVERAGE = 0.5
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
    variance, and v = 0 is the supervised step. Otherwise v = 1, which is doubly robust.
    """
    n_rows, n_labeled = len(sample.y), int(sample.labeled.sum())
    gram = FoldedGram(sample.X, weights=sample.row_weights if h is None else None)
    nodewise = Nodewise(gram, n_labeled)
    target = sample.y if h is None else pseudo_outcome(sample, h)
    pilot, leverage, n_shrunk = _refit_strong_terms(gram, target, sample, coef)
    scores = RowScores.around(sample.X @ pilot, sample, h)
    h_shares = _H_SHARES[:1] if h is None else _H_SHARES if tune else _H_SHARES[-1:]
    v = h_shares[:, None]

    # Everything is polynomial in v, so one pass over the rows serves for all shares.
    parts = np.array([scores.supervised, scores.from_h])
    unit = np.abs(parts).max() or 1.0
    left_out = parts / unit / (1 - leverage)  # Least squares shrinks a residual by its leverage.
    label_shares, row_shares = scores.label_shares, scores.row_shares
    of_labels, of_rows = label_shares**2, row_shares**2
    sums = nodewise.sums(
        first=parts,
        second=np.vstack([powers_in_h_share(left_out, 2), of_labels, of_rows]),
        fourth=np.vstack(
            [powers_in_h_share(left_out, 4), of_labels**2 / (1 - leverage), of_rows**2]
        ),
        covariance=np.array([label_shares, row_shares]),
    )
    observed = _at(v, sums.second[:-2]), _at(v, sums.fourth[:-2])
    noise = scores.noise(h_shares)
    # With equal noise, a row's variance would have a part from its label and a part from h.
    levels = np.column_stack([noise, h_shares**2 * scores.h_residuals.var()]) / unit**2
    expected = levels @ sums.second[-2:], levels**2 @ sums.fourth[-2:]
    among_labeled, among_all = sums.second[-2], sums.second[-1] * n_rows * of_labels.sum()
    score = _at(v, sums.first)
    classical = np.sqrt(classical_variance(noise, h_shares, among_labeled, among_all))
    if format_version == 1:
        spread = np.maximum(np.sqrt(np.maximum(observed[0], 0)) * unit, classical)
        freedom = halved_degrees_of_freedom(observed, n_labeled - 1)
    else:
        freedom = degrees_of_freedom(expected, observed, n_labeled - 1)
        sandwich = np.sqrt(around_own_mean(score / unit, observed[0], expected)) * unit
        spread, freedom = _more_cautious(sandwich, freedom, classical, n_labeled - 1)

    # The pilot's shrunk terms have absorbed part of the residuals, and so of the step.
    unabsorbed = 1 - np.minimum(n_shrunk / np.array([n_labeled, n_rows]), _MAX_LEVERAGE)
    cov_labeled, cov_all = unabsorbed[:, None] * sums.covariance
    slopes = (1 - v) * cov_labeled + v * cov_all
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.where(slopes > 0, spread / slopes, np.inf)
        estimates = pilot + score / slopes
    lengths = errors if format_version == 1 else margin(errors, freedom, _USUAL_LEVEL)
    best = lengths.argmin(axis=0), np.arange(len(coef))
    known = np.isfinite(errors[best]) & _varies_among_labeled(sample)
    return Debiased(*(np.where(known, part[best], np.nan) for part in (estimates, errors, freedom)))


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


def _refit_strong_terms(
    gram: FoldedGram, target: Floats, sample: Sample, coef: Floats
) -> tuple[Floats, Floats, int]:
    """Refit the clearly non-zero terms, as one step removes their shrinkage only in part.

    Also returns each row's leverage in that refit, and how many terms stay shrunk.
    """
    problem = gram.problem(target)
    coef = np.where(gram.variances[ALL_ROWS] > 0, coef, 0.0)
    (pruned,) = prune(problem, target, coef, thresholds(len(coef))[-1:], int(sample.labeled.sum()))
    strong = np.flatnonzero(pruned.coef)
    rows = problem.covariance(strong)
    inverse = inverse_covariance(rows[:, strong])
    coef[strong] += inverse @ (problem.xi[strong] - rows @ coef)
    terms = select_columns(gram.X, strong).toarray() - gram.means[ALL_ROWS, strong]
    leverage = (
        (1 + np.einsum("ij,ij->i", terms @ inverse, terms)) * gram.weights / gram.weights.sum()
    )
    return coef, np.minimum(leverage, _MAX_LEVERAGE), int(np.count_nonzero(coef)) - len(strong)
