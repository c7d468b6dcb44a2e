"""The regression on a few named columns, sharpened by h."""

from typing import NamedTuple

import numpy as np

from sslmethods._core.labels import Labels
from sslmethods._core.score import AugmentedScore
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.residuals import MAX_LEVERAGE
from sslmethods._inference.variance import (
    Estimates,
    Influence,
    effective_rows,
    infer,
    pick,
    shortest,
)
from sslmethods._inference.weighted_fit import weighted_fit


class Coefficients(NamedTuple):
    """Arrays of shape (1 + p,), the intercept first.

    An error is NaN if its column is redundant, or ``separated`` from the events or the others.
    """

    estimates: Floats
    errors: Floats
    df: Floats
    h_shares: Floats
    separated: Mask
    n_labeled: int


def regress(X: Floats, labels: Labels, h: Floats, h_shares: Floats) -> Coefficients:
    """Solve the `AugmentedScore`, each coefficient at the share with the shortest interval."""
    if labels.labeled.all():
        h_shares = np.zeros(1)
    if labels.family.is_linear:
        h = h + np.average((labels.y - h)[labels.labeled], weights=labels.label_weights)
    fits = {v: _solve(X, AugmentedScore.of(labels, h, v)) for v in {0.0, *h_shares}}
    best, chosen = shortest([fits[v][0] for v in h_shares])
    estimates, errors, df = best.more_cautious()
    # Where the labels alone say nothing, an estimate would rest on h alone.
    alone, separated = fits[0.0]
    errors[np.isnan(alone.errors[0])] = np.nan
    separated = separated | pick(np.array([fits[v][1] for v in h_shares]), chosen)
    return Coefficients(estimates, errors, df, h_shares[chosen], separated, labels.n_labeled)


def _solve(X: Floats, score: AugmentedScore) -> tuple[Estimates, Mask]:
    """Also returns which columns are separated."""
    labels, own, v = score.labels, score.own.labeled, score.share
    fit = weighted_fit(X[score.rows], score.target, score.weights, score.own)
    per_residual = fit.influence / score.weights[:, None]
    of_h = v * (score.h - fit.means) / fit.spread / np.sqrt(1 - fit.leverage.clip(max=MAX_LEVERAGE))
    from_h = per_residual * of_h[:, None]
    from_labels = (fit.contributions - from_h)[own]
    if labels.family.is_linear:  # The level of h is estimated too, which matters if w is wrong.
        of_level = labels.label_weights * (score.own.y - score.h)[own] / len(X)
        from_labels -= v * np.outer(of_level, (score.label_weights - 1) @ per_residual)
    of_labels = (fit.residuals * score.weights - of_h)[own] / labels.label_weights
    variances = score.label_weights**2 * np.mean(of_labels**2) + np.mean(of_h**2)
    influence = Influence(
        fit.estimates,
        from_labels,
        from_h if v else 0.0,
        effective_rows(per_residual**2 * variances[:, None], fit.leverage, score.own),
        labels.n_labeled - fit.rank,
        is_centred=v == 0,
    )
    found = infer(influence, labels)
    found.errors[:, ~fit.identified | fit.separated] = np.nan
    return found, fit.separated
