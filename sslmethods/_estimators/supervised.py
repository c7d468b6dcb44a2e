"""Estimators that use the labelled rows alone."""

from typing import Any

import numpy as np

from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats, Seed
from sslmethods._estimators.linear_model import SparseLinearModel
from sslmethods._estimators.penalized import DantzigModel, PenalizedModel
from sslmethods._inference.intervals import IntervalsMixin
from sslmethods._solvers import penalty_search
from sslmethods._solvers.gram import GramProblem
from sslmethods._solvers.lasso import MAX_ITER, TOL, LassoPath, exact_lasso
from sslmethods._solvers.penalty_search import Search, default_alphas, search, search_supervised
from sslmethods._solvers.pruning import prune, prune_folds, thresholds

_L1_RATIOS = (0.8, 0.5, 0.25, 0.1)  # and 1, which is the lasso


class SupervisedLasso(IntervalsMixin, PenalizedModel):
    """The lasso on the n labelled rows: the paper's theta_L.

    Minimises ``|y - b0 - X b|^2 / (2 n) + alpha |b|_1``.

    Parameters
    ----------
    alpha : float >= 0, optional
        The penalty. By default it minimises the cross-validated squared error.
    alphas : array of shape (n_alphas,), optional
        The penalties to try. By default they fall by a tenth at a time, from the one that selects
        nothing until the error has clearly passed its minimum.
    cv : int >= 2, default 5
        The number of validation folds.
    tol : float > 0, default 1e-9
        The largest KKT violation accepted, in standard deviations of y times those of the column.
    max_iter : int >= 1, default 100000
        The most sweeps of coordinate descent for one penalty.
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

    References
    ----------
    Deng, Ning, Zhao and Zhang (2024), Journal of the American Statistical Association.

    Examples
    --------
    >>> from sslmethods import SupervisedLasso, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = SupervisedLasso(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        alphas: Any = None,
        cv: int = 5,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        standardize: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.alpha = alpha
        self.alphas = alphas
        self.cv = cv
        self.tol = tol
        self.max_iter = max_iter
        self.standardize = standardize
        self.random_state = random_state

    def _fit(self, sample: Sample, seed: int) -> None:
        labeled = sample.labeled_only()
        self._regress(labeled, labeled.y, seed, labeled.row_weights)
        self._keep_for_intervals(sample)

    def _search(
        self, sample: Sample, target: Floats, seed: int, weights: Floats | None
    ) -> tuple[list[GramProblem], Search]:
        if self.alphas is None and self.max_iter == MAX_ITER:
            return search_supervised(sample, self.cv, seed)
        return super()._search(sample, target, seed, weights)


class DantzigSelector(DantzigModel):
    """The Dantzig selector on the n labelled rows: the paper's theta_D.

    Minimises ``|b|_1`` subject to ``|X'(y - b0 - X b)|_inf / n <= alpha``, exactly.

    Parameters
    ----------
    alpha : float >= 0, optional
        The penalty. By default it minimises the cross-validated squared error.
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

    References
    ----------
    Deng, Ning, Zhao and Zhang (2024), Journal of the American Statistical Association.

    Examples
    --------
    >>> from sslmethods import DantzigSelector, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = DantzigSelector(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        alphas: Any = None,
        cv: int = 5,
        standardize: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.alpha = alpha
        self.alphas = alphas
        self.cv = cv
        self.standardize = standardize
        self.random_state = random_state

    def _fit(self, sample: Sample, seed: int) -> None:
        labeled = sample.labeled_only()
        self._regress(labeled, labeled.y, seed, labeled.row_weights)


class _TunedBaseline(SparseLinearModel):
    def __init__(
        self, *, cv: int = 5, standardize: bool = False, random_state: Seed = None
    ) -> None:
        self.cv = cv
        self.standardize = standardize
        self.random_state = random_state


class SupervisedElasticNet(_TunedBaseline):
    """The elastic net on the labelled rows, with both penalties cross-validated. A baseline.

    With y in its own standard deviations, so that its unit does not matter, this minimises
    ``|y - b0 - X b|^2 / (2 n) + a (r |b|_1 + (1 - r) |b|^2 / 2)``.

    Parameters
    ----------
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
        The intercept, and the weight of ``|b|_1`` in the unit of y.
    l1_ratio_ : float
        r, from 0.1 to 1.

    Examples
    --------
    >>> from sslmethods import SupervisedElasticNet, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = SupervisedElasticNet(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
    """

    def _fit(self, sample: Sample, seed: int) -> None:
        labeled, units = sample.labeled_only().as_penalized()
        y, unit = labeled.y, float(labeled.y.std()) or 1.0
        (*of_folds, whole), lasso = search_supervised(labeled, self.cv, seed)
        alphas, searches = default_alphas(whole, y), {1.0: lasso}
        for ratio in _L1_RATIOS:
            ridge = (1 / ratio - 1) / unit
            paths = [LassoPath(problem, ridge_per_alpha=ridge) for problem in of_folds]
            searches[ratio] = search(paths, y, alphas, stop_early=True)
        self.l1_ratio_ = min(searches, key=lambda ratio: searches[ratio].errors.min())
        self.alpha_ = searches[self.l1_ratio_].alpha
        ridge = self.alpha_ * (1 / self.l1_ratio_ - 1) / unit
        fit = exact_lasso(whole, y, self.alpha_, ridge=ridge)
        self.coef_, self.intercept_ = fit.coef / units, fit.intercept


class RefittedLasso(_TunedBaseline):
    """The cross-validated lasso, pruned by t-statistics and refitted by least squares. A baseline.

    The pruning is that of `AutoSemiSupervisedLasso`, on the labelled rows alone.

    Parameters
    ----------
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
    threshold_ : float
        The cut-off for |t|, chosen by cross-validation.

    Examples
    --------
    >>> from sslmethods import RefittedLasso, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = RefittedLasso(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
    """

    def _fit(self, sample: Sample, seed: int) -> None:
        labeled, units = sample.labeled_only().as_penalized()
        problems, result = search_supervised(labeled, self.cv, seed)
        *fold_problems, whole = problems
        y, cutoffs = labeled.y, thresholds(sample.X.shape[1])
        refits = prune_folds(fold_problems, np.tile(y, (self.cv, 1)), result, cutoffs, len(y))
        held_out = [penalty_search.held_out_predictions(fold_problems, coefs) for coefs in refits]
        errors = [labeled.label_weights @ (y - predictions) ** 2 for predictions in held_out]
        best = int(np.argmin(errors))
        self.alpha_, self.threshold_ = result.alpha, float(cutoffs[best])
        fit = prune(whole, y, exact_lasso(whole, y, self.alpha_).coef, cutoffs, len(y))[best]
        self.coef_, self.intercept_ = fit.coef / units, fit.intercept
