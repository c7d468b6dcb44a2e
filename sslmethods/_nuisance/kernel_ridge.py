"""Kernel ridge regression with its penalty chosen by leave-one-out error."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from sslmethods._core.columns import standardize
from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats, Indices

KERNELS = ("gaussian", "laplacian", "additive")

_MAX_LANDMARKS = 800
_BLOCK_ROWS = 4096
_PENALTIES = np.geomspace(1e-3, 1e3, 25)


def robust_scale(X: Floats) -> np.ndarray:
    """Average each column's normal scores with its clipped z-scores.

    Distances then follow neither outliers nor the gaps that ranks open around ties.
    """
    scores = ndtri(rankdata(X, axis=0) / (len(X) + 1))
    mixed = standardize(scores) + np.clip(standardize(X), -3, 3)
    return np.ascontiguousarray(mixed / 2, dtype=np.float32)


class KernelRidge:
    """Exact for up to 800 labelled rows; beyond that, 800 of them span the fit (Nystrom)."""

    def __init__(self, name: str, features: np.ndarray, y: Floats, seed: int) -> None:
        self._name, self._features, self._y = name, features, y
        self._labeled = np.flatnonzero(~np.isnan(y))
        chosen = np.random.default_rng(seed).permutation(self._labeled)[:_MAX_LANDMARKS]
        self._landmarks = features[chosen]
        self._width = float(self._distances(self._landmarks).mean()) or 1.0
        among_landmarks = self._kernel(self._landmarks)
        # The distances are in single precision, so tiny eigenvalues are noise.
        values, vectors = np.linalg.eigh(among_landmarks)
        kept = values > 1e-6 * values[-1]
        self._whitening = vectors[:, kept] / np.sqrt(values[kept])
        self._coordinates = self._kernel(features[self._labeled]) @ self._whitening

    def predict(self, training_sets: Sequence[Indices]) -> Floats:
        """Train on each set of rows and predict all rows; a training row is left out of its own."""
        fits = [self._fit(rows) for rows in training_sets]
        duals = np.array([dual for dual, _, _ in fits])
        starts = range(0, len(self._features), _BLOCK_ROWS)
        predictions = np.hstack(
            [duals @ self._kernel(self._features[i : i + _BLOCK_ROWS]).T for i in starts]
        )
        for row, rows, (_, intercept, left_out) in zip(
            predictions, training_sets, fits, strict=True
        ):
            row += intercept
            row[rows] = left_out
        return predictions

    def _fit(self, rows: Indices) -> tuple[Floats, float, Floats]:
        coordinates, y = self._coordinates[np.searchsorted(self._labeled, rows)], self._y[rows]
        center, level, n = coordinates.mean(axis=0), y.mean(), len(y)
        coordinates -= center
        if n <= coordinates.shape[1]:
            values, vectors = np.linalg.eigh(coordinates @ coordinates.T)
            scores = vectors * np.sqrt(np.maximum(values, 0))
        else:
            values, vectors = np.linalg.eigh(coordinates.T @ coordinates)
            scores = coordinates @ vectors
        penalties = _PENALTIES * max(values.sum() / n, 1e-12)
        inverses = 1 / (np.maximum(values, 0)[:, None] + penalties)
        residuals = (y - level)[:, None] - scores @ (inverses * ((y - level) @ scores)[:, None])
        left_out = residuals / (1 - 1 / n - scores**2 @ inverses)
        best = int(np.argmin((left_out**2).sum(axis=0)))
        coef = residuals[:, best] @ coordinates / penalties[best]
        return self._whitening @ coef, level - center @ coef, y - left_out[:, best]

    def _distances(self, rows: np.ndarray) -> np.ndarray:
        if self._name == "gaussian":
            squares = (rows**2).sum(axis=1)[:, None] + (self._landmarks**2).sum(axis=1)
            return np.maximum(squares - 2 * rows @ self._landmarks.T, 0)
        distances = np.zeros((len(rows), len(self._landmarks)), dtype=np.float32)
        _add_manhattan(rows, self._landmarks, distances)
        return distances

    def _kernel(self, rows: np.ndarray) -> Floats:
        distances = self._distances(rows)
        if self._name == "additive":  # A Brownian motion in each column.
            lengths = np.abs(rows).sum(axis=1)[:, None] + np.abs(self._landmarks).sum(axis=1)
            return (lengths - distances).astype(np.float64) / self._width
        return np.exp(-distances / self._width).astype(np.float64)


@compiled
def _add_manhattan(rows: np.ndarray, landmarks: np.ndarray, distances: np.ndarray) -> None:
    for i in range(len(rows)):
        row = rows[i]
        for k in range(len(landmarks)):
            landmark, total = landmarks[k], distances[i, k]
            for j in range(len(row)):
                total += abs(row[j] - landmark[j])
            distances[i, k] = total
