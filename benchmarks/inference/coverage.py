"""How often each kind of 95% interval holds its population's value."""

import warnings
from functools import cache

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

import sslmethods as ssl
from benchmarks.inference.populations import N_LABELED, N_ROWS, Population, Truth
from sslmethods._inference.curves import Curve

SCENARIOS = {
    "random": "Labels at random",
    "default": "Labels depend on x; h and propensity estimated",
    "wrong_propensity": "The same; wrong propensity, right h (synthetic outcome)",
    "wrong_h": "The same; right propensity, wrong h",
}
_CURVES = 6


class LastColumn(RegressorMixin, BaseEstimator):
    """Hands ready predictions to an estimator that wants a model."""

    def fit(self, X, y):
        return self

    def predict(self, X):
        return X[:, -1]


class Coverage:
    def __init__(self, population: Population) -> None:
        self._real = population
        self._truths = cache(self._make_truths)

    def _make_truths(self, scenario: str) -> tuple[Population, np.ndarray, Truth, Truth]:
        real = self._real
        population = real.with_known_mean[0] if scenario == "wrong_propensity" else real
        chance = real.chance(real.by_strength[:2])
        if scenario == "random":
            chance = np.full(len(chance), N_LABELED / N_ROWS)
        everyone = Truth(population, np.ones(len(chance)))
        return population, chance, everyone, Truth(population, chance)

    def draw(self, scenario: str, seed: int) -> dict[str, float]:
        population, chance, truth, labeled_truth = self._truths(
            scenario.replace("wrong_h", "default")
        )
        rng = np.random.default_rng([seed, list(SCENARIOS).index(scenario)])
        rows = rng.integers(len(chance), size=N_ROWS)
        labeled = rng.random(N_ROWS) < chance[rows]
        outcome = population.y[rows]
        base, known = population.base[rows], np.hstack([population.base, population.gaps])[rows]
        if scenario == "wrong_propensity":
            h, outcome = outcome, outcome + rng.choice(self._real.with_known_mean[1], N_ROWS)
            propensity = self._real.chance(self._real.by_strength[-2:])[rows]
        y = np.where(labeled, outcome, np.nan)
        if scenario == "wrong_h":
            weakest = base[:, population.variables[population.by_strength[-1]][0]]
            h, propensity = (
                y[labeled].mean() + y[labeled].std() * np.tanh(weakest) / 2,
                chance[rows],
            )
        elif scenario != "wrong_propensity":
            stack = ssl.SemiSupervisedLinearRegression(random_state=seed)
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                h = stack.fit(np.ones((N_ROWS, 1)), y, surrogates=known).h_predictions_
            estimated = scenario == "default"
            propensity = ssl.measure_shift(known, labeled, random_state=seed) if estimated else None

        found = {}
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            regression = ssl.SemiSupervisedLinearRegression(h="precomputed")
            mean = regression.fit(np.ones((N_ROWS, 1)), y, propensity, surrogates=h)
            table = mean.summary(intercept=True)[:1]
            found["mean"] = _covered(table, population.y.mean())
            fit = regression.fit(base[:, population.question], y, propensity, surrogates=h)
            exact = truth.coefficients(population.base[:, population.question])[:-1]
            found["exposures"] = _covered(fit.summary(), exact)
            plain = regression.fit(
                base[labeled][:, population.question], y[labeled], surrogates=h[labeled]
            )
            found["unweighted"] = _covered(plain.summary(), exact)
            lasso = ssl.SemiSupervisedLasso(h=LastColumn(), h_features=[0], random_state=seed)
            terms = lasso.fit(base, y, propensity, surrogates=h).summary()
            found["terms"] = _covered(terms, truth.coefficients(population.base)[:-1])

        # The truth is that of the model with indicators; benchmarks.gaps measures the imputation.
        values = population.values[rows]
        common = {"variables": population.variables, "missing": "indicator"}
        everyone = ssl.associate_variables(
            values, y, h_predictions=h, propensity=propensity, **common
        )
        found["slopes"], found["curves"] = _variables(everyone, values, population, truth)
        if scenario in ("random", "default"):
            own = ssl.associate_variables(values, y, **common)
            found["labeled_slopes"], found["labeled_curves"] = _variables(
                own, values[labeled], population, labeled_truth
            )
            exact = labeled_truth.coefficients(population.base[:, population.question])[:-1]
            found["labeled_exposures"] = _covered(plain.summary(), exact)
        low, high = ssl.conformal_intervals(h, y, propensity=propensity).T
        found["predictions"] = float(((low <= outcome) & (outcome <= high))[~labeled].mean())
        return found


def _covered(table, exact) -> float:
    known = table["ci_low"].notna().to_numpy()
    return float(((table["ci_low"] <= exact) & (exact <= table["ci_high"]))[known].mean())


def _variables(found, values, population: Population, truth: Truth) -> tuple[float, float]:
    """The coverage of all slopes, and of the bands of the strongest variables' curves."""
    left_out = {name: (name, *copies) for name, copies in found.table["near_copies"].items()}
    slopes = _covered(found.table, [truth.slope(names) for names in left_out.values()])
    bands, drawn = [], set(found.curves["variable"])
    for name in [name for name in population.by_strength if name in drawn][:_CURVES]:
        column = population.variables[name][0]
        curve = Curve(values[:, column])
        exact = curve(curve.grid) @ truth.adjusted(
            curve(population.values[:, column]), left_out[name]
        )
        bands.append(_covered(found.curves[found.curves["variable"] == name], exact))
    return slopes, float(np.mean(bands))
