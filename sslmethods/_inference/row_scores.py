"""What each row adds to the score, as a function of how far h is trusted."""

from dataclasses import dataclass
from math import comb

import numpy as np

from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats


@dataclass(frozen=True)
class RowScores:
    """Row i adds ``r_i (supervised_i + h_share * from_h_i)`` to the score in direction r.

    All arrays have shape (M,).

    Attributes
    ----------
    label_shares, row_shares
        The weights of a mean over the labelled rows and over all rows. Each sums to 1.
    residuals
        y less the fit, centred; 0 on unlabelled rows.
    h_residuals
        h less the fit.
    """

    label_shares: Floats
    row_shares: Floats
    residuals: Floats
    h_residuals: Floats

    @classmethod
    def around(cls, fit: Floats, labels: Labels, h: Floats | None) -> "RowScores":
        n_rows = len(fit)
        label_shares = np.zeros(n_rows)
        label_shares[labels.labeled] = labels.label_weights / n_rows
        residuals = np.where(labels.labeled, labels.y - fit, 0.0)
        return cls(
            label_shares,
            np.full(n_rows, 1 / n_rows),
            residuals - label_shares @ residuals,
            np.zeros(n_rows) if h is None else h - fit,
        )

    @property
    def supervised(self) -> Floats:
        return self.label_shares * self.residuals

    @property
    def from_h(self) -> Floats:
        """The mean of h's residual over all rows, less its mean over the labelled ones."""
        over_all = self.row_shares * (self.h_residuals - self.h_residuals.mean())
        return over_all - self.label_shares * self._centred_on_labels

    def noise(self, h_shares: Floats) -> Floats:
        """The variance that each share of h leaves in a label."""
        left = self.residuals - h_shares[:, None] * self._centred_on_labels
        return left**2 @ self.label_shares

    @property
    def _centred_on_labels(self) -> Floats:
        return self.h_residuals - self.label_shares @ self.h_residuals


def powers_in_h_share(parts: Floats, power: int) -> Floats:
    """The coefficients of ``(supervised + v from_h)^power`` in v, of shape (power + 1, M)."""
    supervised, from_h = parts
    return np.array(
        [comb(power, k) * supervised ** (power - k) * from_h**k for k in range(power + 1)]
    )
