"""Semi-supervised fits with different h, combined into one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from sslmethods._core.features import select_columns
from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats, Seed
from sslmethods._estimators import two_step
from sslmethods._estimators.linear_model import fit_nested
from sslmethods._nuisance.additive import SparseAdditiveRegressor
from sslmethods._nuisance.pairwise import PairwiseInteractionRegressor
from sslmethods._solvers.gram import FoldedGram
from sslmethods._solvers.lasso import MAX_ITER, TOL, LassoPath

_MULTIPLES = np.geomspace(4, 0.5, 13)


class AggregatedLasso(two_step.TwoStepModel):
    """The aggregate of semi-supervised fits with different h: the paper's theta_AH.

    Starts from the first fit. For each further one, with pseudo-outcome z, it adds the step that
    minimises ``|z - b0 - X (current + step)|^2 / (2 M) + alpha |step|_1`` among the terms that
    either selected. Its rate is the best of the fits'. The attributes of h, and the intervals, are
    those of the fit whose h predicts best.

    Parameters
    ----------
    alpha : float >= 0, optional
        The penalty of the steps and of the fits made from ``h``. By default all are cross-
        validated; where the fits share no validation folds, each step takes the penalty of the fit
        that it adds.
    h : list of two or more regressors, optional
        By default the sparse additive and the pairwise model; None in it is the random forest.
    estimators : list of two or more estimators, optional
        In place of ``h``: for example `SemiSupervisedDantzig` ones, or fitted ones in a
        ``FrozenEstimator``.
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
    estimators_ : list of estimators
        The fits that were combined.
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
    >>> from sslmethods import AggregatedLasso, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = AggregatedLasso(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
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
        standardize: bool = False,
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
        self.standardize = standardize
        self.random_state = random_state

    def _fit(self, sample: Sample, seed: int) -> None:
        self.estimators_ = [fit_nested(member, sample, seed) for member in self._members()]
        for fit in self.estimators_:
            if not (hasattr(fit, "folds_") and two_step.has_h_of(fit, sample)):
                raise ValueError(f"{fit!r} is not a cross-fitted estimator of these rows.")
        self.coef_ = self.estimators_[0].coef_.copy()
        best = min(self.estimators_, key=lambda fit: fit.sigma_)
        if self.alpha is None:
            alphas = _tune_steps(sample, self.estimators_, best.pseudo_outcome_)
        else:
            alphas = [self.alpha] * (len(self.estimators_) - 1)
        for fit, alpha in zip(self.estimators_[1:], alphas, strict=True):
            self._correct(sample, fit.pseudo_outcome_, fit, alpha, weights=None)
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


def _tune_steps(sample: Sample, fits: list[Any], validation: Floats) -> list[float]:
    """Cross-validate each step's penalty, repeating the steps on every fold's own fits."""
    records = [fit._validation for fit in fits]
    if any(r is None or not np.array_equal(r[0], records[0][0]) for r in records):
        return [fit.alpha_ for fit in fits[1:]]
    folds, current = records[0][0], records[0][1].toarray()
    chosen = []
    for fit, (_, others) in zip(fits[1:], records[1:], strict=True):
        alphas = fit.alpha_ * _MULTIPLES
        errors, (X, units) = np.zeros(len(alphas)), two_step.penalized_like(fit, sample)
        coefs = np.tile(current, (len(alphas), 1, 1))
        for fold, other in enumerate(others.toarray()):
            support = two_step.correction_support(current[fold], other)
            so_far = sample.X @ current[fold]
            gram = FoldedGram(select_columns(X, support), folds)
            path = LassoPath(gram.fold_problems(fit.pseudo_outcome_ - so_far)[fold])
            residuals = (validation - so_far)[folds == fold]
            for index, alpha in enumerate(alphas):
                step = path.solve(alpha)
                coefs[index, fold, support] += step / units[support]
                errors[index] += np.sum((residuals - path.problem.predict_held_out(step)) ** 2)
        best = int(errors.argmin())
        chosen.append(float(alphas[best]))
        current = coefs[best]
    return chosen
