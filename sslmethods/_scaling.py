"""Standardising columns, of which some may be constant."""

import numpy as np

from sslmethods._typing import Floats


def standardizer(X: Floats) -> tuple[Floats, Floats]:
    """Return column means and inverse standard deviations; 0 for a constant column."""
    mean, sd = X.mean(axis=0), X.std(axis=0)
    varies = sd > 1e-12 * np.abs(mean)
    return mean, varies / np.where(varies, sd, 1.0)


def standardize(X: Floats) -> Floats:
    mean, inverse_sd = standardizer(X)
    return (X - mean) * inverse_sd
