"""The weights of labels that were drawn in several waves."""

import numpy as np

from sslmethods._core.labels import effective_size
from sslmethods._core.typing import Floats, Indices, Mask


def combine_waves(
    labeled: Mask, waves: Indices, wave_chances: Floats, earlier_chances: Floats | None = None
) -> Floats:
    """Return the chance, as one over its weight, that each label has after several waves.

    Each wave was drawn, with ``wave_chances``, from the rows that no earlier one took. Its weighted
    labels, with the earlier waves' counted once, are an unbiased estimate whatever those revealed
    (Des Raj, 1956). These estimates are averaged in proportion to the waves' labels. Wave 0 is the
    rows of no draw; without ``earlier_chances`` its labels stand for themselves alone. A wave's
    unlabelled rows are taken to be a random part of it.

    Examples
    --------
    >>> import numpy as np
    >>> from sslmethods import combine_waves
    >>> waves = np.array([1, 0, 0, 1])
    >>> combine_waves(waves > 0, waves, np.full(4, 0.5)).tolist()
    [0.5, nan, nan, 0.5]
    """
    weights, shares = np.zeros(len(labeled)), 0.0
    remaining, counted_once = len(labeled), np.zeros(len(labeled))
    for wave in np.unique(waves):
        drawn = (waves == wave) & (labeled if wave == 0 else True)
        filled = drawn & labeled
        if not filled.any():
            continue
        chances = earlier_chances if wave == 0 else wave_chances
        if chances is not None:
            own = 1 / chances[filled]
            # Estimated weights can be very unequal, and then count for fewer labels.
            share = effective_size(own) if wave == 0 else filled.sum()
            weights += share * counted_once
            weights[filled] += share * own * remaining / own.sum()
            shares += share
        counted_once[filled] = drawn.sum() / filled.sum()
        remaining -= drawn.sum()
    weights = np.where(labeled, weights / shares, np.nan)
    return min(np.nanmin(weights), 1.0) / weights
