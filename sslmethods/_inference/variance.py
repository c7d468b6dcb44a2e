"""The variance of a score, and how well the sample pins that variance down."""

import numpy as np

from sslmethods._core.typing import Floats


def classical_variance(
    noise: Floats, h_shares: Floats, among_labeled: Floats, among_all: Floats
) -> Floats:
    """The variance if every label had the same noise, of shape (n_shares, p).

    It is a floor for the sandwich, which a few extreme rows that happen to be fitted well would
    make far too small. ``among_labeled`` is the sum of the labels' squared influences, and
    ``among_all`` what that sum would be on average if the labels were drawn again.
    """
    return noise[:, None] * np.maximum(among_labeled, h_shares[:, None] ** 2 * among_all)


def degrees_of_freedom(second: Floats, fourth: Floats, n_labeled: int) -> Floats:
    """Half of Satterthwaite's count, from the sums of the rows' squares and fourth powers."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.clip(np.nan_to_num(second**2 / fourth, nan=np.inf), 2, n_labeled - 1)
