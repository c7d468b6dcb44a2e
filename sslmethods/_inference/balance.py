"""Whether the labelled rows could have been drawn as the fit was told."""

import warnings
from collections.abc import Sequence

import numpy as np

from sslmethods._core.clusters import Clusters
from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats
from sslmethods._inference.variance import H_SHARES
from sslmethods.exceptions import SamplingWarning

_ROWS_FOR_CUTS = 5000
_BLOCK_CELLS = 2**17
_CUTS = (0.1, 0.3, 0.7, 0.9)
# Bounds on the chance of such an imbalance. Doubt costs a little precision, so it comes early.
_DOUBTFUL, _PLAINLY_FALSE = 1e-2, 1e-5


def admissible_shares(labels: Labels, columns: Sequence[Floats | None], *, warn: bool) -> Floats:
    """The shares of h that are unbiased. May warn if the labels belie their stated chances.

    Less than all of h leaves part of the estimate to the weighted labels alone, so it needs the
    chances to be right: known, or equal.
    """
    if labels.propensity_is_estimated:
        return H_SHARES[-1:]
    bound = imbalance_bound(labels, [X for X in columns if X is not None])
    if warn and bound < _PLAINLY_FALSE:
        claim = "at random" if labels.propensity is None else "with the given propensity"
        warnings.warn(
            f"The labelled rows were plainly not drawn {claim}: they differ from the others. The "
            "intervals hold for all rows only as far as h is right. To weight the labelled rows "
            'as well, pass propensity="estimate".',
            SamplingWarning,
            stacklevel=2,
        )
    return H_SHARES if bound >= _DOUBTFUL else H_SHARES[-1:]


def imbalance_bound(labels: Labels, columns: Sequence[Floats]) -> float:
    """Bound the p-value for labels that favour high, low or extreme values of some column."""
    labeled = labels.labeled
    chance = np.ones(len(labeled)) if labels.propensity is None else labels.propensity
    if labeled.all() or np.isnan(chance).any():
        return 1.0
    chance = np.minimum(chance * labeled.sum() / chance.sum(), 1.0)
    spread = chance * (1 - chance)
    if not spread.any():
        return 1.0
    size = _BLOCK_CELLS // len(labeled) + 1
    blocks = (X[:, j : j + size] for X in columns for j in range(0, X.shape[1], size))
    bounds = [
        bound
        for ranks in map(_coarse_ranks, blocks)
        for contrasts in (ranks, np.abs(ranks))
        for bound in _tail_bounds(contrasts, labeled - chance, spread, labels.clusters)
    ]
    return min(1.0, len(bounds) * float(min(bounds))) if bounds else 1.0


def _coarse_ranks(X: Floats) -> Floats:
    """From -2 in a column's lowest tenth to 2 in its highest."""
    cuts = np.quantile(X[:: len(X) // _ROWS_FOR_CUTS + 1], _CUTS, axis=0)
    places = np.sum([(cut < X).astype(np.int8) + (cut <= X) for cut in cuts], axis=0)
    return (places - len(_CUTS)) / 2


def _tail_bounds(
    contrasts: Floats, surprises: Floats, variances: Floats, clusters: Clusters | None
) -> Floats:
    """Bernstein's inequality, which unlike the normal tail also holds for a rare indicator."""
    contrasts = contrasts - variances @ contrasts / variances.sum()
    excess = np.abs(surprises @ contrasts)
    scale = variances @ contrasts**2 + np.abs(contrasts).max(axis=0) * excess / 3
    if clusters:  # Whole clusters may have been drawn.
        scale = np.maximum(scale, (clusters.sum(surprises[:, None] * contrasts) ** 2).sum(axis=0))
    return np.where(scale > 1e-9, 2 * np.exp(-(excess**2) / (2 * np.maximum(scale, 1e-9))), 1.0)
