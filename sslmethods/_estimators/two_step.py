"""The paper's two-step estimators: an initial fit, corrected by a lasso on a union of supports."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from sslmethods._core.features import ProductFeatures, select_columns
from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats, Indices
from sslmethods._estimators.linear_model import SparseLinearModel
from sslmethods._estimators.semi_supervised import SemiSupervisedLasso
from sslmethods._inference.intervals import IntervalsMixin
from sslmethods._solvers.gram import FoldedGram
from sslmethods._solvers.lasso import exact_lasso

_FROM_H = ("sigma_", "phi_", "h_r2_", "h_predictions_")
_HANDED_ON = ("alpha", "h_features", "n_folds", "split_ratio", "cv", "tol", "max_iter", "n_jobs")


class TwoStepModel(IntervalsMixin, SparseLinearModel):
    tol: float
    max_iter: int

    _follows_extreme_rows = True

    def _semi_supervised_lasso(self, h: BaseEstimator | None) -> SemiSupervisedLasso:
        return SemiSupervisedLasso(h=h, **{name: getattr(self, name) for name in _HANDED_ON})

    def _correct(
        self, sample: Sample, target: Floats, other: Any, alpha: float, weights: Floats | None
    ) -> None:
        """Add the lasso of the residual on the terms selected so far or by ``other``."""
        self.alpha_ = float(alpha)
        support = correction_support(self.coef_, other.coef_)
        X, units = penalized_like(other, sample)
        gram = FoldedGram(select_columns(X, support), weights=weights)
        residuals = target - sample.X @ self.coef_
        problem = gram.problem(residuals)
        step = exact_lasso(problem, residuals, self.alpha_, tol=self.tol, max_iter=self.max_iter)
        self.coef_[support] += step.coef / units[support]
        self.intercept_, self.n_iter_ = step.intercept, step.n_iter

    def _adopt_h(self, sample: Sample, source: Any) -> None:
        for name in _FROM_H:
            self.__dict__.pop(name, None)
        if has_h_of(source, sample):
            self.__dict__ |= {name: getattr(source, name) for name in _FROM_H}
            # Debiasing undoes the correction, so the source's intervals serve for both.
            self._inference = source._inference
        else:
            self._keep_for_intervals(sample)


def penalized_like(fit: Any, sample: Sample) -> tuple[ProductFeatures, Floats]:
    """X in the units of that fit's penalty, which a step borrows; and the units."""
    standardize = sample.standardize or fit.standardize
    scaled, units = replace(sample, standardize=standardize).as_penalized()
    return scaled.X, units


def has_h_of(fit: Any, sample: Sample) -> bool:
    """Whether the fit cross-fitted an h on this very sample; a frozen one may not have."""
    return hasattr(fit, "h_predictions_") and fit._inference.is_of(sample)


def correction_support(first: Floats, second: Floats) -> Indices:
    return np.flatnonzero((first != 0) | (second != 0))
