"""A semi-supervised fit made safe by a correction on the labelled rows."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from sslmethods._core.sample import Sample
from sslmethods._core.typing import Seed
from sslmethods._estimators.linear_model import SparseLinearModel, fit_nested
from sslmethods._estimators.supervised import DantzigSelector, SupervisedLasso
from sslmethods._estimators.two_step import TwoStepModel
from sslmethods._solvers.lasso import MAX_ITER, TOL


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
        self._correct(
            labeled, labeled.y, self.supervised_, self.supervised_.alpha_, labeled.row_weights
        )
        self._adopt_h(sample, self.initial_)

    def _supervised(self) -> SparseLinearModel:
        initial = self.initial_
        initial = initial.estimator if isinstance(initial, FrozenEstimator) else initial
        if isinstance(getattr(initial, "supervised_", initial), DantzigSelector):
            return DantzigSelector(self.alpha, cv=self.cv)
        return SupervisedLasso(self.alpha, cv=self.cv, tol=self.tol, max_iter=self.max_iter)
