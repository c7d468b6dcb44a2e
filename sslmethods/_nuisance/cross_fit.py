"""Out-of-fold predictions of the outcome."""

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.ensemble import RandomForestRegressor

from sslmethods._core.base import PartlyLabeledRegressor
from sslmethods._core.folds import learner_seed, seeded_clone
from sslmethods._core.reuse import reused
from sslmethods._core.threads import map_in_threads
from sslmethods._core.typing import Floats, Indices


def default_forest() -> RandomForestRegressor:
    """Breiman's settings for regression: a third of the columns at a split, leaves of five."""
    return RandomForestRegressor(n_estimators=100, max_features=1 / 3, min_samples_leaf=5)


def cross_fit(
    h: BaseEstimator, features: Floats, y: Floats, folds: Indices, seed: int, n_jobs: int | None
) -> Floats:
    """Predict each fold's rows with h trained on the labels of the other folds."""
    labeled = ~np.isnan(y)

    def predict_fold(fold: int) -> Floats:
        model = seeded_clone(h, learner_seed(seed, fold))
        training = labeled & (folds != fold)
        if isinstance(model, PartlyLabeledRegressor):
            model = _fitted(model, features, np.where(training, y, np.nan))
        else:
            model = reused(_fitted, model, features[training], y[training])
        if is_classifier(model):
            return model.predict_proba(features[folds == fold]) @ model.classes_
        return np.ravel(model.predict(features[folds == fold]))

    predictions = np.empty(len(y))
    for fold, values in enumerate(map_in_threads(predict_fold, range(folds.max() + 1), n_jobs)):
        predictions[folds == fold] = values
    if not np.isfinite(predictions).all():
        raise ValueError(f"h predicted NaN or infinity: {h!r}.")
    return predictions


def _fitted(model: BaseEstimator, features: Floats, y: Floats) -> BaseEstimator:
    model.fit(features, y)
    # Threads add up a forest's trees in any order, which would move the last digits.
    threaded = [name for name in model.get_params() if name.rpartition("__")[2] == "n_jobs"]
    return model.set_params(**dict.fromkeys(threaded, 1)) if threaded else model
