"""The pseudo-outcome z. Every estimate here solves ``sum x (z - x'b) = 0``, penalised or not."""

import numpy as np

from sslmethods._core.clusters import Clusters
from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats, Indices


def pseudo_outcome(sample: Labels, h: Floats, correction_weight: float = 1.0) -> Floats:
    """Return ``z = h + w (M / n) (y - h)``, the second term on the labelled rows only.

    w is ``correction_weight``; at 1, ``X'z / M`` is the paper's xi. The residual is centred, and
    its mean goes to all rows, so that a constant added to h changes nothing.
    """
    residuals = (sample.y - h)[sample.labeled]
    level = np.average(residuals, weights=sample.label_weights)
    z = h + level
    z[sample.labeled] += correction_weight * sample.label_weights * (residuals - level)
    return z


def fold_averaged_pseudo_outcome(sample: Labels, h: Floats, folds: Indices) -> Floats:
    """Return z such that ``X'z / M`` is the plain mean of the folds' xi, whatever their sizes."""
    n_folds, labeled = folds.max() + 1, sample.labeled
    row_weights = len(h) / n_folds / np.bincount(folds)[folds]
    fold_mass = np.bincount(folds[labeled], sample.label_weights)[folds[labeled]]
    label_weights = sample.label_weights * len(h) / n_folds / fold_mass
    residuals = (sample.y - h)[labeled]
    h_level = np.average(h, weights=row_weights)
    level = np.average(residuals, weights=label_weights)
    z = h_level + level + row_weights * (h - h_level)
    z[labeled] += label_weights * (residuals - level)
    return z


def describe_h(sample: Labels, h: Floats, linear_fit: Floats) -> tuple[float, float, float]:
    """Return the plug-in sigma and Phi, and the out-of-fold R^2 of h."""
    y, weights = sample.y[sample.labeled], sample.label_weights
    noise = np.average((y - h[sample.labeled]) ** 2, weights=weights)
    variance = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
    r2 = 1 - noise / variance if np.ptp(y) > 0 else 0.0
    return float(np.sqrt(noise)), float(np.sqrt(np.mean((h - linear_fit) ** 2))), float(r2)


def mean_and_error(values: Floats, labels: Labels) -> tuple[Floats, Floats]:
    """The mean over the rows of values of shape (k, M), and its standard error."""
    centred = values.copy()
    for rows in (labels.labeled, ~labels.labeled):
        if rows.any():
            centred[:, rows] -= values[:, rows].mean(axis=1, keepdims=True)
    parts = centred.T if labels.groups is None else Clusters(labels.groups).sum(centred.T)
    return values.mean(axis=1), np.linalg.norm(parts, axis=0) / values.shape[1]
