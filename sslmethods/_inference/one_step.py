"""One-step debiased coefficients and their standard errors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sslmethods._core.labels import Labels
from sslmethods._core.sample import Sample
from sslmethods._core.score import pseudo_outcome
from sslmethods._core.typing import Floats, Indices, Mask
from sslmethods._inference.nodewise import Nodewise
from sslmethods._inference.pilot import MAX_LEVERAGE, Pilot, fit_pilot
from sslmethods._inference.variance import (
    Estimates,
    Influence,
    contributions,
    infer,
    pick,
    satterthwaite,
    shortest,
)
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram


class Debiased(NamedTuple):
    """NaN stands for a column that does not vary among the labelled rows."""

    estimates: Floats
    errors: Floats
    df: Floats


def debias(
    sample: Sample, h: Floats | None, coef: Floats, h_shares: Floats, sampling: Labels | None
) -> Estimates:
    """Take one step from ``coef`` for each column. Without h, all rows must be labelled.

    With r the nodewise residual of column j, ``A = r (y - x'b)`` and ``B = r (h - x'b)``, the score
    is ``mean_labelled(A - v B) + v mean_all(B)``. The step divides it by ``(1 - v) Cov_labelled +
    v Cov_all`` of r and x_j. Each column takes the share v of h that gives the shortest interval.
    If the family is not linear, the fitted mean stands for x'b, and its slope weights covariances.
    ``sampling`` has the strata of all rows, which a sample of the labelled ones has lost.
    """
    blocks = [
        shortest([infer(one, sampling or sample) for one in influences])[0]
        for influences in _influences(sample, h, coef, h_shares)
    ]
    found = Estimates(*(np.hstack(part) for part in zip(*blocks, strict=True)))
    known = np.isfinite(found.errors[0]) & _varies_among_labeled(sample)
    return Estimates(*(np.where(known, part, np.nan) for part in found))


def debias_as_in_format_1(
    sample: Sample, h: Floats | None, coef: Floats, h_shares: Floats
) -> Debiased:
    """The more cautious intervals that estimators gave when they were pickled in that format."""

    def figures(one: Influence) -> list[Floats]:
        squares = contributions(one, sample) ** 2
        errors = np.sqrt(np.maximum(squares.sum(axis=0), np.asarray(one.classical)))
        df = np.clip(np.nan_to_num(satterthwaite(squares), nan=one.max_df), 2, one.max_df)
        return [one.estimates, errors, df]

    blocks = _influences(sample, h, coef, h_shares)
    options = np.concatenate([[*map(figures, influences)] for influences in blocks], axis=2)
    found = pick(options, np.nan_to_num(options[:, 1], nan=np.inf).argmin(axis=0))
    return Debiased(*np.where(np.isfinite(found[1]) & _varies_among_labeled(sample), found, np.nan))


def _influences(
    sample: Sample, h: Floats | None, coef: Floats, h_shares: Floats
) -> Iterator[Iterator[Influence]]:
    """For a block of columns at a time, which keeps memory low, and for each share of h."""
    target = sample.y if h is None else pseudo_outcome(sample, h)
    pilot = fit_pilot(sample, target, coef, sample.row_weights if h is None else None)
    step = _Step(sample, pilot, pilot.means if h is None else h)
    for block in Nodewise(pilot.gram, sample.n_labeled).blocks():
        yield step.influences(*block, h_shares)


class _Step:
    """What all columns share. Arrays have a value for each row."""

    def __init__(self, sample: Sample, pilot: Pilot, h: Floats) -> None:
        self._sample, self._pilot, n_rows = sample, pilot, len(h)
        self._shares = np.array([sample.all_weights, np.ones(n_rows)]) / n_rows
        residuals = np.where(sample.labeled, sample.y - pilot.means, 0.0)
        self._residuals = residuals - self._shares[0] @ residuals
        # h less the fit, centred on the labelled rows and on all.
        self._misfits = h - pilot.means - (self._shares @ (h - pilot.means))[:, None]
        masses = self._shares @ pilot.slopes
        # A model's noise and information are both in proportion to its slope.
        self._sloped = self._shares * pilot.slopes / masses[:, None]
        # The pilot's shrunk terms have absorbed part of the residuals, and so of the step.
        absorbed = np.minimum(pilot.n_shrunk / np.array([sample.n_labeled, n_rows]), MAX_LEVERAGE)
        self._masses = (1 - absorbed) * masses

    def influences(
        self, columns: Indices, x: Floats, r: Floats, h_shares: Floats
    ) -> Iterator[Influence]:
        """For a block of columns and their nodewise residuals, at each share of h."""
        labeled, kept = self._sample.labeled, 1 - self._pilot.leverage
        covariances = self._sloped @ (r * x) - (self._sloped @ r) * (self._sloped @ x)
        # With equal noise, a row's variance would have a part from its label and a part from h.
        equal, squares, own_r = self._shares * self._sloped, r**2, r[labeled]
        second = equal @ squares
        fourth = np.array([equal[0] ** 2 / kept, equal[1] ** 2]) @ squares**2
        # What the labels' part would be on average if they were drawn again.
        redrawn = second[1] * len(labeled) * equal[0].sum()
        for v in h_shares:
            slopes = (self._masses * [1 - v, v]) @ covariances
            per_score = 1 / np.where(slopes > 0, slopes, np.nan)
            left = self._residuals - v * self._misfits[0]
            of_labels, of_h = self._shares * [left, v * self._misfits[1]]
            noise = np.array([of_labels @ left, v**2 * self._misfits[1].var()])
            levels = noise / (noise.max() or 1.0)
            with np.errstate(divide="ignore", invalid="ignore"):
                count = (levels @ second) ** 2 / (levels**2 @ fourth)
            step = (of_labels + of_h) @ r * per_score
            yield Influence(
                self._pilot.coef[columns] + step,
                own_r * per_score * (of_labels / kept)[labeled, None],
                r * per_score * (of_h / kept)[:, None] if v else 0.0,
                count,
                self._sample.n_labeled - 1,
                noise[0] * np.maximum(second[0], v**2 * redrawn) * per_score**2,
                step=step,
            )


def _varies_among_labeled(sample: Sample) -> Mask:
    return FoldedGram(sample.labeled_only().X).variances[ALL_ROWS] > 0
