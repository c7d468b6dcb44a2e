"""The pseudo-outcome z. Every estimate here solves ``sum x (z - x'b) = 0``, penalised or not."""

from dataclasses import dataclass

import numpy as np

from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats, Indices, Mask


@dataclass(frozen=True)
class AugmentedScore:
    """``sum_labelled w x (y - m) + v (sum_all - sum_labelled w) x (h - m)``, as one regression.

    m is the fitted mean, w a label's weight and v the ``share`` of h. v = 0 is the labelled-only
    fit, and v = 1 the pseudo-outcome's, which is doubly robust. The regression is of ``target``
    with ``weights``, on the ``rows`` of ``labels`` that have any. Other fields have those rows.
    """

    labels: Labels
    share: float
    rows: Mask
    own: Labels
    h: Floats
    label_weights: Floats
    weights: Floats
    target: Floats

    @classmethod
    def of(cls, labels: Labels, h: Floats, v: float, *, recentre: bool = False) -> "AugmentedScore":
        """With ``recentre``, a constant added to h changes no estimate."""
        level = np.average((labels.y - h)[labels.labeled], weights=labels.label_weights)
        rows = labels.labeled | (v > 0)
        own, h, w = labels.labels_of(rows), h[rows], labels.all_weights[rows]
        weights = (1 - v) * w + v
        used = v * (h + level if recentre else h)
        target = (w * (np.nan_to_num(own.y) - used) + used) / weights
        return cls(labels, v, rows, own, h, w, weights, target)

    def label_noise(self, means: Floats) -> tuple[Floats, Floats]:
        """The variance that each row's label adds to the score, if all are equally noisy.

        The second leans, as far as h is used, to the average over the draws that might have been.
        """
        family, labeled, v, w = self.own.family, self.own.labeled, self.share, self.label_weights
        if not v:
            return (w**2 * family.variance(means),) * 2
        expected = v * self.h + (1 - v) * means
        shape = family.steadied_variance(expected)
        noise = np.cov((self.own.y - expected)[labeled], aweights=w[labeled])
        noise = noise * shape / np.average(shape, weights=w)
        chance = np.ones(len(w)) if self.own.propensity is None else self.own.propensity
        # E[w^2] = c / chance, for weights of c / chance.
        average = w**2 if np.isnan(chance).any() else np.mean((w * chance)[labeled]) / chance
        return noise * w**2, noise * (v * average + (1 - v) * w**2)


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
    parts = labels.clusters.sum(centred.T) if labels.clusters else centred.T
    return values.mean(axis=1), np.linalg.norm(parts, axis=0) / values.shape[1]
