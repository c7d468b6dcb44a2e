"""The regression of the outcome on a block of columns, after the controls are taken out."""

import numpy as np

from sslmethods._core.columns import standardizer
from sslmethods._core.score import AugmentedScore
from sslmethods._core.typing import Floats
from sslmethods._inference.controls import Projection, orthonormal
from sslmethods._inference.residuals import cr2_residuals
from sslmethods._inference.variance import (
    Estimates,
    Influence,
    JointTest,
    contributions,
    effective_rows,
    gain_of_strata,
    hotelling_df,
    infer,
)


class PartialRegression:
    """Least squares, with a sandwich that the classical variance guards.

    ``block`` has the score's rows, and ``controls`` its weights.
    """

    def __init__(self, block: Floats, score: AugmentedScore, controls: Projection) -> None:
        self._score, labeled = score, score.own.labeled
        mean, inverse_sd = standardizer(block)
        # A column that no label varies in would have nothing but h to go on.
        self._scale = inverse_sd * (standardizer(block[labeled])[1] > 0)
        self._unknown = self._scale == 0
        roots = controls.constant[:, 0] * np.sqrt(len(block))
        columns = np.column_stack([score.target, score.h, (block - mean) * self._scale])
        partialled = controls.residuals(columns * roots[:, None])
        adjusted, of_h = partialled[:, :2].T
        self._basis, self._to_basis = orthonormal(partialled[:, 2:])
        self._leverage = controls.leverage + (self._basis**2).sum(axis=1)
        self._max_df = labeled.sum() - self._leverage[labeled].sum()
        self._coordinates = adjusted @ self._basis
        residuals = adjusted - self._basis @ self._coordinates
        means = score.target - residuals / roots
        self._expected, self._classical = self._row_variances(residuals, of_h, means)
        bases = controls.constant, controls.basis, self._basis
        residuals = cr2_residuals(
            residuals, self._leverage, score.own.clusters, roots, bases, controls.excluded
        )
        own_share = roots * score.share * (score.h - means) / score.weights
        self._of_h = np.where(labeled, own_share, residuals)
        self._of_labels = (residuals - self._of_h)[labeled]

    def _row_variances(
        self, residuals: Floats, of_h: Floats, means: Floats
    ) -> tuple[Floats, Floats]:
        """With equal noise: given which rows are labelled, and on average over such draws."""
        score, df = self._score, max(len(residuals) - self._leverage.sum(), 1)
        misfit = score.share**2 * np.sum((of_h - self._basis @ (of_h @ self._basis)) ** 2) / df
        given, average = ((misfit + noise) / score.weights for noise in score.label_noise(means))
        # The two parts say how the variance is spread over the rows, and the residuals its sum.
        level = residuals @ residuals / df / (given.mean() or 1.0)
        return level * given, level * average

    def _influence(self, directions: Floats) -> Influence:
        """Of the combinations of the orthonormal coordinates that the columns give."""
        rows, score = self._basis @ directions, self._score
        return Influence(
            self._coordinates @ directions,
            rows[score.own.labeled] * self._of_labels[:, None],
            rows * self._of_h[:, None] if score.share else 0.0,
            effective_rows(rows**2 * self._expected[:, None], self._leverage, score.own),
            self._max_df,
            self._classical @ rows**2,
        )

    def contrasts(self, weights: Floats) -> Estimates:
        """Estimate ``weights @ coefficients``; NaN where the controls leave nothing to go on."""
        scaled = weights * self._scale
        found = infer(self._influence((scaled @ self._to_basis).T), self._score.labels)
        span = self._to_basis / np.linalg.norm(self._to_basis, axis=0)
        outside = np.linalg.norm(scaled - scaled @ span @ span.T, axis=1)
        known = (outside <= 1e-4 * np.linalg.norm(scaled, axis=1)) & self._scale.any()
        known &= ~(weights[:, self._unknown] != 0).any(axis=1)
        return Estimates(*(np.where(known, part, np.nan) for part in found))

    def joint_test(self) -> JointTest:
        """Of no association with any column of the block."""
        basis, labels = self._basis, self._score.labels
        if not basis.shape[1] or not self._expected.any():
            return JointTest(np.empty(0), np.empty((2, 0, 0)), np.ones(2), self._to_basis[:, :0])
        influence = self._influence(np.eye(basis.shape[1]))
        parts = contributions(influence, labels)
        whitened = orthonormal(basis * np.sqrt(self._expected / self._expected.mean())[:, None])[0]
        df = min(hotelling_df(whitened, self._leverage, self._score.own), self._max_df)
        guard = basis * np.sqrt(self._classical[:, None] * gain_of_strata(influence, labels))
        covariances = np.array([parts.T @ parts, guard.T @ guard])
        to_columns = self._to_basis * self._scale[:, None]
        return JointTest(self._coordinates, covariances, np.array([df, self._max_df]), to_columns)
