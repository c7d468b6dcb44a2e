"""Generalised raking on imputed influence functions (Breslow et al., 2009; Han et al., 2021)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sslmethods._core.columns import standardize
from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.controls import Projection, orthonormal
from sslmethods._inference.residuals import MAX_LEVERAGE
from sslmethods._inference.variance import Estimates, Influence, effective_rows, infer
from sslmethods._inference.weighted_fit import weighted_fit
from sslmethods._solvers.glm import step_length

_MAX_STEPS, _TOLERANCE = 50, 1e-8
_ROWS_PER_AUXILIARY = 10
# A weight that has to grow more than this makes one row speak for a region that has no other.
_LARGEST_TILT = 50


class Raked(NamedTuple):
    """``n_dropped`` counts the auxiliaries whose totals the measured rows could not match."""

    estimates: Estimates
    separated: Mask
    n_dropped: int


def mean_influence(tables: Iterable[Floats], everyone: Labels) -> Floats:
    """Each row's influence on the fit to all rows, averaged over tables that end in the outcome."""
    weights = np.ones(len(everyone.y))
    fits = (weighted_fit(table[:, :-1], table[:, -1], weights, everyone) for table in tables)
    return np.mean([fit.contributions for fit in fits], axis=0)


def rake(X: Floats, sample: Labels, auxiliaries: Floats) -> Raked:
    """Fit to the labelled rows, weighted so that their totals of ``auxiliaries`` are all rows'.

    Where that cannot be, the last auxiliaries are dropped until it can.
    """
    measured, own = sample.labeled, sample.labels_of(sample.labeled)
    for count in range(min(auxiliaries.shape[1], len(own.y) // _ROWS_PER_AUXILIARY), -1, -1):
        basis = orthonormal(standardize(auxiliaries[:, :count]))[0] * np.sqrt(len(X))
        basis = np.column_stack([np.ones(len(X)), basis])
        if (weights := _raked_weights(basis, measured, sample.label_weights)) is not None:
            break
    assert weights is not None  # With no auxiliary, the weights need no change.
    fit, roots = weighted_fit(X[measured], own.y, weights, own), np.sqrt(weights)[:, None]
    # What the auxiliaries predict of a row's influence is known for all rows; the rest is sampled.
    influence = fit.contributions / weights[:, None]
    slopes = np.linalg.lstsq(basis[measured] * roots, influence * roots)[0]
    leverage = Projection.onto(basis[measured], roots[:, 0]).leverage.clip(max=MAX_LEVERAGE)
    residuals = influence - basis[measured] @ slopes
    # HC2 again, for the slopes, but only for a row that might not have been drawn.
    unshrunk = np.sqrt(1 + (1 - 1 / weights).clip(0) * leverage / (1 - leverage))
    found = infer(
        Influence(
            fit.estimates,
            residuals * (weights * unshrunk)[:, None],
            basis @ slopes,
            effective_rows(fit.influence**2, fit.leverage, own),
            len(own.y) - fit.rank - count,
        ),
        sample,
    )
    found.errors[:, ~fit.identified | fit.separated] = np.nan
    return Raked(found, fit.separated, auxiliaries.shape[1] - count)


def _raked_weights(basis: Floats, measured: Mask, start: Floats) -> Floats | None:
    """``start * exp(basis @ tilt)`` with the totals of all rows, by Newton's method."""
    own, totals, tilt = basis[measured], basis.sum(axis=0), np.zeros(basis.shape[1])

    def objective(length: float) -> float:
        trial = tilt + length * step
        return float(start @ np.exp((own @ trial).clip(max=50)) - totals @ trial)

    for _ in range(_MAX_STEPS):
        weights = start * np.exp(own @ tilt)
        gaps = totals - weights @ own
        if np.abs(gaps).max() < _TOLERANCE * len(basis):
            return weights if ((weights > 0) & (weights < _LARGEST_TILT * start)).all() else None
        step = np.linalg.lstsq((own.T * weights) @ own, gaps)[0]
        tilt = tilt + step_length(objective) * step
    return None
