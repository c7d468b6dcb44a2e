"""A semi-supervised lasso that tunes itself. It is this library's own, not the paper's."""

import numpy as np
import pandas as pd

from sslmethods._core.sample import Sample
from sslmethods._core.score import describe_h, mean_and_error, pseudo_outcome
from sslmethods._core.typing import Floats
from sslmethods._estimators.auto_candidates import Candidate, PseudoOutcomeFits, lasso_candidates
from sslmethods._estimators.linear_model import SparseLinearModel
from sslmethods._estimators.self_tuning import SelfTuningMixin
from sslmethods._inference.intervals import IntervalsMixin

_CORRECTION_WEIGHTS = (0.25, 0.5, 1.0)
# In units of sigma. Below it the correction adds little but the labels' noise.
_LEAST_PHI = 0.6
# In standard errors. Pruning moves far from the lasso, so a lucky win would cost more.
_MARGIN, _UNCORRECTED_MARGIN, _PRUNED_MARGIN, _MARGIN_OVER_MEAN = 1.0, 0.5, 1.5, 2.5
_FAVOURITES_MARGIN, _FAVOURITES_MARGIN_OVER_MEAN = -1.0, 0.5


class AutoSemiSupervisedLasso(SelfTuningMixin, IntervalsMixin, SparseLinearModel):
    """A semi-supervised lasso that needs no settings.

    It regresses ``z = h + w (M / n) (y - h)`` on all rows, where h is `StackedRegressor`. Five-fold
    cross-validation, with h refitted in each fold, chooses w, alpha and whether to prune the terms
    by their t-statistics and refit the rest by least squares. Columns that are products of others
    are penalised twice as much. Where there are such columns, w = 0 with a small penalty stands
    unless another fit is clearly better; otherwise `SupervisedLasso` does.

    w = 1 is the paper's estimator. With w < 1 the fit inherits the bias of h, and the paper's
    error bounds do not apply to ``coef_``. The intervals do not rely on w.

    Parameters
    ----------
    h_features : positions, names, mask or slice, optional
        The columns that h sees. By default it does not see those that are products of two earlier
        ones: they would drown the others in its distances.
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
    h_predictions_ : array of shape (M,)
        h for each row, made without that row's label.
    sigma_, phi_ : float
        Root mean squares of ``y - h`` and of h less the supervised fit. Unlabelled rows can help
        only where ``phi_`` is not small beside ``sigma_``.
    h_r2_ : float
        The out-of-fold R^2 of h.
    uses_unlabeled_, pruned_ : bool
        Whether the chosen fit learnt from unlabelled rows, and whether it is pruned and refitted.
    correction_weight_ : float
        w; NaN if a fit to y itself was chosen.
    ridge_ : float
        The weight of a further penalty ``|b|^2 / 2``, which is 0 unless w < 1.
    h_weights_ : dict
        Each learner's share in h.
    cv_gain_ : float
        The cross-validated fall in squared error, as a share of the supervised lasso's.
    candidates_ : data frame
        Each candidate's settings, gain and the gain's standard error, and which was chosen.
    ignored_rows_ : array
        The unlabelled rows that were too extreme to enter ``coef_``. The intervals include them.

    Examples
    --------
    >>> from sslmethods import AutoSemiSupervisedLasso, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = AutoSemiSupervisedLasso(random_state=0).fit(data.X, data.y)
    >>> int(model.coef_.argmax()), int(data.coef.argmax())
    (5, 5)
    """

    def _fit(self, sample: Sample, seed: int) -> None:
        stack, folds, kept = self._fit_h(sample, seed)
        rows, units = sample.subset(kept).as_penalized()
        folds, h = folds[kept], stack.predictions[kept]

        candidates = list(lasso_candidates(rows, folds, seed))
        lasso = candidates[0].fit()
        linear_fit = rows.X @ lasso.coef + lasso.intercept
        self.sigma_, self.phi_, self.h_r2_ = describe_h(rows, h, linear_fit)
        # Against this target, differences in squared error are unbiased whatever h is.
        validation = pseudo_outcome(rows, stack.without_fold[folds, np.flatnonzero(kept)])
        fits = PseudoOutcomeFits(rows, folds, h, self.sigma_)
        candidates += fits.candidates(0.0, stack.without_fold[:, kept], validation)
        # Among products the lasso is erratic, and so is any test against it.
        favourite = len(candidates) - 1 if len(rows.main_effects) < rows.X.shape[1] else 0
        if not rows.labeled.all() and self.phi_ > _LEAST_PHI * self.sigma_:
            nested = stack.nested()[:, kept]
            for weight in _CORRECTION_WEIGHTS:
                candidates += fits.candidates(weight, nested, validation)

        self.candidates_ = _compare(candidates, favourite, rows, validation)
        index = int(self.candidates_["chosen"].argmax())
        chosen = candidates[index]
        fit = chosen.fit()
        self.coef_, self.intercept_ = fit.coef / chosen.units / units, fit.intercept
        self.alpha_, self.ridge_ = chosen.alpha, chosen.ridge
        self.correction_weight_ = chosen.correction_weight
        self.uses_unlabeled_ = not (np.isnan(chosen.correction_weight) or rows.labeled.all())
        self.pruned_ = not np.isnan(chosen.threshold)
        self.cv_gain_ = float(self.candidates_["gain"].iloc[index])
        self._keep_for_intervals(sample, stack.predictions, lasso.coef / units)


def _compare(
    candidates: list[Candidate], favourite: int, sample: Sample, validation: Floats
) -> pd.DataFrame:
    """Score each candidate against the first, which is the supervised lasso, and choose one.

    The favourite takes the lasso's place unless it is clearly worse. Any other must clearly beat
    whichever of the two stands.
    """
    losses = (validation - np.array([candidate.held_out for candidate in candidates])) ** 2
    lasso_errors = (sample.y - candidates[0].held_out)[sample.labeled] ** 2
    unit = np.average(lasso_errors, weights=sample.label_weights) or 1.0
    gain, error = mean_and_error((losses[0] - losses) / unit, sample)
    # A candidate must also beat the mean, since y may be pure noise.
    over_mean, its_error = mean_and_error((validation - validation.mean()) ** 2 - losses, sample)
    settings = ("correction_weight", "alpha", "threshold")
    table = pd.DataFrame({name: [getattr(c, name) for c in candidates] for name in settings})
    uncorrected = table["correction_weight"].to_numpy() == 0
    stands = uncorrected & (gain > _FAVOURITES_MARGIN * error)
    stands &= over_mean > _FAVOURITES_MARGIN_OVER_MEAN * its_error
    best = favourite if stands[favourite] else 0

    lead, lead_error = mean_and_error(losses[best] - losses, sample)
    margins = np.where(uncorrected & (best == 0), _UNCORRECTED_MARGIN, _MARGIN)
    margins[table["threshold"].notna()] = _PRUNED_MARGIN
    eligible = (lead > margins * lead_error) & (over_mean > _MARGIN_OVER_MEAN * its_error)
    best = int(np.argmax(lead * eligible)) if eligible.any() else best
    return table.assign(gain=gain, std_error=error, chosen=table.index == best)
