"""The three data-generating models of the paper's simulation study."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from sslmethods._core.folds import fix_seed
from sslmethods._core.typing import Floats, Seed

_RHO = 0.3
_MEAN_ABS = np.sqrt(2 / np.pi)
_SLOPE_OF_SQUARE = _MEAN_ABS / (1 - _MEAN_ABS**2)  # Cov(|Z|, Z^2) / Var(|Z|)
_N_FIXED = 6
_SET_SIZE = 5


@dataclass(frozen=True)
class Simulation:
    """Synthetic data.

    Attributes
    ----------
    X : array of shape (n + N, p)
    y : array of shape (n + N,)
        NaN in the last N rows.
    coef : array of shape (p,)
        The exact coefficients of the best linear predictor.
    conditional_mean : array of shape (n + N,)
    """

    X: Floats
    y: Floats
    coef: Floats
    conditional_mean: Floats


def make_simulation(
    model: int, n_labeled: int, n_unlabeled: int, n_features: int, random_state: Seed = None
) -> Simulation:
    """Draw from Model 1, 2 or 3 of the paper.

    The columns are standard normal with correlations ``0.3^|j - k|``, but for ``X1 = |Z1|``, and
    the noise is standard normal. Counting columns from 1, the conditional mean is

    1. ``0.5 X1^2 + 0.8 X3^3 - (X4 - 2)^2 + 2 (X5 + 1)^2 + 2 X6``;
    2. ``0.6 (X1 + X2)^2 + 0.4 X4^3 - X5 + 2 X6``;
    3. that of Model 1 plus ``2 sum_S1 X + 0.05 (sum_S2 X)^3``, where S1 and S2 are two random sets
       of five further columns.

    For one seed, fewer unlabelled rows give the first rows of the same data.

    Examples
    --------
    >>> from sslmethods import make_simulation
    >>> make_simulation(1, n_labeled=50, n_unlabeled=150, n_features=10).X.shape
    (200, 10)
    """
    if model not in (1, 2, 3):
        raise ValueError(f"model must be 1, 2 or 3, not {model!r}.")
    needed = _N_FIXED + 2 * _SET_SIZE * (model == 3)
    if n_features < needed:
        raise ValueError(f"Model {model} needs at least {needed} features, not {n_features}.")
    if n_labeled < 1 or n_unlabeled < 0:
        raise ValueError("n_labeled must be positive and n_unlabeled must not be negative.")
    for_sets, for_rows, for_noise = np.random.default_rng(fix_seed(random_state)).spawn(3)
    shocks = for_rows.standard_normal((n_labeled + n_unlabeled, n_features))
    shocks[:, 1:] *= np.sqrt(1 - _RHO**2)
    X = lfilter([1.0], [1.0, -_RHO], shocks, axis=1)
    X[:, 0] = np.abs(X[:, 0])

    # X1 is uncorrelated with the other columns, whose coefficients are mean partial derivatives
    # (Stein's lemma). Each square Xk^2 adds its squared correlation with Z1 to X1's.
    x1, x2, x3, x4, x5, x6 = X[:, :_N_FIXED].T
    coef = np.zeros(n_features)
    if model == 2:
        mean = 0.6 * (x1 + x2) ** 2 + 0.4 * x4**3 - x5 + 2 * x6
        coef[:2] = np.array([0.6 * _SLOPE_OF_SQUARE, 1.2 * _MEAN_ABS]) * (1 + _RHO**2)
        coef[3:_N_FIXED] = 1.2, -1, 2
    else:
        mean = 0.5 * x1**2 + 0.8 * x3**3 - (x4 - 2) ** 2 + 2 * (x5 + 1) ** 2 + 2 * x6
        coef[:_N_FIXED] = _SLOPE_OF_SQUARE * (0.5 - _RHO**6 + 2 * _RHO**8), 0, 2.4, 4, 4, 2
    if model == 3:
        others = np.arange(_N_FIXED, n_features)
        linear, cubic = for_sets.choice(others, (2, _SET_SIZE), replace=False)
        mean += 2 * X[:, linear].sum(axis=1) + 0.05 * X[:, cubic].sum(axis=1) ** 3
        variance_of_sum = (_RHO ** np.abs(cubic[:, None] - cubic)).sum()
        coef[linear], coef[cubic] = 2.0, 3 * 0.05 * variance_of_sum
    y = np.full(len(X), np.nan)
    y[:n_labeled] = mean[:n_labeled] + for_noise.standard_normal(n_labeled)
    return Simulation(X, y, coef, mean)
