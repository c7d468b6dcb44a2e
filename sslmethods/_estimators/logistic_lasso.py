"""Sparse logistic regression, for a yes-or-no outcome and many columns."""

from typing import Any

import numpy as np

from sslmethods._core.base import PartlyLabeledClassifier
from sslmethods._core.features import divide_columns, standard_deviations
from sslmethods._core.folds import validation_folds
from sslmethods._core.reuse import reused
from sslmethods._core.sample import Sample
from sslmethods._core.score import describe_h, mean_and_error
from sslmethods._core.typing import Floats, Indices, Seed
from sslmethods._estimators.auto_candidates import least_penalties, penalty_factors
from sslmethods._estimators.linear_model import SparseModel
from sslmethods._estimators.penalized import check_alphas
from sslmethods._estimators.self_tuning import SelfTuningMixin
from sslmethods._inference.intervals import IntervalsMixin
from sslmethods._solvers.glm_lasso import GlmPaths, GlmSearch, fold_weights, search_glm
from sslmethods._solvers.lasso import MAX_ITER

_TOL = 1e-8
# In standard errors. The fit to h is the steadier of the two, so it gets the benefit of the doubt.
_MARGIN = 1.0


class SparseLogisticModel(IntervalsMixin, PartlyLabeledClassifier, SparseModel):
    def decision_function(self, X: Any) -> Floats:
        """Return the log odds of ``classes_[1]``."""
        return self._linear_predictor(X)


