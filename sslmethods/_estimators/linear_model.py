"""What the linear estimators share: checking input, fitting and predicting."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sslmethods._core.base import PartlyLabeledRegressor
from sslmethods._core.convergence import warn_once
from sslmethods._core.folds import fix_seed, seeded_clone
from sslmethods._core.sample import MIN_LABELED, Sample, check_features, check_sample
from sslmethods._core.typing import Floats, Seed
from sslmethods._nuisance.propensity import with_propensity

_MIN_LABELED_AT_FIXED_ALPHA = 4


class SparseLinearModel(PartlyLabeledRegressor):
    """A linear fit. Subclasses store their parameters and implement ``_fit``."""

    random_state: Seed
    coef_: Floats
    intercept_: float
    alpha_: float

    def fit(self, X: Any, y: Any, propensity: Any = None, *, surrogates: Any = None) -> Self:
        """Fit on labelled and unlabelled rows together.

        Parameters
        ----------
        X : array, data frame or ProductFeatures of shape (n + N, p)
            It is centred but not rescaled.
        y : array of shape (n + N,)
            NaN marks the N unlabelled rows.
        propensity : array of shape (n + N,), "estimate" or a result of `measure_shift`, optional
            Each row's probability of being labelled. Labelled rows are weighted by its inverse, so
            that they stand for all rows. An array is taken to be known, as in a planned draw;
            "estimate" learns it from X and the surrogates. By default labels are at random.
        surrogates : array or data frame of n + N rows, optional
            Columns that h and the propensity see, and the fit does not. They may have gaps or be
            categories.
        """
        fixed = getattr(self, "alpha", None) is not None
        needed = _MIN_LABELED_AT_FIXED_ALPHA if fixed else MIN_LABELED
        sample = check_sample(self, X, y, surrogates, needed)
        return self._fit_checked(with_propensity(sample, propensity, self.random_state))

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
