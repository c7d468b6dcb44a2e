"""Whether the labelled rows could have been drawn as the fit was told."""

import warnings

import numpy as np

from sslmethods._core.clusters import Clusters, clusters_of
from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats

_MAX_COLUMNS = 300
_ROWS_FOR_CUTS = 5000
_CUTS = (0.1, 0.3, 0.7, 0.9)
# Bounds on the chance of such an imbalance. Doubt costs a little precision, so it comes early.
_DOUBTFUL, _PLAINLY_FALSE = 1e-2, 1e-5


def may_tune_h_share(sample: Sample) -> bool:
    """Whether less than all of h is unbiased. Warns if the labels belie their stated chances.

    Less than all of h leaves part of the estimate to the weighted labels alone, so it needs the
    chances to be right: known, or equal.
    """
    if sample.propensity_is_estimated:
        return False
    bound = imbalance_bound(sample)
    if bound < _PLAINLY_FALSE:
        claim = "at random" if sample.propensity is None else "with the given propensity"
        warnings.warn(
            f"The labelled rows were plainly not drawn {claim}: they differ from the others. The "
            "intervals hold for all rows only as far as h is right. To weight the labelled rows "
            'as well, pass propensity="estimate".',
            UserWarning,
            stacklevel=2,
        )
    return bound >= _DOUBTFUL


def imbalance_bound(sample: Sample) -> float:
    """Bound the p-value for labels that favour high, low or extreme values of some column."""
    labeled = sample.labeled
    chance = np.ones(len(labeled)) if sample.propensity is None else sample.propensity
    if labeled.all() or np.isnan(chance).any():
        return 1.0
    chance = np.minimum(chance * labeled.sum() / chance.sum(), 1.0)
    spread = chance * (1 - chance)
    if not spread.any():
        return 1.0
    columns = [*sample.X.base.T[:_MAX_COLUMNS]]
    if sample.surrogates is not None:
        columns += [*sample.surrogates.T]
    clusters = clusters_of(sample.groups)
    bounds = [
        _tail_bound(contrast, labeled - chance, spread, clusters)
        for rank in map(_coarse_rank, columns)
        for contrast in (rank, np.abs(rank))
    ]
    return min(1.0, len(bounds) * min(bounds)) if bounds else 1.0


def _coarse_rank(values: Floats) -> Floats:
    """From -2 in the lowest tenth to 2 in the highest."""
    cuts = np.quantile(values[:: len(values) // _ROWS_FOR_CUTS + 1], _CUTS)
    places = np.searchsorted(cuts, values, "left") + np.searchsorted(cuts, values, "right")
    return (places - len(_CUTS)) / 2


def _tail_bound(
    contrast: Floats, surprises: Floats, variances: Floats, clusters: Clusters | None
) -> float:
    """Bernstein's inequality, which unlike the normal tail also holds for a rare indicator."""
    contrast = contrast - np.average(contrast, weights=variances)
    excess = abs(surprises @ contrast)
    scale = variances @ contrast**2 + np.abs(contrast).max() * excess / 3
    if clusters:  # Whole clusters may have been drawn.
        scale = max(scale, np.sum(clusters.sum(surprises * contrast) ** 2))
    return float(2 * np.exp(-(excess**2) / (2 * scale))) if scale > 1e-9 else 1.0
