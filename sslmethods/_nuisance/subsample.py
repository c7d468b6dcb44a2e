"""Which columns were measured in one subsample, told from where their gaps lie."""

import numpy as np
from scipy.special import xlogy

from sslmethods._core.surrogates import encode_surrogates
from sslmethods._core.typing import Floats, Mask

_LEAST_CHANCE = 1e-4
# The log likelihood that chance alone gains once in a thousand.
_NOISE = np.log(1000)


def known_of_all(columns: Floats, rows: Mask) -> Floats:
    """The columns, filled and with their gaps marked, but for those of these rows alone."""
    known = encode_surrogates(columns, len(rows), rows)
    return np.zeros((len(rows), 1)) if known is None else known


def candidates(measured: Mask, chances: Floats | None) -> Mask:
    """The incomplete columns that a design may have drawn.

    Strata alone cannot tell: a draw at one rate looks like any gaps, and other gaps may follow the
    strata. So without chances these are all the columns with many gaps.
    """
    gaps = (~measured).sum(axis=0)
    close = gaps > 0
    if chances is not None:
        expected = np.nan_to_num(chances).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)[:, None]
        gains = _log_likelihood(measured, expected) - _log_likelihood(measured, measured.mean(0))
        close &= gains >= gains[close].max() - _NOISE
    return close & (gaps >= gaps[close].max() / 2)


def _log_likelihood(measured: Mask, chances: Floats) -> Floats:
    return (xlogy(measured, chances) + xlogy(~measured, 1 - chances)).sum(axis=0)
