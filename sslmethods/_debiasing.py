"""One-step debiased coefficients and their standard errors."""

import numpy as np
from scipy import sparse

from sslmethods._cross_fitting import pseudo_outcome
from sslmethods._features import expand
from sslmethods._gram import ALL_ROWS, FoldedGram
from sslmethods._nodewise import nodewise_directions
from sslmethods._pruning import inverse_covariance, prune, thresholds
from sslmethods._sample import Sample
from sslmethods._typing import Floats, Indices

_BLOCK_ROWS = 512


def debias(sample: Sample, h: Floats | None, coef: Floats) -> tuple[Floats, Floats]:
    """Return an estimate and a standard error for each column; NaN for a constant one.

    With r the nodewise residual of column j, ``A = r (y - x'b)`` and ``B = r (h - x'b)``, the step
    is ``mean_labelled(A - w B) + w mean_all(B)`` over the like mixture of the means of ``r x_j``.
    Each column takes the w in [0, 1] of least variance; w = 0 is the supervised step. Without h
    the sample must be fully labelled.
    """
    n_rows, p = sample.X.shape
    n_labeled = int(sample.labeled.sum())
    gram = FoldedGram(sample.X, weights=sample.row_weights if h is None else None)
    directions = nodewise_directions(gram)
    target = sample.y if h is None else pseudo_outcome(sample, h)
    pilot = _unshrink(gram, target, coef, n_labeled)

    share = sample.label_weights / n_rows
    fit = sample.X @ pilot
    residuals = (sample.y - fit)[sample.labeled]
    residuals -= share @ residuals
    # Residuals are smaller than errors by the terms that were fitted to them.
    n_fitted = min(np.count_nonzero(pilot), n_labeled // 2)
    inflation = 1 + n_fitted / (n_labeled - n_fitted) * (n_labeled / n_rows)
    surface = np.zeros(n_rows) if h is None else h - fit - np.mean(h - fit)
    labeled_surface = surface[sample.labeled] - share @ surface[sample.labeled]

    on_labeled = np.flatnonzero(sample.labeled)
    products = [residuals**2, residuals * labeled_surface, labeled_surface**2]
    (a_mean, b_mean), (aa, ab, bb, leverage, ab_all, bb_all), slope = _moments(
        gram,
        directions,
        on_labeled,
        share,
        linear=share * np.array([residuals, labeled_surface]),
        quadratic=np.array(
            [*(share**2 * products), share**2, *(share / n_rows * np.array(products[1:]))]
        ),
    )
    everyone = np.full(n_rows, 1 / n_rows)
    b_mean_all, b_square_all, slope_all = b_mean, np.zeros(p), slope
    if h is not None:
        (b_mean_all,), (b_square_all,), slope_all = _moments(
            gram,
            directions,
            np.arange(n_rows),
            everyone,
            linear=(everyone * surface)[None],
            quadratic=(everyone * surface)[None] ** 2,
        )

    # Row i adds  share_i (A_i - w B_i) + w B_i / M,  so the variance is quadratic in w.
    covariance, curvature = ab - ab_all, bb - 2 * bb_all + b_square_all
    weight = np.clip(np.divide(covariance, curvature, out=np.zeros(p), where=curvature > 0), 0, 1)
    sandwich = aa - 2 * weight * covariance + weight**2 * curvature
    # A few extreme rows that happen to be fitted well would make the sandwich far too small.
    noise = share @ (residuals**2) - weight * (
        2 * share @ products[1] - weight * (share @ products[2])
    )
    step = a_mean + weight * (b_mean_all - b_mean)
    slope = (1 - weight) * slope + weight * slope_all
    floor = noise * np.maximum(leverage, weight**2 * _spread(gram, directions) * (share @ share))
    usable = slope > 1e-12 * gram.variances[ALL_ROWS]
    slope = np.where(usable & (gram.variances[ALL_ROWS] > 0), slope, np.nan)
    return pilot + step / slope, np.sqrt(np.maximum(sandwich, floor) * inflation) / slope


def _unshrink(gram: FoldedGram, target: Floats, coef: Floats, n_labeled: int) -> Floats:
    """Free the clearly non-zero terms of their shrinkage, which one step removes only in part."""
    problem = gram.problem(target)
    coef = np.where(gram.variances[ALL_ROWS] > 0, coef, 0.0)
    strong = np.flatnonzero(
        prune(problem, target, coef, thresholds(len(coef))[-1:], n_labeled)[0].coef
    )
    rows = problem.covariance(strong)
    coef[strong] += inverse_covariance(rows[:, strong]) @ (problem.xi[strong] - rows @ coef)
    return coef


def _spread(gram: FoldedGram, directions: sparse.csr_array) -> Floats:
    """The variance of each nodewise residual over all rows."""
    return directions.multiply(directions @ gram.columns[ALL_ROWS][gram.slot]).sum(axis=1)


def _moments(
    gram: FoldedGram,
    directions: sparse.csr_array,
    rows: Indices,
    share: Floats,
    *,
    linear: Floats,
    quadratic: Floats,
) -> tuple[Floats, Floats, Floats]:
    """For these rows' nodewise residuals R: ``linear @ R``, ``quadratic @ R^2``, Cov(R, X)."""
    p = gram.X.shape[1]
    first, second = np.zeros((len(linear), p)), np.zeros((len(quadratic), p))
    cross, mean = np.zeros(p), np.zeros(p)
    for start in range(0, len(rows), _BLOCK_ROWS):
        chunk = slice(start, start + _BLOCK_ROWS)
        block = np.ascontiguousarray(expand(gram.X, rows[chunk], gram.means[ALL_ROWS]).T)
        residuals = directions @ block
        first += linear[:, chunk] @ residuals.T
        second += quadratic[:, chunk] @ (residuals**2).T
        cross += (residuals * block) @ share[chunk]
        mean += block @ share[chunk]
    return first, second, cross - mean * (directions @ mean)
