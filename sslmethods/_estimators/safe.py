"""A semi-supervised fit made safe by a correction on the labelled rows."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from sslmethods._core.sample import Sample
from sslmethods._core.typing import Seed
from sslmethods._estimators.linear_model import SparseLinearModel, fit_nested
from sslmethods._estimators.supervised import DantzigSelector, SupervisedLasso
from sslmethods._estimators.two_step import TwoStepModel, has_h_of
from sslmethods._solvers.lasso import MAX_ITER, TOL


class SafeSemiSupervisedLasso(TwoStepModel):
    """The safe semi-supervised lasso: the paper's theta_R.

    Adds to an initial fit the step that minimises ``|y - b0 - X (initial + step)|^2 / (2 n) +
    alpha |step|_1`` on the labelled rows, among the terms that the initial or the supervised fit
    selected. Its rate is the better of those two fits'.

    ``h``, ``h_features``, ``n_folds`` and ``split_ratio`` set up the default initial fit. The
    attributes of h, and the intervals, are the initial fit's if it has an h and was fitted to the
    same X, y and propensity. Otherwise the intervals use the labelled rows alone.

    Parameters
    ----------
    alpha : float >= 0, optional
        The penalty of this step, of the supervised fit and of the default initial fit. By default
        both fits are cross-validated and the step takes the supervised one's penalty.
    initial : estimator, optional
        Any linear estimator, or a fitted one in a ``FrozenEstimator``; by default
        `SemiSupervisedLasso`. A Dantzig estimator is paired with the supervised Dantzig selector,
        as in the paper.
    h : regressor, optional
        The model of E[y | x]; by default a random forest.
    h_features : positions, names, mask or slice, optional
        The columns that h sees; by default all, or the base columns of a `ProductFeatures`.
    n_folds : int >= 2, default 2
        The number of cross-fitting folds.
    split_ratio : float in (0, 1), optional
        The share of rows in the first of two folds; by default the folds are equal.
    cv : int >= 2, default 5
        The number of validation folds.
    tol : float > 0, default 1e-9
        The largest KKT violation accepted, in standard deviations of y times those of the column.
    max_iter : int >= 1, default 100000
        The most sweeps of coordinate descent for one penalty.
    n_jobs : int, optional
        Threads that fit h. The result does not depend on it.
    standardize : bool, default False
        Penalise each coefficient per standard deviation of its column, so that units do not matter.
        ``coef_`` stays per unit. Without it, a fit warns if the columns' scales differ widely.
    random_state : int or RandomState, optional
        Seeds the folds and every nested estimator that has no seed of its own.

    Attributes
    ----------
    coef_ : array of shape (p,)
        The coefficients, per unit of each column.
    intercept_, alpha_ : float
        The intercept and the penalty used.
    initial_ : estimator
        The initial fit.
    supervised_ : estimator
        The cross-validated fit on the labelled rows alone.
    h_predictions_ : array of shape (M,)
        h for each row, made without that row's label.
    sigma_, phi_ : float
        Root mean squares of ``y - h`` and of h less the supervised fit. Unlabelled rows can help
        only where ``phi_`` is not small beside ``sigma_``.
    h_r2_ : float
        The out-of-fold R^2 of h.

    References
    ----------
    Deng, Ning, Zhao and Zhang (2024), Journal of the American Statistical Association.

    Examples
    --------
    >>> from sslmethods import SafeSemiSupervisedLasso, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = SafeSemiSupervisedLasso(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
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
        standardize: bool = False,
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
        self.standardize = standardize
        self.random_state = random_state

    def _fit(self, sample: Sample, seed: int) -> None:
        if self.initial is not None and (self.h is not None or self.h_features is not None):
            raise ValueError("Give h and h_features to the initial estimator, not beside it.")
        initial = self._semi_supervised_lasso(self.h) if self.initial is None else self.initial
        self.initial_ = fit_nested(initial, sample, seed)
        has_yardstick = hasattr(self.initial_, "supervised_") and has_h_of(self.initial_, sample)
        has_yardstick = has_yardstick and self.initial_.standardize >= sample.standardize
        if self.alpha is None and has_yardstick:
            self.supervised_ = self.initial_.supervised_
        else:
            self.supervised_ = fit_nested(self._supervised(), sample, seed)
        labeled = sample.labeled_only()
        self.coef_ = np.array(self.initial_.coef_, dtype=np.float64)
        alpha = self.supervised_.alpha_
        self._correct(labeled, labeled.y, self.supervised_, alpha, labeled.row_weights)
        self._adopt_h(sample, self.initial_)

    def _supervised(self) -> SparseLinearModel:
        initial = self.initial_
        initial = initial.estimator if isinstance(initial, FrozenEstimator) else initial
        if isinstance(getattr(initial, "supervised_", initial), DantzigSelector):
            return DantzigSelector(self.alpha, cv=self.cv)
        return SupervisedLasso(self.alpha, cv=self.cv, tol=self.tol, max_iter=self.max_iter)
