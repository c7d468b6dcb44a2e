"""What all the linear estimators share: checking input, predicting and scoring."""

from abc import ABC, abstractmethod
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from sslmethods._convergence import warn_once
from sslmethods._folds import fix_seed, seeded_clone
from sslmethods._sample import MIN_LABELED, Sample, check_features, check_outcome, check_sample
from sslmethods._typing import Floats, Seed

_MIN_LABELED_AT_FIXED_ALPHA = 4
_LOWER_BOUNDS = {
    "tol": (Real, 0),
    "interaction_penalty": (Real, 0),
    "max_iter": (Integral, 1),
    "cv": (Integral, 2),
    "n_folds": (Integral, 2),
    "df": (Integral, 3),
}


class PartlyLabeledRegressor(RegressorMixin, BaseEstimator, ABC):
    """A regressor for which NaN in y marks an unlabelled row."""

    @abstractmethod
    def predict(self, X: Any) -> Floats: ...

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R^2 on the labelled rows."""
        predictions = self.predict(X)
        outcome = check_outcome(y, len(predictions))
        labeled = ~np.isnan(outcome)
        weights = None if sample_weight is None else np.asarray(sample_weight)[labeled]
        return float(r2_score(outcome[labeled], predictions[labeled], sample_weight=weights))

    def _check_parameters(self) -> None:
        parameters = self.get_params(deep=False)
        alpha = parameters.get("alpha")
        if alpha is not None and not (isinstance(alpha, Real) and 0 <= float(alpha) < np.inf):
            raise ValueError(f"alpha must be None or a finite number >= 0, not {alpha!r}.")
        for name, (kind, lowest) in _LOWER_BOUNDS.items():
            if name in parameters:
                bound = "neither" if kind is Real else "left"
                check_scalar(parameters[name], name, kind, min_val=lowest, include_boundaries=bound)
                if not np.isfinite(parameters[name]):
                    raise ValueError(f"{name} must be finite.")


class SparseLinearModel(PartlyLabeledRegressor):
    """A linear fit. Subclasses store their parameters and implement ``_fit``."""

    random_state: Seed
    coef_: Floats
    intercept_: float
    alpha_: float

    def fit(self, X: Any, y: Any, propensity: Any = None) -> Self:
        """Fit on labelled and unlabelled rows together.

        Parameters
        ----------
        X : array, data frame or ProductFeatures of shape (n + N, p)
            It is centred but not rescaled.
        y : array of shape (n + N,)
            NaN marks the N unlabelled rows.
        propensity : array of shape (n + N,), optional
            Each row's probability of being labelled, as from `measure_shift`. Labelled rows are
            weighted by its inverse, so that they stand for all rows.
        """
        fixed = getattr(self, "alpha", None) is not None
        needed = _MIN_LABELED_AT_FIXED_ALPHA if fixed else MIN_LABELED
        return self._fit_checked(check_sample(self, X, y, propensity, needed))

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return check_features(self, X, reset=False) @ self.coef_ + self.intercept_

    def _fit_checked(self, sample: Sample) -> Self:
        self._check_parameters()
        self.n_features_in_ = sample.X.shape[1]
        if sample.names is not None:
            self.feature_names_in_ = sample.names
        with warn_once():
            self._fit(sample, fix_seed(self.random_state))
        return self

    @abstractmethod
    def _fit(self, sample: Sample, seed: int) -> None: ...


def fit_nested(estimator: BaseEstimator, sample: Sample, seed: int) -> Any:
    """Fit a clone of a linear estimator; one from another library sees the labelled rows only."""
    estimator = seeded_clone(estimator, seed)
    if isinstance(estimator, SparseLinearModel):
        return estimator._fit_checked(sample)
    labeled = sample.labeled_only()
    estimator.fit(labeled.X.toarray(), labeled.y)
    if np.shape(getattr(estimator, "coef_", ())) != (sample.X.shape[1],):
        raise ValueError(f"{estimator!r} must have a coef_ with one value for each column of X.")
    return estimator
