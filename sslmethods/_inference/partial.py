"""The regression of the outcome on a block of columns, after the controls are taken out."""

from dataclasses import dataclass

import numpy as np

from sslmethods._core.columns import standardizer
from sslmethods._core.sample import Labels
from sslmethods._core.score import pseudo_outcome
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.controls import Projection, orthonormal
from sslmethods._inference.variance import (
    margin,
    row_degrees_of_freedom,
    t_test,
    unshrunk_residuals,
    wald_test,
)


@dataclass(frozen=True)
class Target:
    """What is regressed: y, or the pseudo-outcome. Arrays have shape (rows,).

    Attributes
    ----------
    smooth
        h, the part of ``values`` that is free of the labels' noise; None for y.
    noise
        The variance that each row's label adds, if all labels are equally noisy.
    average_noise
        The same, averaged over the draws of labels that might have been.
    """

    values: Floats
    labeled: Mask
    smooth: Floats | None = None
    noise: Floats | float = 0.0
    average_noise: Floats | float = 0.0

    @classmethod
    def of_labeled(cls, labels: Labels) -> "Target":
        y = labels.y[labels.labeled]
        return cls(y, np.ones(len(y), dtype=bool))

    @classmethod
    def of_all(cls, labels: Labels, h: Floats) -> "Target":
        labeled, z = labels.labeled, pseudo_outcome(labels, h)
        weights = np.zeros(len(h))
        weights[labeled] = labels.label_weights
        variance = np.cov((labels.y - h)[labeled], aweights=labels.label_weights)
        chance = np.ones(len(h)) if labels.propensity is None else labels.propensity
        # A label's weight is scale / chance, and it is there with that chance.
        scale = labels.label_weights[0] * chance[labeled][0]
        return cls(z, labeled, h, variance * weights**2, variance * scale / chance)


class PartialRegression:
    """Inference by the sandwich and by the classical variance, keeping the more cautious.

    The sandwich alone trusts a slope that a few extreme rows happen to fit well, and the classical
    variance alone needs equal noise.
    """

    def __init__(self, block: Floats, target: Target, controls: Projection) -> None:
        _, inverse_sd = standardizer(block)
        # A column that no label varies in would have nothing but h to go on.
        self._scale = inverse_sd * (standardizer(block[target.labeled])[1] > 0)
        self._basis, self._to_basis = orthonormal(controls.residuals(block * self._scale))
        self._leverage = controls.leverage + (self._basis**2).sum(axis=1)
        self._most = target.labeled.sum() - self._leverage[target.labeled].sum()

        adjusted = controls.residuals(target.values)
        self._coordinates = adjusted @ self._basis
        residuals = adjusted - self._basis @ self._coordinates
        self._residuals = unshrunk_residuals(residuals, self._leverage)
        freedom = max(len(block) - self._leverage.sum(), 1)
        total = shared = residuals @ residuals / freedom
        if target.smooth is not None:
            of_h = controls.residuals(target.smooth)
            shared = np.sum((of_h - self._basis @ (of_h @ self._basis)) ** 2) / freedom
        # The two parts say how the variance is spread over the rows, and the residuals its sum.
        level = total / (np.mean(shared + target.noise) or 1.0)
        self._expected = np.broadcast_to(level * (shared + target.noise), len(block))
        self._classical = np.broadcast_to(level * (shared + target.average_noise), len(block))

    def contrasts(self, weights: Floats, level: float) -> dict[str, Floats]:
        """Estimate ``weights @ coefficients``; NaN where the controls leave nothing to go on."""
        scaled = weights * self._scale
        directions = (scaled @ self._to_basis).T
        estimates, influence = self._coordinates @ directions, self._basis @ directions
        contributions = influence * self._residuals[:, None]
        sandwich = np.linalg.norm(contributions, axis=0)
        classical = np.sqrt(self._classical @ influence**2)
        expected = influence**2 * self._expected[:, None]
        freedom = row_degrees_of_freedom(expected, self._leverage, self._most)
        pairs = [(sandwich, freedom), (classical, np.full_like(freedom, max(self._most, 1)))]
        half = np.max([margin(*pair, level) for pair in pairs], axis=0)
        found = {
            "estimate": estimates,
            "std_error": np.maximum(sandwich, classical),
            "ci_low": estimates - half,
            "ci_high": estimates + half,
            "p_value": np.max([t_test(estimates, *pair) for pair in pairs], axis=0),
        }
        span = self._to_basis / np.linalg.norm(self._to_basis, axis=0)
        outside = np.linalg.norm(scaled - scaled @ span @ span.T, axis=1)
        known = (outside <= 1e-4 * np.linalg.norm(scaled, axis=1)) & self._scale.any()
        known &= ~(weights[:, self._scale == 0] != 0).any(axis=1)
        return {name: np.where(known, values, np.nan) for name, values in found.items()}

    def joint_test(self) -> float:
        """The p-value for no association with any column of the block."""
        basis, q = self._basis, self._basis.shape[1]
        if not q or not self._expected.any():
            return np.nan
        contributions = basis * self._residuals[:, None]
        # Hotelling's degrees of freedom, as in Pustejovsky and Tipton (2018).
        whitened = orthonormal(basis * np.sqrt(self._expected / self._expected.mean())[:, None])[0]
        sizes = (whitened**2).sum(axis=1)
        spread = 2 * sizes**2 @ (1 / np.maximum(1 - self._leverage, 1e-3))
        freedom = min(q * (q + 1) / spread, self._most)
        return max(
            wald_test(self._coordinates, contributions.T @ contributions, freedom),
            wald_test(self._coordinates, (basis.T * self._classical) @ basis, self._most),
        )
