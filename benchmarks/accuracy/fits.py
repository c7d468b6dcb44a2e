"""Each contender's test error on one draw."""

from collections.abc import Callable

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import ElasticNetCV
from sklearn.model_selection import GridSearchCV

import sslmethods as ssl
from benchmarks.accuracy.tasks import Draw

Errors = dict[str, float]


def _mse(draw: Draw, predictions: np.ndarray) -> float:
    return float(np.mean((draw.y_test - predictions) ** 2))


def baselines(draw: Draw) -> Errors:
    n = draw.n_labeled
    lasso = ssl.SupervisedLasso(random_state=draw.seed).fit(draw.X, draw.y)
    net = ElasticNetCV(l1_ratio=[0.1, 0.5, 0.9], alphas=40, cv=5, tol=1e-3)
    net.fit(draw.X.base[:n], draw.y[:n])
    return {
        "lasso": _mse(draw, lasso.predict(draw.X_test)),
        "elastic_net": _mse(draw, net.predict(draw.X_test.base)),
    }


def auto(draw: Draw) -> Errors:
    fit = ssl.AutoSemiSupervisedLasso(random_state=draw.seed).fit(draw.X, draw.y)
    return {"auto": _mse(draw, fit.predict(draw.X_test))}


def auto_alone(draw: Draw) -> Errors:
    n = draw.n_labeled
    fit = ssl.AutoSemiSupervisedLasso(random_state=draw.seed).fit(draw.X[:n], draw.y[:n])
    return {"auto_alone": _mse(draw, fit.predict(draw.X_test))}


def nonlinear(draw: Draw) -> Errors:
    n = draw.n_labeled
    stack = ssl.StackedRegressor(random_state=draw.seed).fit(draw.X, draw.y)
    trees = HistGradientBoostingRegressor(
        learning_rate=0.08, max_depth=3, max_features=0.3, max_bins=63, random_state=draw.seed
    )
    tuned = GridSearchCV(trees, {"max_iter": [30, 100]}, scoring="neg_mean_squared_error", cv=3)
    tuned.fit(draw.X.base[:n], draw.y[:n])
    return {
        "stack": _mse(draw, stack.predict(draw.X_test)),
        "boosting": _mse(draw, tuned.predict(draw.X_test.base)),
    }


def paper(draw: Draw) -> Errors:
    found = {}
    for name, h, n_folds in (("forest", None, 2), ("stack", ssl.StackedRegressor(), 3)):
        safe = ssl.SafeSemiSupervisedLasso(h=h, n_folds=n_folds, random_state=draw.seed)
        safe.fit(draw.X, draw.y)
        found[f"ssl_{name}"] = _mse(draw, safe.initial_.predict(draw.X_test))
        found[f"safe_{name}"] = _mse(draw, safe.predict(draw.X_test))
        found[f"phi_over_sigma_{name}"] = safe.phi_ / safe.sigma_
    return found


# For each contender, its numbers of labels, and for each of those the number of draws.
PLAN: dict[Callable[[Draw], Errors], dict[int, int]] = {
    auto: {500: 10, 200: 5, 2000: 3},
    baselines: {500: 10, 200: 5, 2000: 5, 1000: 5, 3500: 5},
    auto_alone: {500: 5},
    nonlinear: {500: 3, 200: 3, 2000: 3},
    paper: {500: 3},
}
