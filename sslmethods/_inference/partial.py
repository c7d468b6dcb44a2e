"""The regression of the outcome on a block of columns, after the controls are taken out."""

from dataclasses import dataclass

import numpy as np

from sslmethods._core.clusters import Clusters, clusters_of
from sslmethods._core.columns import standardizer
from sslmethods._core.labels import Labels
from sslmethods._core.score import pseudo_outcome
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.controls import Projection, orthonormal
from sslmethods._inference.variance import (
    cluster_degrees_of_freedom,
    margin,
    row_degrees_of_freedom,
    t_test,
    unshrunk_by_cluster,
    unshrunk_residuals,
    wald_test,
)
from sslmethods._solvers.logistic import steadied_curvature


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
    outcomes: Floats  # of the labelled rows alone
    clusters: Clusters | None
    smooth: Floats | None = None
    noise: Floats | float = 0.0
    average_noise: Floats | float = 0.0

    @classmethod
    def of_labeled(cls, labels: Labels) -> "Target":
        own = labels.labels_of(labels.labeled)
        return cls(own.y, own.labeled, own.y, clusters_of(own.groups))

    @classmethod
    def of_all(cls, labels: Labels, h: Floats) -> "Target":
        labeled, z = labels.labeled, pseudo_outcome(labels, h)
        weights = np.zeros(len(h))
        weights[labeled] = labels.label_weights
        variance = np.cov((labels.y - h)[labeled], aweights=labels.label_weights)
        if labels.is_binary:
            shape = steadied_curvature(h)
            variance = variance * shape / np.average(shape, weights=weights)
        chance = np.ones(len(h)) if labels.propensity is None else labels.propensity
        # A label's weight is scale / chance, and it is there with that chance.
        scale = np.mean(labels.label_weights * chance[labeled])
        average = weights**2 if np.isnan(chance).any() else scale / chance
        clusters = clusters_of(labels.groups)
        return cls(
            z, labeled, labels.y[labeled], clusters, h, variance * weights**2, variance * average
        )


class PartialRegression:
    """Inference by the sandwich and by the classical variance, keeping the more cautious.

    The sandwich alone trusts a slope that a few extreme rows happen to fit well, and the classical
    variance alone needs equal noise.
    """

    def __init__(self, block: Floats, target: Target, controls: Projection) -> None:
        mean, inverse_sd = standardizer(block)
        # A column that no label varies in would have nothing but h to go on.
        self._scale = inverse_sd * (standardizer(block[target.labeled])[1] > 0)
        self._unknown, self._clusters = self._scale == 0, target.clusters
        roots = controls.constant * np.sqrt(len(block))
        self._basis, self._to_basis = orthonormal(
            controls.residuals((block - mean) * self._scale * roots)
        )
        self._leverage = controls.leverage + (self._basis**2).sum(axis=1)
        self._most = target.labeled.sum() - self._leverage[target.labeled].sum()

        adjusted = controls.residuals(target.values)
        self._coordinates = adjusted @ self._basis
        residuals = adjusted - self._basis @ self._coordinates
        self._expected, self._classical = self._row_variances(target, controls, residuals)
        if self._clusters:
            self._most_clusters = self._clusters.count_with(target.labeled) - 1
            bases = controls.constant, controls.basis, self._basis
            self._residuals = unshrunk_by_cluster(
                residuals, self._leverage, self._clusters, roots[:, 0], bases, controls.excluded
            )
        else:
            self._residuals = unshrunk_residuals(residuals, self._leverage)

    def _row_variances(
        self, target: Target, controls: Projection, residuals: Floats
    ) -> tuple[Floats, Floats]:
        """With equal noise: given which rows are labelled, and on average over such draws."""
        freedom = max(len(residuals) - self._leverage.sum(), 1)
        total = shared = float(residuals @ residuals / freedom)
        if target.smooth is not None:
            of_h = controls.residuals(target.smooth)
            shared = float(np.sum((of_h - self._basis @ (of_h @ self._basis)) ** 2) / freedom)
        # The two parts say how the variance is spread over the rows, and the residuals its sum.
        level = np.full(len(residuals), total / (np.mean(shared + target.noise) or 1.0))
        return level * (shared + target.noise), level * (shared + target.average_noise)

    def contrasts(self, weights: Floats, level: float) -> dict[str, Floats]:
        """Estimate ``weights @ coefficients``; NaN where the controls leave nothing to go on."""
        scaled = weights * self._scale
        directions = (scaled @ self._to_basis).T
        estimates, influence = self._coordinates @ directions, self._basis @ directions
        contributions = influence * self._residuals[:, None]
        classical = np.sqrt(self._classical @ influence**2)
        expected = influence**2 * self._expected[:, None]
        if self._clusters:
            contributions, expected = map(self._clusters.sum, (contributions, expected))
            freedom = cluster_degrees_of_freedom(expected, contributions, self._most_clusters)
        else:
            freedom = row_degrees_of_freedom(expected, self._leverage, self._most)
        sandwich = np.linalg.norm(contributions, axis=0)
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
        known &= ~(weights[:, self._unknown] != 0).any(axis=1)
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
        if self._clusters:
            contributions = self._clusters.sum(contributions)
            spread = (self._clusters.sum(whitened**2) ** 2).sum() * (q + 1)
            freedom = min(freedom, q * (q + 1) / spread, self._most_clusters)
        return max(
            wald_test(self._coordinates, contributions.T @ contributions, freedom),
            wald_test(self._coordinates, (basis.T * self._classical) @ basis, self._most),
        )
