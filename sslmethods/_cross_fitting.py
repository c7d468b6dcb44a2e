"""Out-of-fold predictions of the outcome, and the pseudo-outcome made from them."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator
from sklearn.ensemble import RandomForestRegressor

from sslmethods._base import PartlyLabeledRegressor
from sslmethods._folds import learner_seed, seeded_clone
from sslmethods._sample import Labels
from sslmethods._typing import Floats, Indices

Item = TypeVar("Item")
Result = TypeVar("Result")


def default_forest() -> RandomForestRegressor:
    """Breiman's settings for regression: a third of the columns at a split, leaves of five."""
    return RandomForestRegressor(n_estimators=100, max_features=1 / 3, min_samples_leaf=5)


def map_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], n_jobs: int | None
) -> list[Result]:
    """Map in order; each thread reports convergence to the fit that started it."""
    if effective_n_jobs(n_jobs) == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(effective_n_jobs(n_jobs)) as pool:
        futures = [pool.submit(copy_context().run, function, item) for item in items]
        return [future.result() for future in futures]


def cross_fit(
    h: BaseEstimator, features: Floats, y: Floats, folds: Indices, seed: int, n_jobs: int | None
) -> Floats:
    """Predict each fold's rows with h trained on the labels of the other folds."""
    labeled = ~np.isnan(y)

    def predict_fold(fold: int) -> Floats:
        model = seeded_clone(h, learner_seed(seed, fold))
        training = labeled & (folds != fold)
        if isinstance(model, PartlyLabeledRegressor):
            model.fit(features, np.where(training, y, np.nan))
        else:
            model.fit(features[training], y[training])
        # Threads add up a forest's trees in any order, which would move the last digits.
        threaded = [name for name in model.get_params() if name.rpartition("__")[2] == "n_jobs"]
        if threaded:
            model.set_params(**dict.fromkeys(threaded, 1))
        return np.ravel(model.predict(features[folds == fold]))

    predictions = np.empty(len(y))
    for fold, values in enumerate(map_in_threads(predict_fold, range(folds.max() + 1), n_jobs)):
        predictions[folds == fold] = values
    if not np.isfinite(predictions).all():
        raise ValueError(f"h predicted NaN or infinity: {h!r}.")
    return predictions


def pseudo_outcome(sample: Labels, h: Floats, weight: float = 1.0) -> Floats:
    """Return ``z = h + weight (M / n) (y - h)``, the second term on the labelled rows only.

    With ``weight = 1``, ``X'z / M`` is the paper's xi. The residual is centred, and its mean goes
    to all rows, so that a constant added to h changes nothing.
    """
    residuals = (sample.y - h)[sample.labeled]
    level = np.average(residuals, weights=sample.label_weights)
    z = h + level
    z[sample.labeled] += weight * sample.label_weights * (residuals - level)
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
