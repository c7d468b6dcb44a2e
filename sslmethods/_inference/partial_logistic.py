"""The log odds of the outcome along a block of columns, adjusted for the controls."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from sslmethods._core.columns import standardize
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.controls import Projection
from sslmethods._inference.partial import PartialRegression, Target
from sslmethods._solvers.logistic import fit_logistic, steadied_curvature

# Prior standard deviations of a coefficient, and of all the controls' effects together.
_PRIOR_SD, _CONTROLS_SD = 1.5, 3.0


class PartialLogistic(PartialRegression):
    """A full Newton step from a logistic fit with a weak ridge penalty.

    The penalty keeps the fit finite where events are few or z leaves [0, 1], and the step removes
    its bias. That step is a weighted linear regression, whose inference is used as it is.
    """

    def __init__(self, block: Floats, target: Target, controls: Floats) -> None:
        log_odds = _pilot(block, controls, target)
        chances = expit(log_odds)
        roots = np.sqrt(steadied_curvature(chances))
        if target.smooth is None:
            variances = (chances * (1 - chances),) * 2
        else:
            misfit = (target.smooth - chances) ** 2
            variances = misfit + target.noise, misfit + target.average_noise
        # The projection scales the weights to a mean of 1.
        unit = np.sqrt(np.mean(roots**2))
        self._variances = variances[0] / (roots * unit) ** 2, variances[1] / (roots * unit) ** 2
        values = roots * log_odds + (target.values - chances) / roots
        working = replace(target, values=values / unit)
        super().__init__(block, working, Projection.onto(controls, roots))
        self._unknown |= _separated(block[target.labeled], target.outcomes)

    def _row_variances(
        self, target: Target, controls: Projection, residuals: Floats
    ) -> tuple[Floats, Floats]:
        return self._variances


def _pilot(block: Floats, controls: Floats, target: Target) -> Floats:
    columns = standardize(np.hstack([block, controls]))
    prior_sd = np.full(columns.shape[1], min(_PRIOR_SD, _CONTROLS_SD / np.sqrt(columns.shape[1])))
    prior_sd[: block.shape[1]] = _PRIOR_SD
    # A rare indicator's standard deviation is tiny, so its prior is set per half of its range.
    low, high = columns.min(axis=0), columns.max(axis=0)
    is_indicator = ((columns == low) | (columns == high) | (np.abs(columns) < 1e-9)).all(axis=0)
    prior_sd /= np.where(is_indicator, np.maximum((high - low) / 2, 1), 1)
    design = np.column_stack([np.ones(len(columns)), columns])
    weights = np.full(len(design), target.labeled.mean())
    start, rate = np.zeros(design.shape[1]), np.clip(target.values.mean(), 1e-3, 1 - 1e-3)
    start[0] = np.log(rate / (1 - rate))
    ridge = np.append(1e-2, 1 / prior_sd**2)
    return design @ fit_logistic(design, target.values, weights, ridge, start=start, tol=1e-2).coef


def _separated(block: Floats, outcomes: Floats) -> Mask:
    """Whether a threshold on the column parts the events from the others, ties aside."""
    events, others = block[outcomes == 1], block[outcomes == 0]
    return (events.min(axis=0) >= others.max(axis=0)) | (events.max(axis=0) <= others.min(axis=0))
