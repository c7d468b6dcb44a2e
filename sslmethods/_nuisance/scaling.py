"""Versions of the columns that skew and outliers cannot dominate, learnt from all rows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sslmethods._core.columns import standardizer
from sslmethods._core.typing import Floats, Indices

_TAIL = 0.005
_N_QUANTILES = 200


@dataclass(frozen=True)
class Columns:
    """The same rows in four forms, of which all but ``raw`` are standardised.

    ``clipped`` ends at the 0.5% tails, and ``fenced`` as far again beyond them as they are apart.
    ``scores`` are the normal scores of the ranks.
    """

    raw: Floats
    fenced: Floats
    clipped: Floats
    scores: Floats

    def __getitem__(self, rows: Indices | slice) -> "Columns":
        return Columns(self.raw[rows], self.fenced[rows], self.clipped[rows], self.scores[rows])


class Scaling:
    """Learns the forms of `Columns` from some rows, and gives them for any."""

    def __init__(self, X: Floats) -> None:
        ordered = np.sort(X.T, axis=1)
        cut = min(int(np.ceil(_TAIL * len(X))), (len(X) - 1) // 2)
        low, high = ordered[:, cut], ordered[:, -1 - cut]
        self._tails = low, high
        reach = np.where(high > low, high - low, np.inf)  # A rare indicator has no tails.
        self._fences = low - reach, high + reach
        self._knots = [_normal_scores(column) for column in ordered]
        self._standardizers = [standardizer(form) for form in self._forms(X)]

    def transform(self, X: Floats) -> Columns:
        forms = zip(self._forms(X), self._standardizers, strict=True)
        return Columns(X, *((form - mean) * inverse_sd for form, (mean, inverse_sd) in forms))

    def _forms(self, X: Floats) -> list[Floats]:
        scores = np.empty(X.shape)
        for j, knots in enumerate(self._knots):
            scores[:, j] = np.interp(X[:, j], *knots)
        return [np.clip(X, *self._fences), np.clip(X, *self._tails), scores]


def _normal_scores(ordered: Floats) -> tuple[Floats, Floats]:
    """Some of a sorted column's values, with the normal scores of their mid-ranks."""
    n = len(ordered)
    ends = np.arange(min(n, 10))  # Scores change fastest there.
    positions = np.concatenate([np.linspace(0, n - 1, _N_QUANTILES).astype(int), ends, -1 - ends])
    values = np.unique(ordered[positions])
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right") + 1) / 2
    return values, ndtri(ranks / (n + 1))
