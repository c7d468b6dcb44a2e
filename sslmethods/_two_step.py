"""The paper's two-step estimators: an initial fit, corrected by a lasso on a union of supports."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from sslmethods._additive import SparseAdditiveRegressor
from sslmethods._base import SparseLinearModel, fit_nested
from sslmethods._exact_lasso import exact_lasso
from sslmethods._features import select_columns
from sslmethods._gram import FoldedGram
from sslmethods._intervals import IntervalsMixin
from sslmethods._lasso_path import MAX_ITER, TOL
from sslmethods._pairwise import PairwiseInteractionRegressor
from sslmethods._sample import Sample
from sslmethods._semi_supervised import SemiSupervisedLasso
from sslmethods._supervised import DantzigSelector, SupervisedLasso
from sslmethods._typing import Floats, Seed

_FROM_H = ("sigma_", "phi_", "h_r2_", "h_predictions_")


class TwoStepModel(IntervalsMixin, SparseLinearModel):
    alpha: float | None
    h_features: Any
    n_folds: int
    split_ratio: float | None
    cv: int
    tol: float
    max_iter: int
    n_jobs: int | None

    def _semi_supervised_lasso(self, h: BaseEstimator | None) -> SemiSupervisedLasso:
        shared = (
            "alpha",
            "h_features",
            "n_folds",
            "split_ratio",
            "cv",
            "tol",
            "max_iter",
            "n_jobs",
        )
        return SemiSupervisedLasso(h=h, **{name: getattr(self, name) for name in shared})

    def _correct(
        self, sample: Sample, target: Floats, other: Any, weights: Floats | None = None
    ) -> None:
        """Add the lasso of the residual on the terms selected so far or by ``other``."""
        self.alpha_ = float(other.alpha_ if self.alpha is None else self.alpha)
        support = np.flatnonzero((self.coef_ != 0) | (other.coef_ != 0))
        gram = FoldedGram(select_columns(sample.X, support), weights=weights)
        residuals = target - sample.X @ self.coef_
        step = exact_lasso(
            gram.problem(residuals), residuals, self.alpha_, tol=self.tol, max_iter=self.max_iter
        )
        self.coef_[support] += step.coef
        self.intercept_, self.n_iter_ = step.intercept, step.n_iter

    def _adopt_h(self, sample: Sample, source: Any) -> None:
        for name in _FROM_H:
            vars(self).pop(name, None)
            if hasattr(source, name):
                setattr(self, name, getattr(source, name))
        h = getattr(source, "h_predictions_", None)
        self._keep_for_intervals(sample.labeled_only() if h is None else sample, h)


class SafeSemiSupervisedLasso(TwoStepModel):
    """The safe semi-supervised lasso: the paper's theta_R.

    Adds to an initial fit the w that minimises ``|y - b0 - X (initial + w)|^2 / (2 n) +
    alpha |w|_1`` on the labelled rows, among the terms that the initial or the supervised fit
    selected. Its rate is the better of those two fits'.

    Parameters
    ----------
    alpha : float, optional
        The penalty of this step, of the supervised fit and of the default initial fit. By
        default both fits are cross-validated and the step takes the supervised one's penalty.
    initial : estimator, optional
        Any linear estimator, or a fitted one in a ``FrozenEstimator``; by default
        `SemiSupervisedLasso`. A Dantzig estimator is paired with the supervised Dantzig
        selector, as in the paper.
    h, h_features, n_folds, split_ratio, cv, tol, max_iter, n_jobs, random_state
        As in `SemiSupervisedLasso`. The first four set up the default initial fit.

    Attributes
    ----------
    initial_, supervised_ : estimators
    sigma_, phi_, h_r2_, h_predictions_
        Those of the initial fit, where it has them.
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        initial: BaseEstimator | None = None,
        h: BaseEstimator | None = None,
        h_features: Any = None,
        n_folds: int = 2,
        split_ratio: float | None = None,
        cv: int = 5,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.alpha = alpha
        self.initial = initial
        self.h = h
        self.h_features = h_features
        self.n_folds = n_folds
        self.split_ratio = split_ratio
        self.cv = cv
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _fit(self, sample: Sample, seed: int) -> None:
        if self.initial is not None and (self.h is not None or self.h_features is not None):
            raise ValueError("Give h and h_features to the initial estimator, not beside it.")
        initial = self._semi_supervised_lasso(self.h) if self.initial is None else self.initial
        self.initial_ = fit_nested(initial, sample, seed)
        if self.alpha is None and hasattr(self.initial_, "supervised_"):
            self.supervised_ = self.initial_.supervised_
        else:
            self.supervised_ = fit_nested(self._supervised(), sample, seed)
        labeled = sample.labeled_only()
        self.coef_ = np.array(self.initial_.coef_, dtype=np.float64)
        self._correct(labeled, labeled.y, self.supervised_, labeled.row_weights)
        self._adopt_h(sample, self.initial_)

    def _supervised(self) -> SparseLinearModel:
        initial = self.initial_
        initial = initial.estimator if isinstance(initial, FrozenEstimator) else initial
        if isinstance(getattr(initial, "supervised_", initial), DantzigSelector):
            return DantzigSelector(self.alpha, cv=self.cv)
        return SupervisedLasso(self.alpha, cv=self.cv, tol=self.tol, max_iter=self.max_iter)


