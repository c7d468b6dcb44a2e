"""The linear predictor of the outcome along a block of columns, adjusted for the controls."""

from dataclasses import replace

import numpy as np

from sslmethods._core.columns import standardize
from sslmethods._core.score import AugmentedScore
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.controls import Projection
from sslmethods._inference.partial import PartialRegression
from sslmethods._solvers.glm import fit_glm

# Prior standard deviations of a coefficient, and of all the controls' effects together.
_PRIOR_SD, _CONTROLS_SD = 1.5, 3.0


class PartialGlm(PartialRegression):
    """A full Newton step from a fit with a weak ridge penalty.

    The penalty keeps the fit finite where events are few or z leaves the range of y, and the step
    removes its bias. That step is a weighted linear regression, whose inference is used as it is.
    ``linear`` is a `pilot`, and ``controls`` has its `working_weights`.
    """

    def __init__(
        self, block: Floats, score: AugmentedScore, linear: Floats, controls: Projection
    ) -> None:
        family, labeled = score.own.family, score.own.labeled
        means = family.mean(linear)
        slopes = family.steadied_variance(means)
        weights = score.weights * slopes
        misfit = (score.share * (score.h - means)) ** 2
        # The projection scales the weights to a mean of 1.
        given, average = ((misfit + n) / weights / weights.mean() for n in score.label_noise(means))
        self._variances = given, average
        target, h = (linear + (values - means) / slopes for values in (score.target, score.h))
        working = replace(score, target=target, h=h)
        super().__init__(block, working, controls)
        if (events := family.events(score.own.y[labeled])) is not None:
            self._unknown |= _separated(block[labeled], events)

    def _row_variances(
        self, residuals: Floats, of_h: Floats, means: Floats
    ) -> tuple[Floats, Floats]:
        return self._variances


def working_weights(score: AugmentedScore, linear: Floats) -> Floats:
    family = score.own.family
    return score.weights * family.steadied_variance(family.mean(linear))


def pilot(block: Floats, controls: Floats, score: AugmentedScore) -> tuple[Floats, Floats]:
    """The linear predictor of the ridge fit, and each standardised column's coefficient."""
    columns = standardize(np.hstack([block, controls]))
    prior_sd = np.full(columns.shape[1], min(_PRIOR_SD, _CONTROLS_SD / np.sqrt(columns.shape[1])))
    prior_sd[: block.shape[1]] = _PRIOR_SD
    # A rare indicator's standard deviation is tiny, so its prior is set per half of its range.
    low, high = columns.min(axis=0), columns.max(axis=0)
    is_indicator = ((columns == low) | (columns == high) | (np.abs(columns) < 1e-9)).all(axis=0)
    prior_sd /= np.where(is_indicator, np.maximum((high - low) / 2, 1), 1)
    design = np.column_stack([np.ones(len(columns)), columns])
    family, weights = score.own.family, score.weights * score.own.n_labeled / score.weights.sum()
    start = np.zeros(design.shape[1])
    start[0] = family.link(family.inside(weights @ score.target / weights.sum(), 1e-3))
    ridge = np.append(1e-2, 1 / prior_sd**2)
    coef = fit_glm(family, design, score.target, weights, ridge, start=start, tol=1e-2).coef
    return design @ coef, coef[1:]


def _separated(block: Floats, is_event: Mask) -> Mask:
    """Whether a threshold on the column parts the events from the others, ties aside."""
    events, others = block[is_event], block[~is_event]
    return (events.min(axis=0) >= others.max(axis=0)) | (events.max(axis=0) <= others.min(axis=0))
