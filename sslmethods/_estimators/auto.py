"""A semi-supervised lasso that tunes itself. It is this library's own, not the paper's."""

from typing import Any

import numpy as np
import pandas as pd

from sslmethods._core.folds import validation_folds
from sslmethods._core.sample import Sample
from sslmethods._core.score import describe_h, pseudo_outcome
from sslmethods._core.typing import Floats, Mask, Seed
from sslmethods._estimators.auto_candidates import (
    Candidate,
    semi_supervised_candidates,
    supervised_candidates,
)
from sslmethods._estimators.linear_model import SparseLinearModel
from sslmethods._inference.intervals import IntervalsMixin
from sslmethods._nuisance.stack import fit_stack

_N_FOLDS = 5
# In standard errors. Pruning moves far from the lasso, so a lucky win would cost more.
_MARGIN, _PRUNED_MARGIN, _MARGIN_OVER_MEAN = 1.0, 1.5, 2.5


class AutoSemiSupervisedLasso(IntervalsMixin, SparseLinearModel):
    """A semi-supervised lasso that needs no settings.

    It regresses ``z = h + w (M / n) (y - h)`` on all rows, where h is a stack of a forest, three
    kernel ridges and the sparse additive and pairwise models. Five-fold cross-validation, with h
    refitted in each fold, chooses w, alpha and whether to prune the terms by their t-statistics
    and refit the rest by least squares. The result is `SupervisedLasso`'s unless another candidate
    beats it by a standard error or more, and clearly beats the plain mean.

    w = 1 is the paper's estimator. With w < 1 the fit inherits the bias of h, and the paper's
    error bounds do not apply to ``coef_``. The intervals do not rely on w.

    Parameters
    ----------
    h_features : positions, names, mask or slice, optional
        The columns that h sees. By default it does not see those that are products of two earlier
        ones: they would drown the others in its distances.
    n_jobs : int, optional
        Threads that fit h. The result does not depend on it.
    random_state : int or RandomState, optional
        Seeds the folds and every nested estimator that has no seed of its own.

    Attributes
    ----------
    coef_ : array of shape (p,)
        The coefficients, per unit of each column.
    intercept_, alpha_ : float
        The intercept and the penalty used.
    h_predictions_ : array of shape (M,)
        h for each row, made without that row's label.
    sigma_, phi_ : float
        Root mean squares of ``y - h`` and of h less the supervised fit. Unlabelled rows can help
        only where ``phi_`` is not small beside ``sigma_``.
    h_r2_ : float
        The out-of-fold R^2 of h.
    uses_unlabeled_, pruned_ : bool
        Whether the chosen fit is semi-supervised, and whether it is pruned and refitted.
    correction_weight_ : float
        w; NaN if a supervised fit was chosen.
    ridge_ : float
        The weight of a further penalty ``|b|^2 / 2``, which is 0 unless w < 1.
    h_weights_ : dict
        Each learner's share in h.
    cv_gain_ : float
        The cross-validated fall in squared error, as a share of the supervised lasso's.
    candidates_ : data frame
        Each candidate's settings, gain and the gain's standard error, and which was chosen.

    Examples
    --------
    >>> from sslmethods import AutoSemiSupervisedLasso, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = AutoSemiSupervisedLasso(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
    """

    def __init__(
        self, *, h_features: Any = None, n_jobs: int | None = None, random_state: Seed = None
    ) -> None:
        self.h_features = h_features
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _fit(self, sample: Sample, seed: int) -> None:
        folds = validation_folds(sample.labeled, _N_FOLDS, seed)
        has_unlabeled = not sample.labeled.all()
        features = sample.columns_for_h(self.h_features, drop_products=True)
        stack = fit_stack(
            features, sample.y, folds, seed, by_fold=has_unlabeled, n_jobs=self.n_jobs
        )
        self.h_weights_, self.h_predictions_ = stack.weights, stack.predictions

        candidates = list(supervised_candidates(sample, folds, seed))
        lasso = candidates[0].fit()
        linear_fit = sample.X @ lasso.coef + lasso.intercept
        self.sigma_, self.phi_, self.h_r2_ = describe_h(sample, stack.predictions, linear_fit)
        validation = sample.y
        if has_unlabeled:
            # Against this target, differences in squared error are unbiased whatever h is.
            validation = pseudo_outcome(sample, stack.by_fold[folds, np.arange(len(folds))])
            candidates += semi_supervised_candidates(sample, folds, stack, validation, self.sigma_)

        self.candidates_ = _compare(candidates, sample, validation)
        index = int(self.candidates_["chosen"].argmax())
        chosen = candidates[index]
        fit = chosen.fit()
        self.coef_, self.intercept_ = fit.coef, fit.intercept
        self.alpha_, self.ridge_, self.correction_weight_ = (
            chosen.alpha,
            chosen.ridge,
            chosen.correction_weight,
        )
        self.uses_unlabeled_ = not np.isnan(chosen.correction_weight)
        self.pruned_ = not np.isnan(chosen.threshold)
        self.cv_gain_ = float(self.candidates_["gain"].iloc[index])
        self._keep_for_intervals(sample, stack.predictions)


def _compare(candidates: list[Candidate], sample: Sample, validation: Floats) -> pd.DataFrame:
    """Score each candidate against the first, which is the supervised lasso."""
    losses = (validation - np.array([candidate.held_out for candidate in candidates])) ** 2
    lasso_errors = (sample.y - candidates[0].held_out)[sample.labeled] ** 2
    unit = np.average(lasso_errors, weights=sample.label_weights) or 1.0
    gain, error = _mean_and_error((losses[0] - losses) / unit, sample.labeled)
    pruned = ~np.isnan([candidate.threshold for candidate in candidates])
    eligible = gain > np.where(pruned, _PRUNED_MARGIN, _MARGIN) * error
    # A candidate must also beat the mean, since y may be pure noise.
    mean_losses = (validation - validation.mean()) ** 2
    gain_over_mean, its_error = _mean_and_error(mean_losses - losses, sample.labeled)
    eligible &= gain_over_mean > _MARGIN_OVER_MEAN * its_error
    best = np.argmax(np.where(eligible, gain, 0.0))
    return pd.DataFrame(
        {
            "correction_weight": [candidate.correction_weight for candidate in candidates],
            "alpha": [candidate.alpha for candidate in candidates],
            "threshold": [candidate.threshold for candidate in candidates],
            "gain": gain,
            "std_error": error,
            "chosen": np.arange(len(candidates)) == best,
        }
    )


def _mean_and_error(values: Floats, labeled: Mask) -> tuple[Floats, Floats]:
    groups = [group for group in (labeled, ~labeled) if group.any()]
    variance = sum(group.sum() * values[:, group].var(axis=1) for group in groups)
    return values.mean(axis=1), np.sqrt(variance) / len(labeled)
