"""What the linear estimators share: checking input, fitting and predicting."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sslmethods._core.base import CheckedEstimator, PartlyLabeledRegressor
from sslmethods._core.convergence import warn_once
from sslmethods._core.folds import fix_seed, seeded_clone
from sslmethods._core.labels import MIN_LABELED
from sslmethods._core.sample import Sample, check_features, check_sample
from sslmethods._core.screening import warn_of_extreme_rows, warn_of_unlike_scales
from sslmethods._core.typing import Floats, Seed
from sslmethods._nuisance.sampling import with_sampling

_MIN_LABELED_AT_FIXED_ALPHA = 4


class SparseModel(CheckedEstimator):
    """A linear or logistic fit. Subclasses store their parameters and implement ``_fit``."""

    random_state: Seed
    coef_: Floats
    intercept_: float
    alpha_: float

    standardize = False  # For pickles of format 1.
    _follows_extreme_rows = False

    def fit(
        self,
        X: Any,
        y: Any,
        propensity: Any = None,
        *,
        surrogates: Any = None,
        groups: Any = None,
        strata: Any = None,
    ) -> Self:
        """Fit on labelled and unlabelled rows together.

        Parameters
        ----------
        X : array, data frame or ProductFeatures of shape (n + N, p)
            It is centred, and rescaled only with ``standardize=True``.
        y : array of shape (n + N,)
            NaN, None, ``pd.NA`` or a mask marks the N unlabelled rows.
        propensity : array of shape (n + N,), "estimate", LabelPropensity or SamplingDesign
            Each row's probability of being labelled. Labelled rows are weighted by its inverse, so
            that they stand for all rows. An array is taken to be known, as in a planned draw;
            it may be NaN on unlabelled rows. "estimate" learns it from X and the surrogates. By
            default labels are at random.
        surrogates : array or data frame of n + N rows, optional
            Columns that h and the propensity see, and the fit does not. They may have gaps or be
            categories.
        groups : array of shape (n + N,), optional
            Each row's cluster, such as its hospital. A cluster's rows share their folds, and the
            intervals allow for their likeness.
        strata : array of shape (n + N,), optional
            Each row's stratum, if labels were drawn within strata. Each stratum's labels are
            weighted to stand for all its rows.
        """
        fixed = getattr(self, "alpha", None) is not None
        needed = _MIN_LABELED_AT_FIXED_ALPHA if fixed else MIN_LABELED
        sample = check_sample(self, X, y, surrogates, needed)
        settings = self.get_params().items()
        if not any(value for name, value in settings if name.endswith("standardize")):
            warn_of_unlike_scales(sample)
        if self._follows_extreme_rows:
            warn_of_extreme_rows(sample)
        sample = with_sampling(sample, propensity, groups, strata, self.random_state)
        return self._fit_checked(sample)

    def _linear_predictor(self, X: Any) -> Floats:
        check_is_fitted(self)
        return check_features(self, X, reset=False) @ self.coef_ + self.intercept_

    def _fit_checked(self, sample: Sample) -> Self:
        self._check_parameters()
        self.n_features_in_ = sample.X.shape[1]
        if sample.names is not None:
            self.feature_names_in_ = sample.names
        if self.standardize and not sample.standardize:
            sample = replace(sample, standardize=True)
        with warn_once():
            self._fit(sample, fix_seed(self.random_state))
        return self

    @abstractmethod
    def _fit(self, sample: Sample, seed: int) -> None: ...


class SparseLinearModel(PartlyLabeledRegressor, SparseModel):
    def predict(self, X: Any) -> Floats:
        return self._linear_predictor(X)


def fit_nested(estimator: BaseEstimator, sample: Sample, seed: int) -> Any:
    """Fit a clone of a linear estimator; one from another library sees the labelled rows only."""
    estimator = seeded_clone(estimator, seed)
    if isinstance(estimator, SparseLinearModel):
        estimator.standardize = estimator.standardize or sample.standardize
        return estimator._fit_checked(sample)
    labeled = sample.labeled_only()
    estimator.fit(labeled.X.toarray(), labeled.y)
    if np.shape(getattr(estimator, "coef_", ())) != (sample.X.shape[1],):
        raise ValueError(f"{estimator!r} must have a coef_ with one value for each column of X.")
    return estimator
