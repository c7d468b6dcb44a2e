"""The paper's estimators that regress a pseudo-outcome on all rows."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from sslmethods._core.folds import Stream, stratified_folds
from sslmethods._core.labels import Labels
from sslmethods._core.reuse import reused
from sslmethods._core.sample import Sample
from sslmethods._core.score import describe_h, fold_averaged_pseudo_outcome, pseudo_outcome
from sslmethods._core.typing import Floats, Indices, Seed
from sslmethods._estimators.linear_model import fit_nested
from sslmethods._estimators.penalized import DantzigModel, PenalizedModel
from sslmethods._estimators.supervised import DantzigSelector, SupervisedLasso
from sslmethods._inference.intervals import IntervalsMixin
from sslmethods._nuisance.cross_fit import cross_fit, default_forest
from sslmethods._solvers.lasso import MAX_ITER, TOL


class CrossFittedModel(IntervalsMixin, PenalizedModel):
    """Cross-fit h, form the pseudo-outcome and regress it on all rows."""

    h: BaseEstimator | None
    h_features: Any
    n_folds: int
    split_ratio: float | None
    n_jobs: int | None

    _follows_extreme_rows = True

    def _fit(self, sample: Sample, seed: int) -> None:
        n_labeled = int(sample.labeled.sum())
        self._check_folds(n_labeled)
        self.folds_ = stratified_folds(
            sample, self.n_folds, seed, Stream.CROSS_FITTING, self.split_ratio
        )
        self.h_predictions_ = self._cross_fit(sample, sample.y, seed)
        self.pseudo_outcome_ = self._pseudo_outcome(sample)
        self._regress(sample, self.pseudo_outcome_, seed)

        family = DantzigSelector if isinstance(self, DantzigModel) else SupervisedLasso
        yardstick = family(cv=min(self.cv, n_labeled))
        self.supervised_ = reused(fit_nested, yardstick, sample.labeled_only(), seed)
        linear_fit = sample.X @ self.supervised_.coef_ + self.supervised_.intercept_
        self.sigma_, self.phi_, self.h_r2_ = describe_h(sample, self.h_predictions_, linear_fit)
        self._keep_for_intervals(sample, self.h_predictions_, self.supervised_.coef_)

    def _cross_fit(self, sample: Sample, y: Floats, seed: int) -> Floats:
        h = default_forest() if self.h is None else self.h
        features = sample.columns_for_h(self.h_features)
        return cross_fit(h, features, y, self.folds_, seed, self.n_jobs)

    def _pseudo_outcome(self, sample: Sample) -> Floats:
        if self.split_ratio is None:
            return pseudo_outcome(sample, self.h_predictions_)
        return fold_averaged_pseudo_outcome(sample, self.h_predictions_, self.folds_)

    def _check_folds(self, n_labeled: int) -> None:
        if self.n_folds > n_labeled:
            raise ValueError(f"n_folds={self.n_folds} is more than the {n_labeled} labelled rows.")
        if self.split_ratio is not None and not (0 < self.split_ratio < 1 and self.n_folds == 2):
            raise ValueError("split_ratio must lie strictly between 0 and 1, and needs n_folds=2.")


class SemiSupervisedLasso(CrossFittedModel):
    """The semi-supervised lasso: the paper's theta_SL.

    Minimises ``b'Sb - 2 xi'b + 2 alpha |b|_1``, where S is the covariance of all M = n + N rows and
    ``xi = mean_all(x h) + mean_labelled(x (y - h))`` for a cross-fitted h. That is the lasso of
    ``pseudo_outcome_`` on X.

    Parameters
    ----------
    alpha : float >= 0, optional
        The penalty. By default it minimises the cross-validated squared error against z.
    h : regressor, optional
        The model of E[y | x]; by default a random forest.
    h_features : positions, names, mask or slice, optional
        The columns that h sees; by default all, or the base columns of a `ProductFeatures`.
    n_folds : int >= 2, default 2
        The number of cross-fitting folds.
    split_ratio : float in (0, 1), optional
        The share of rows in the first of two folds; by default the folds are equal.
    alphas : array of shape (n_alphas,), optional
        The penalties to try. By default they fall by a tenth at a time, from the one that selects
        nothing until the error has clearly passed its minimum.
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
    alphas_, cv_errors_ : arrays of shape (n_tried,)
        The penalties tried and their held-out mean squared errors; empty at a given ``alpha``.
    pseudo_outcome_, folds_ : arrays of shape (M,)
        Each row's z and cross-fitting fold.
    h_predictions_ : array of shape (M,)
        h for each row, made without that row's label.
    sigma_, phi_ : float
        Root mean squares of ``y - h`` and of h less the supervised fit. Unlabelled rows can help
        only where ``phi_`` is not small beside ``sigma_``.
    h_r2_ : float
        The out-of-fold R^2 of h.
    supervised_ : estimator
        The cross-validated fit on the labelled rows alone.

    References
    ----------
    Deng, Ning, Zhao and Zhang (2024), Journal of the American Statistical Association.

    Examples
    --------
    >>> from sslmethods import SemiSupervisedLasso, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = SemiSupervisedLasso(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        h: BaseEstimator | None = None,
        h_features: Any = None,
        n_folds: int = 2,
        split_ratio: float | None = None,
        alphas: Any = None,
        cv: int = 5,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        n_jobs: int | None = None,
        standardize: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.alpha = alpha
        self.h = h
        self.h_features = h_features
        self.n_folds = n_folds
        self.split_ratio = split_ratio
        self.alphas = alphas
        self.cv = cv
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.standardize = standardize
        self.random_state = random_state


class SemiSupervisedDantzig(CrossFittedModel, DantzigModel):
    """The semi-supervised Dantzig selector: the paper's theta_SD.

    Minimises ``|b|_1`` subject to ``|S b - xi|_inf <= alpha``, exactly. S is the covariance of all
    M = n + N rows, and ``xi = mean_all(x h) + mean_labelled(x (y - h))`` for a cross-fitted h.

    Parameters
    ----------
    alpha : float >= 0, optional
        The penalty. By default it minimises the cross-validated squared error against z.
    h : regressor, optional
        The model of E[y | x]; by default a random forest.
    h_features : positions, names, mask or slice, optional
        The columns that h sees; by default all, or the base columns of a `ProductFeatures`.
    n_folds : int >= 2, default 2
        The number of cross-fitting folds.
    split_ratio : float in (0, 1), optional
        The share of rows in the first of two folds; by default the folds are equal.
    alphas : array of shape (n_alphas,), optional
        The penalties to try. By default they fall by a tenth at a time, from the one that selects
        nothing until the error has clearly passed its minimum.
    cv : int >= 2, default 5
        The number of validation folds.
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
    alphas_, cv_errors_ : arrays of shape (n_tried,)
        The penalties tried and their held-out mean squared errors; empty at a given ``alpha``.
    pseudo_outcome_, folds_ : arrays of shape (M,)
        Each row's z and cross-fitting fold.
    h_predictions_ : array of shape (M,)
        h for each row, made without that row's label.
    sigma_, phi_ : float
        Root mean squares of ``y - h`` and of h less the supervised fit. Unlabelled rows can help
        only where ``phi_`` is not small beside ``sigma_``.
    h_r2_ : float
        The out-of-fold R^2 of h.
    supervised_ : estimator
        The cross-validated fit on the labelled rows alone.

    References
    ----------
    Deng, Ning, Zhao and Zhang (2024), Journal of the American Statistical Association.

    Examples
    --------
    >>> from sslmethods import SemiSupervisedDantzig, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = SemiSupervisedDantzig(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        h: BaseEstimator | None = None,
        h_features: Any = None,
        n_folds: int = 2,
        split_ratio: float | None = None,
        alphas: Any = None,
        cv: int = 5,
        n_jobs: int | None = None,
        standardize: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.alpha = alpha
        self.h = h
        self.h_features = h_features
        self.n_folds = n_folds
        self.split_ratio = split_ratio
        self.alphas = alphas
        self.cv = cv
        self.n_jobs = n_jobs
        self.standardize = standardize
        self.random_state = random_state


class TransductiveDantzig(SemiSupervisedDantzig):
    """The transductive Dantzig selector: the paper's theta_T. A baseline.

    Minimises ``|b|_1`` subject to ``|S b - mean_all(x h)|_inf <= alpha``, where S is the covariance
    of all rows: the cross-fitted h stands in for every outcome, with no correction by ``y - h``.
    Cross-validation does use that correction, and refits h without each fold's labels.

    Parameters
    ----------
    alpha : float >= 0, optional
        The penalty. By default it minimises the cross-validated squared error against z.
    h : regressor, optional
        The model of E[y | x]; by default a random forest.
    h_features : positions, names, mask or slice, optional
        The columns that h sees; by default all, or the base columns of a `ProductFeatures`.
    n_folds : int >= 2, default 2
        The number of cross-fitting folds.
    split_ratio : float in (0, 1), optional
        The share of rows in the first of two folds; by default the folds are equal.
    alphas : array of shape (n_alphas,), optional
        The penalties to try. By default they fall by a tenth at a time, from the one that selects
        nothing until the error has clearly passed its minimum.
    cv : int >= 2, default 5
        The number of validation folds.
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
    alphas_, cv_errors_ : arrays of shape (n_tried,)
        The penalties tried and their held-out mean squared errors; empty at a given ``alpha``.
    pseudo_outcome_, folds_ : arrays of shape (M,)
        Each row's z and cross-fitting fold.
    h_predictions_ : array of shape (M,)
        h for each row, made without that row's label.
    sigma_, phi_ : float
        Root mean squares of ``y - h`` and of h less the supervised fit. Unlabelled rows can help
        only where ``phi_`` is not small beside ``sigma_``.
    h_r2_ : float
        The out-of-fold R^2 of h.
    supervised_ : estimator
        The cross-validated fit on the labelled rows alone.

    References
    ----------
    Deng, Ning, Zhao and Zhang (2024), Journal of the American Statistical Association.

    Examples
    --------
    >>> from sslmethods import TransductiveDantzig, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = TransductiveDantzig(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
    """

    def _pseudo_outcome(self, sample: Sample) -> Floats:
        return pseudo_outcome(sample, self.h_predictions_, correction_weight=0.0)

    def _validation_targets(
        self, sample: Sample, target: Floats, folds: Indices, seed: int
    ) -> tuple[Floats, Floats]:
        # Scored against h, a fit would gain by following all its errors. So it is scored against
        # the corrected z, with labels that h has not seen.
        targets, held_out = [], np.empty(len(target))
        for fold in range(folds.max() + 1):
            y = np.where(folds == fold, np.nan, sample.y)
            h = self._cross_fit(sample, y, seed)
            targets.append(pseudo_outcome(Labels(y, sample.propensity), h, correction_weight=0.0))
            held_out[folds == fold] = h[folds == fold]
        return np.array([*targets, target]), pseudo_outcome(sample, held_out)


class UDantzig(DantzigSelector):
    """The Dantzig selector with the covariance S of all rows: the paper's theta_U. A baseline.

    Minimises ``|b|_1`` subject to ``|S b - mean_labelled(x y)|_inf <= alpha``, which is
    `SemiSupervisedDantzig` with h = 0.

    Parameters
    ----------
    alpha : float >= 0, optional
        The penalty. By default it minimises the cross-validated squared error against z.
    alphas : array of shape (n_alphas,), optional
        The penalties to try. By default they fall by a tenth at a time, from the one that selects
        nothing until the error has clearly passed its minimum.
    cv : int >= 2, default 5
        The number of validation folds.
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
    alphas_, cv_errors_ : arrays of shape (n_tried,)
        The penalties tried and their held-out mean squared errors; empty at a given ``alpha``.
    pseudo_outcome_ : array of shape (M,)
        Each row's z.

    References
    ----------
    Deng, Ning, Zhao and Zhang (2024), Journal of the American Statistical Association.

    Examples
    --------
    >>> from sslmethods import UDantzig, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = UDantzig(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
    """

    _follows_extreme_rows = True

    def _fit(self, sample: Sample, seed: int) -> None:
        self.pseudo_outcome_ = pseudo_outcome(sample, np.zeros(len(sample.y)))
        self._regress(sample, self.pseudo_outcome_, seed)
