"""One-step debiased coefficients and their standard errors."""

from collections.abc import Iterator
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from sslmethods._core.features import select_columns
from sslmethods._core.sample import Sample
from sslmethods._core.score import pseudo_outcome
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.nodewise import Nodewise
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram
from sslmethods._solvers.pruning import inverse_covariance, prune, thresholds

_WEIGHTS = np.linspace(0, 1, 11)
_MAX_LEVERAGE = 0.5


class Debiased(NamedTuple):
    """NaN stands for a column that does not vary among the labelled rows."""

    estimates: Floats
    errors: Floats
    degrees_of_freedom: Floats


def debias(sample: Sample, h: Floats | None, coef: Floats) -> Debiased:
    """Take one step from ``coef`` for each column. Without h, all rows must be labelled.

    With r the nodewise residual of column j, ``A = r (y - x'b)`` and ``B = r (h - x'b)``, the step
    is ``mean_labelled(A - w B) + w mean_all(B)`` over the like mixture of the covariances of r and
    x_j. Each column takes the w in [0, 1] of least variance; w = 0 is the supervised step.
    """
    n_rows, labeled = len(sample.y), sample.labeled
    gram = FoldedGram(sample.X, weights=sample.row_weights if h is None else None)
    nodewise = Nodewise(gram, int(labeled.sum()))
    pilot, leverage, n_shrunk = _unshrink(
        gram, sample.y if h is None else pseudo_outcome(sample, h), sample, coef
    )

    # Row i adds r_i (a_i + w b_i) to the step, so all that is needed is polynomial in w.
    share, everyone = np.zeros(n_rows), np.full(n_rows, 1 / n_rows)
    share[labeled] = sample.label_weights / n_rows
    fit = sample.X @ pilot
    residuals = np.where(labeled, sample.y - fit, 0.0)
    residuals -= share @ residuals
    surface = np.zeros(n_rows) if h is None else h - fit
    labeled_surface = surface - share @ surface
    a, b = share * residuals, everyone * (surface - surface.mean()) - share * labeled_surface
    unit = np.abs([a, b]).max() or 1.0
    # Least squares shrinks a row's residual by its leverage.
    a_out, b_out = np.array([a, b]) / unit / (1 - leverage)
    sums = nodewise.moments(
        first=np.array([a, b]),
        second=np.array([*_binomial_terms(a_out, b_out, 2), share**2, everyone * (share @ share)]),
        fourth=np.array(list(_binomial_terms(a_out, b_out, 4))),
        covariance=np.array([share, everyone]),
    )

    w = _WEIGHTS[: 1 if h is None else None, None]
    sandwich = polyval(w, sums.second[:3], tensor=False)
    # A few extreme rows that happen to be fitted well would make the sandwich far too small.
    noise = ((residuals - w * labeled_surface) ** 2 @ share)[:, None]
    floor = noise * np.maximum(sums.second[3], w**2 * sums.second[4])
    # The pilot's shrunk terms have absorbed part of the residuals, and so of the step.
    left = 1 - np.minimum(n_shrunk / np.array([labeled.sum(), n_rows]), _MAX_LEVERAGE)
    slopes = (1 - w) * left[0] * sums.covariance[0] + w * left[1] * sums.covariance[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.where(
            slopes > 0, np.sqrt(np.maximum(sandwich * unit**2, floor)) / slopes, np.inf
        )
        estimates = pilot + (sums.first[0] + w * sums.first[1]) / slopes
        # A variance that rests on a few rows is itself uncertain. This is half of Satterthwaite's
        # count, since a sample seldom shows how heavy its tails are.
        freedom = sandwich**2 / polyval(w, sums.fourth, tensor=False)
    best = errors.argmin(axis=0), np.arange(len(coef))
    known = np.isfinite(errors[best]) & _varies_among_labeled(sample)
    freedom = np.clip(np.nan_to_num(freedom, nan=np.inf), 2, labeled.sum() - 1)
    return Debiased(*(np.where(known, part[best], np.nan) for part in (estimates, errors, freedom)))


def _binomial_terms(a: Floats, b: Floats, power: int) -> Iterator[Floats]:
    """The coefficients of ``(a + w b)^power`` in w."""
    return (comb(power, k) * a ** (power - k) * b**k for k in range(power + 1))


def _varies_among_labeled(sample: Sample) -> Mask:
    return FoldedGram(sample.labeled_only().X).variances[ALL_ROWS] > 0


def _unshrink(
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
