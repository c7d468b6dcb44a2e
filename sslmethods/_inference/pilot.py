"""The fit from which the debiasing step starts: the estimator's, with its strong terms unshrunk."""

from typing import NamedTuple

import numpy as np

from sslmethods._core.features import select_columns
from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats
from sslmethods._solvers.glm import fit_glm
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram
from sslmethods._solvers.pruning import inverse_covariance, prune, thresholds

MAX_LEVERAGE = 0.5
_NEWTON_STEPS = 4


class Pilot(NamedTuple):
    """``means``, ``slopes`` and ``leverage`` have a value for each row.

    ``slopes`` is the derivative of the mean in the linear predictor, and weights ``gram``.
    """

    coef: Floats
    means: Floats
    slopes: Floats
    gram: FoldedGram
    leverage: Floats
    n_shrunk: int


def fit_pilot(sample: Sample, target: Floats, coef: Floats, weights: Floats | None) -> Pilot:
    """One step removes the shrinkage of the clearly non-zero terms only in part, so refit them."""
    cutoff, n_labeled = thresholds(len(coef))[-1:], sample.n_labeled
    if (family := sample.family).is_linear:
        gram = FoldedGram(sample.X, weights=weights)
        coef, leverage, n_shrunk = _refit_strong_terms(gram, target, coef, cutoff, n_labeled)
        return Pilot(coef, sample.X @ coef, np.ones(len(target)), gram, leverage, n_shrunk)

    weights = np.ones(len(target)) if weights is None else weights
    coef, terms = coef.copy(), np.flatnonzero(coef)
    X = select_columns(sample.X, terms)
    for step in range(_NEWTON_STEPS + 1):
        offset = X @ coef[terms]
        offset -= np.median(offset)
        level = fit_glm(family, np.ones((len(X), 1)), target, weights, 1e-6, offset=offset).coef
        means = family.mean(offset + level)
        slopes = family.steadied_variance(means)
        if step < _NEWTON_STEPS:
            gram = FoldedGram(X, weights=weights * slopes)
            working = offset + (target - means) / slopes
            coef[terms], leverage, n_shrunk = _refit_strong_terms(
                gram, working, coef[terms], cutoff, n_labeled
            )
    gram = FoldedGram(sample.X, weights=weights * slopes)
    return Pilot(coef, means, slopes, gram, leverage, n_shrunk)


def _refit_strong_terms(
    gram: FoldedGram, target: Floats, coef: Floats, cutoff: Floats, n_labeled: int
) -> tuple[Floats, Floats, int]:
    """Also returns each row's leverage in that refit, and how many terms stay shrunk."""
    problem = gram.problem(target)
    coef = np.where(gram.variances[ALL_ROWS] > 0, coef, 0.0)
    (pruned,) = prune(problem, target, coef, cutoff, n_labeled)
    strong = np.flatnonzero(pruned.coef)
    rows = problem.covariance(strong)
    inverse = inverse_covariance(rows[:, strong])
    coef[strong] += inverse @ (problem.xi[strong] - rows @ coef)
    terms = select_columns(gram.X, strong).toarray() - gram.means[ALL_ROWS, strong]
    leverage = (
        (1 + np.einsum("ij,ij->i", terms @ inverse, terms)) * gram.weights / gram.weights.sum()
    )
    return coef, np.minimum(leverage, MAX_LEVERAGE), int(np.count_nonzero(coef)) - len(strong)
