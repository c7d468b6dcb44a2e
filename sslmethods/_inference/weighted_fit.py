"""One weighted regression with its influence functions: all that inference asks of a model."""

from typing import NamedTuple

import numpy as np

from sslmethods._core.columns import standardizer
from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.residuals import cr2_residuals
from sslmethods._solvers.glm import fit_glm

# Of a coefficient per standard deviation, where separation leaves it without a maximum.
_PRIOR_SD = 2.5
_DIVERGING = 1e-3


class WeightedFit(NamedTuple):
    """Row i adds ``influence[i] * residuals[i]`` to the errors. The intercept comes first.

    The residuals are in units of ``spread``, the model's standard deviation up to a constant, and
    are free of the shrinkage that fitting gives them.
    """

    estimates: Floats
    means: Floats
    spread: Floats
    influence: Floats
    residuals: Floats
    leverage: Floats
    identified: Mask
    separated: Mask
    rank: int

    @property
    def contributions(self) -> Floats:
        return self.influence * self.residuals[:, None]


def weighted_fit(X: Floats, target: Floats, weights: Floats, rows: Labels) -> WeightedFit:
    """``rows`` has the family and the clusters."""
    mean, inverse_sd = standardizer(X)
    scaled = np.column_stack([np.ones(len(X)), (X - mean) * inverse_sd])
    shares = weights / weights.sum()
    to_units = np.diag(np.append(1.0, inverse_sd))
    to_units[1:, 0] = -mean * inverse_sd
    _, values, right = np.linalg.svd(scaled * np.sqrt(shares)[:, None], full_matrices=False)
    kept = values > 1e-7 * values[0]
    to_scaled = right[kept] / values[kept, None]
    design, family = scaled @ to_scaled.T, rows.family
    if family.is_linear:
        coef, separated = (shares * target) @ design, np.zeros(len(to_units), dtype=bool)
    else:
        coef, step = fit_glm(family, design, target, shares)
        separated = np.abs(step @ to_scaled) > _DIVERGING
        if separated.any():
            coef, _ = fit_glm(family, design, target, shares, 1 / (len(X) * _PRIOR_SD**2))
    means = family.mean(design @ coef)
    spread, root_shares = np.sqrt(family.variance(means)), np.sqrt(shares)
    basis, triangle = np.linalg.qr(design * (root_shares * spread)[:, None])
    leverage = (basis**2).sum(axis=1)
    influence = (basis * root_shares[:, None]) @ np.linalg.solve(triangle.T, to_scaled @ to_units)
    weighted = root_shares * (target - means) / spread
    residuals = cr2_residuals(weighted, leverage, rows.clusters, root_shares * spread, [basis])
    identified = (right[kept] ** 2).sum(axis=0) > 1 - 1e-9
    return WeightedFit(
        coef @ to_scaled @ to_units,
        means,
        spread,
        influence,
        residuals / root_shares,
        leverage,
        identified,
        separated,
        len(coef),
    )