class AggregatedLasso(TwoStepModel):
    """The aggregate of semi-supervised fits with different h: the paper's theta_AH.

    Starts from the first fit. For each further one, with pseudo-outcome z, it adds the w that
    minimises ``|z - b0 - X (current + w)|^2 / (2 M) + alpha |w|_1`` among the terms that either
    selected. Its rate is the best of the fits'.

    Parameters
    ----------
    alpha : float, optional
        The penalty of the steps and of the fits made from ``h``. By default each fit is
        cross-validated and each step takes the penalty of the fit that it adds.
    h : list of two or more regressors, optional
        By default the sparse additive and the pairwise model; None in it is the random forest.
    estimators : list of two or more estimators, optional
        In place of ``h``: for example `SemiSupervisedDantzig` ones, or fitted ones in a
        ``FrozenEstimator``.
    h_features, n_folds, split_ratio, cv, tol, max_iter, n_jobs, random_state
        As in `SemiSupervisedLasso`.

    Attributes
    ----------
    estimators_ : list of estimators
    supervised_, sigma_, phi_, h_r2_, h_predictions_
        Those of the fit whose h predicts best.
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        h: Sequence[BaseEstimator | None] | None = None,
        estimators: Sequence[BaseEstimator] | None = None,
        h_features: Any = None,
        n_folds: int = 2,
        split_ratio: float | None = None,
        cv: int = 5,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.alpha = alpha
        self.h = h
        self.estimators = estimators
        self.h_features = h_features
        self.n_folds = n_folds
        self.split_ratio = split_ratio
        self.cv = cv
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _fit(self, sample: Sample, seed: int) -> None:
        self.estimators_ = [fit_nested(member, sample, seed) for member in self._members()]
        for fit in self.estimators_:
            if np.shape(getattr(fit, "h_predictions_", None)) != sample.y.shape:
                raise ValueError(f"{fit!r} is not a cross-fitted estimator of these rows.")
        self.coef_ = self.estimators_[0].coef_.copy()
        for fit in self.estimators_[1:]:
            self._correct(sample, fit.pseudo_outcome_, fit)
        best = min(self.estimators_, key=lambda fit: fit.sigma_)
        self.supervised_ = best.supervised_
        self._adopt_h(sample, best)

    def _members(self) -> Sequence[BaseEstimator]:
        if self.estimators is not None and (self.h is not None or self.h_features is not None):
            raise ValueError("Give h and h_features to the estimators, not beside them.")
        given = self.h if self.estimators is None else self.estimators
        if given is None:
            given = [SparseAdditiveRegressor(), PairwiseInteractionRegressor()]
        if not isinstance(given, list | tuple) or len(given) < 2:
            raise ValueError("AggregatedLasso needs a list of two or more h, or of estimators.")
        return given if self.estimators else [self._semi_supervised_lasso(h) for h in given]
