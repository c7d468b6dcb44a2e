"""The exposure's interval beside those of least squares and of ppi_py, on the same draws."""

import numpy as np
import statsmodels.api as sm
from ppi_py import ppi_ols_ci
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import KFold

import sslmethods as ssl
from benchmarks.inference.populations import N_LABELED, N_ROWS, Population


def lengths(population: Population, seed: int) -> dict[str, float]:
    """Drawn without replacement, so that h cannot gain from a patient's double."""
    rng = np.random.default_rng(seed)
    rows, n = rng.permutation(len(population.y))[:N_ROWS], N_LABELED
    base, known = population.base[rows], np.hstack([population.base, population.gaps])[rows]
    X, y = base[:, population.question], np.where(np.arange(N_ROWS) < n, population.y[rows], np.nan)
    design = sm.add_constant(X, prepend=False)

    def ppi(h: np.ndarray) -> float:
        low, high = ppi_ols_ci(design[:n], y[:n], h[:n], design[n:], h[n:], alpha=0.05, coord=0)
        return float(high[0] - low[0])

    boosted = np.zeros(N_ROWS)
    for training, held_out in KFold(5).split(known[:n]):
        trees = HistGradientBoostingRegressor(max_depth=3, max_iter=60, random_state=seed)
        predictions = trees.fit(known[training], y[training]).predict(known)
        boosted[held_out] = predictions[held_out]
        boosted[n:] += predictions[n:] / 5

    ours = ssl.SemiSupervisedLinearRegression(random_state=seed).fit(X, y, surrogates=known)
    useless = ssl.SemiSupervisedLinearRegression(h="precomputed")
    useless.fit(X, y, surrogates=rng.permutation(ours.h_predictions_))
    labeled_only = ours.summary().iloc[0]
    return {
        "least_squares": float(np.ptp(sm.OLS(y[:n], design[:n]).fit(cov_type="HC3").conf_int()[0])),
        "supervised": labeled_only["supervised_ci_high"] - labeled_only["supervised_ci_low"],
        "ours": float(np.ptp(ours.conf_int()[0])),
        "useless_h": float(np.ptp(useless.conf_int()[0])),
        "ppi_boosting": ppi(boosted),
        "ppi_our_h": ppi(ours.h_predictions_),
    }