class SupervisedLogisticLasso(SparseLogisticModel):
    """The logistic lasso on the labelled rows alone.

    Minimises ``mean(log(1 + exp(b0 + x'b)) - y (b0 + x'b)) + alpha |b|_1``, as glmnet does.

    Parameters
    ----------
    alpha : float > 0, optional
        The penalty. By default it minimises the cross-validated log loss.
    alphas : array of shape (n_alphas,), optional
        The penalties to try. By default they fall by a tenth at a time, from the one that selects
        nothing until the loss has clearly passed its minimum.
    cv : int >= 2, default 5
        The number of validation folds. Each gets its share of the events.
    tol : float > 0, default 1e-8
        The largest KKT violation accepted, in standard deviations of the column.
    max_iter : int >= 1, default 100000
        The most sweeps of coordinate descent for one Newton step.
    standardize : bool, default False
        Penalise each coefficient per standard deviation of its column, so that units do not matter.
        ``coef_`` stays per unit. Without it, a fit warns if the columns' scales differ widely.
    random_state : int or RandomState, optional
        Seeds the folds.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The values of y, sorted. The second is the event.
    coef_ : array of shape (p,)
        Log odds ratios, per unit of each column.
    intercept_, alpha_ : float
        The intercept and the penalty used.
    alphas_, cv_errors_ : arrays of shape (n_tried,)
        The penalties tried and their held-out log losses; empty at a given ``alpha``.

    Examples
    --------
    >>> from sslmethods import SupervisedLogisticLasso, make_simulation
    >>> data = make_simulation(2, 300, 0, 10, random_state=0)  # synthetic
    >>> model = SupervisedLogisticLasso(random_state=0).fit(data.X, data.y > 1)
    >>> model.predict_proba(data.X).shape
    (300, 2)
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        alphas: Any = None,
        cv: int = 5,
        tol: float = _TOL,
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
        labeled, units = sample.labeled_only().as_penalized()
        alphas = None if self.alphas is None else check_alphas(self.alphas)
        if self.alpha == 0 or (alphas is not None and not alphas.all()):
            raise ValueError(
                "alpha must be above 0: without a penalty the estimates can be infinite. For few "
                "columns and no penalty, use SemiSupervisedLogisticRegression."
            )
        if self.alpha is None:
            folds = validation_folds(labeled, self.cv, seed)
            result = _search_supervised(labeled, folds, alphas, self.max_iter)
            self.alpha_, self.alphas_, self.cv_errors_ = result.alpha, result.alphas, result.errors
        else:
            self.alpha_, self.alphas_, self.cv_errors_ = float(self.alpha), np.empty(0), np.empty(0)
        weights = labeled.label_weights[None]
        fit = GlmPaths(sample.family, labeled.X, labeled.y, weights, max_iter=self.max_iter)
        fit.solve(self.alpha_, self.tol)
        self.coef_, self.intercept_ = fit.coefs[0] / units, float(fit.intercepts[0])
        self.n_iter_ = max(fit.n_iter, 1)
        self._keep_for_intervals(sample)


class SemiSupervisedLogisticLasso(SelfTuningMixin, SparseLogisticModel):
    """A logistic lasso that learns from all rows, and needs no settings.

    It fits the probabilities h of a cross-fitted stack on all rows, with the penalties of
    `AutoSemiSupervisedLasso` at w = 0. The result is `SupervisedLogisticLasso`'s if that has a
    clearly lower cross-validated log loss. ``coef_`` inherits the bias of h; the intervals correct
    for it with the labels.

    Parameters
    ----------
    h_features : positions, names, mask or slice, optional
        The columns that h sees. By default it does not see products of two earlier columns.
    n_jobs : int, optional
        Threads that fit h. The result does not depend on it.
    standardize : bool, default False
        Penalise each coefficient per standard deviation of its column, so that units do not matter.
        ``coef_`` stays per unit. Without it, a fit warns if the columns' scales differ widely.
    random_state : int or RandomState, optional
        Seeds the folds and the learners of h.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The values of y, sorted. The second is the event.
    coef_ : array of shape (p,)
        Log odds ratios, per unit of each column.
    intercept_, alpha_, ridge_ : float
        The intercept, and the weights of ``|b|_1`` and of ``|b|^2 / 2``.
    h_predictions_ : array of shape (M,)
        Each row's chance of the event, found without that row's label.
    h_weights_ : dict
        Each learner's share in h.
    sigma_, phi_, h_r2_ : float
        Root mean squares of ``y - h`` and of h less the supervised fit; the R^2 of h.
    uses_unlabeled_ : bool
        Whether the fit to h was chosen, with unlabelled rows.
    cv_gain_ : float
        The cross-validated fall in log loss, as a share of the supervised lasso's.
    ignored_rows_ : array
        The unlabelled rows that were too extreme to enter ``coef_``.

    Examples
    --------
    >>> import numpy as np
    >>> from sslmethods import SemiSupervisedLogisticLasso, make_simulation
    >>> data = make_simulation(2, 200, 400, 10, random_state=0)  # synthetic
    >>> y = np.where(np.isnan(data.y), np.nan, data.y > 1)
    >>> SemiSupervisedLogisticLasso(random_state=0).fit(data.X, y).conf_int().shape
    (10, 2)
    """

    def _fit(self, sample: Sample, seed: int) -> None:
        stack, folds, kept = self._fit_h(sample, seed)
        rows, units = sample.subset(kept).as_penalized()
        folds, h, labeled = folds[kept], stack.predictions[kept], rows.labeled_only()

        supervised = reused(_search_supervised, labeled, folds[rows.labeled], None, MAX_ITER)
        lasso = GlmPaths(sample.family, labeled.X, labeled.y, labeled.label_weights[None])
        lasso.solve(supervised.alpha, _TOL)
        plain_coef = lasso.coefs[0] / units
        plain_fit = sample.family.mean(rows.X @ lasso.coefs[0] + lasso.intercepts[0])
        self.sigma_, self.phi_, self.h_r2_ = describe_h(rows, h, plain_fit)

        costs, variance = penalty_factors(rows), float(np.median(standard_deviations(rows.X)) ** 2)
        X, equal = divide_columns(rows.X, costs), np.ones(len(h))
        floor, ridge = least_penalties(len(labeled.y), len(h), 0.0)
        # The loss curves by about sigma squared, where the squared error curves by 1.
        floor, ridge = floor * self.sigma_ * np.sqrt(variance), ridge * self.sigma_**2 * variance
        targets = np.vstack([stack.without_fold[:, kept], h])
        row_weights = np.vstack([fold_weights(folds, equal), equal])
        paths = GlmPaths(sample.family, X, targets, row_weights, ridge=ridge)
        paths.solve(floor)
        held_out = paths.linear[folds, np.arange(len(h))][rows.labeled]

        weights, loss = labeled.label_weights, sample.family.loss
        gains = weights * (loss(labeled.y, supervised.held_out) - loss(labeled.y, held_out))
        gain, error = (float(value[0]) for value in mean_and_error(gains[None], labeled))
        if gain > -_MARGIN * error:
            fit = paths.only(-1)
            fit.solve(floor, _TOL)
            units, self.alpha_, self.ridge_ = units * costs, floor, ridge
        else:
            fit, gain, self.alpha_, self.ridge_ = lasso, 0.0, supervised.alpha, 0.0
        self.coef_, self.intercept_ = fit.coefs[0] / units, float(fit.intercepts[0])
        self.uses_unlabeled_ = fit is not lasso and not rows.labeled.all()
        self.cv_gain_ = gain / float(supervised.errors.min())
        self._keep_for_intervals(sample, stack.predictions, plain_coef)


def _search_supervised(
    labeled: Sample, folds: Indices, alphas: Floats | None, max_iter: int
) -> GlmSearch:
    weights = fold_weights(folds, labeled.label_weights)
    paths = GlmPaths(labeled.family, labeled.X, labeled.y, weights, max_iter=max_iter)
    return search_glm(paths, folds, labeled.y, labeled.label_weights, alphas)
