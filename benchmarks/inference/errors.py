"""False discoveries with a permuted outcome, and the power for a rare exposure."""

import numpy as np

import sslmethods as ssl
from benchmarks.inference.coverage import LastColumn
from benchmarks.inference.populations import N_LABELED, N_ROWS, Population


def _permuted(population: Population, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    y = np.where(np.arange(N_ROWS) < N_LABELED, rng.choice(population.y, N_ROWS), np.nan)
    return rng.integers(len(population.y), size=N_ROWS), y


def false_variables(population: Population, seed: int) -> dict[str, float]:
    """Whether any variable passes Holm's test at 5%."""
    rows, y = _permuted(population, seed)
    known = np.hstack([population.base, population.gaps])[rows]
    stack = ssl.SemiSupervisedLinearRegression(random_state=seed)
    h = stack.fit(np.ones((N_ROWS, 1)), y, surrogates=known).h_predictions_
    found = {}
    for name, predictions in (("labeled", None), ("all", h)):
        table = ssl.associate_variables(
            population.values[rows],
            y,
            variables=population.variables,
            h_predictions=predictions,
            missing="indicator",
        ).table
        found[f"{name}_slopes"] = float(table["p_adjusted"].min() < 0.05)
        found[f"{name}_shapes"] = float(table["p_any_shape_adjusted"].min() < 0.05)
    design = population.design
    X = ssl.ProductFeatures(population.base[rows], design.factors, design.center, design.scale)
    fit = ssl.SemiSupervisedLasso(h=LastColumn(), h_features=[0], random_state=seed)
    fit.fit(X, y, surrogates=h)
    for name, model in (("labeled", fit.supervised_), ("all", fit)):
        found[f"{name}_terms"] = float(model.summary()["p_adjusted"].min() < 0.05)
    return found


def rare_exposure(seed: int, n: int = 300, p: int = 500, exposed: int = 15) -> dict[str, float]:
    """Synthetic: the first rare indicator moves y by 2 standard deviations, and 49 do nothing."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X[:, :50] = rng.permuted(np.tile(np.arange(n)[:, None] < exposed, (1, 50)), axis=0)
    y = 2 * X[:, 0] + rng.standard_normal(n)
    table = ssl.SupervisedLasso(random_state=seed).fit(X / X.std(axis=0), y).summary()
    return {
        "power": float(table["p_adjusted"].iloc[0] < 0.05),
        "size_rare": float((table["p_value"].iloc[1:50] < 0.05).mean()),
        "size_continuous": float((table["p_value"].iloc[50:] < 0.05).mean()),
    }
