"""One draw of each part of the benchmark."""

from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from ppi_py import ppi_logistic_ci
from scipy.special import logit
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.metrics import brier_score_loss, log_loss, roc_auc_score
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import scale

import etl
import sslmethods as ssl
from benchmarks.review import designs
from benchmarks.review.populations import Population

N_LABELED = 600
_MORE_LABELS = 1000


def _fit(
    cohort: Population, y: np.ndarray, seed: int, surrogates: Any = None, **design: Any
) -> Any:
    surrogates = cohort.surrogates if surrogates is None else surrogates
    model = ssl.SemiSupervisedLogisticRegression(random_state=seed)
    return model.fit(cohort.X, y, surrogates=surrogates, groups=cohort.clusters, **design)


def _prevalence(cohort: Population, y: np.ndarray, h: np.ndarray, **design: Any) -> Any:
    model = ssl.SemiSupervisedLogisticRegression(h="precomputed")
    model.fit(np.ones((len(y), 1)), y, surrogates=h, groups=cohort.clusters, **design)
    return model.summary(intercept=True)[:1]


def _covered(table: Any, exact: Any) -> float:
    """A missing interval counts as a miss."""
    return float(((table["ci_low"] <= exact) & (exact <= table["ci_high"])).mean())


def coverage(population: Population, design: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    cohort, exact = population.resample(rng), population.coefficients
    y, drawn = getattr(designs, design)(cohort, N_LABELED, rng)
    common, scales = drawn | {"groups": cohort.clusters}, cohort.X.std(axis=0)
    sparse = ssl.SemiSupervisedLogisticLasso(random_state=seed)
    h = sparse.fit(scale(cohort.X), y, surrogates=cohort.surrogates, **common).h_predictions_
    regression = ssl.SemiSupervisedLogisticRegression(h="precomputed")
    variables = ssl.associate_variables(cohort.X, y, h_predictions=h, family="binomial", **common)
    return {
        "prevalence": _covered(_prevalence(cohort, y, h, **drawn), logit(population.y.mean())),
        "odds_ratios": _covered(
            regression.fit(cohort.X, y, surrogates=h, **common).summary(), exact
        ),
        "variables": _covered(variables.table, exact),
        "terms": _covered(sparse.summary(), exact * scales),
    }


def accuracy(population: Population, design: str, seed: int) -> dict[str, float]:
    """Coverage for the main surrogate's AUC and, if it is a flag, its four shares."""
    rng = np.random.default_rng(seed)
    cohort = population.resample(rng)
    y, drawn = getattr(designs, design)(cohort, N_LABELED, rng)
    found = ssl.measure_accuracy(cohort.surrogates[:, 0], y, groups=cohort.clusters, **drawn)
    return {"accuracy": _covered(found, found.index.map(population.accuracy))}


def lengths(population: Population, seed: int) -> dict[str, float]:
    """Of the exposure's interval, on the cohort as it is. ppi_py knows no clusters."""
    rng, n = np.random.default_rng(seed), N_LABELED
    rows = rng.permutation(len(population.y))[:4028]
    cohort = Population(
        *(part[rows] for part in (population.X, population.y, population.surrogates)), rows
    )
    y, design = (
        np.where(np.arange(len(rows)) < n, cohort.y, np.nan),
        sm.add_constant(scale(cohort.X)),
    )
    known, predicted = scale(np.hstack([cohort.X, cohort.surrogates])), np.zeros(len(rows))
    for training, held_out in StratifiedKFold(5).split(known[:n], y[:n]):
        risks = LogisticRegression().fit(known[training], y[training]).predict_proba(known)[:, 1]
        predicted[held_out] = risks[held_out]
        predicted[n:] += risks[n:] / 5

    def ppi(h: np.ndarray) -> float:
        ends = ppi_logistic_ci(
            design[:n], y[:n].astype(int), h[:n], design[n:], h[n:], alpha=0.05, coord=1
        )
        return float(ends[1][1] - ends[0][1]) / cohort.X[:, 0].std()

    def ours(surrogates: np.ndarray) -> float:
        return float(np.ptp(_fit(cohort, y, seed, surrogates).conf_int()[0]))

    plain = sm.Logit(y[:n], sm.add_constant(cohort.X[:n])).fit(disp=0, cov_type="HC0")
    return {
        "labeled_only": float(np.ptp(plain.conf_int()[1])),
        "ours": ours(cohort.surrogates),
        "reversed": ours(1 - cohort.surrogates),
        "useless": ours(rng.permutation(cohort.surrogates)),
        "ppi_surrogate": ppi(cohort.surrogates[:, 0]),
        "ppi_logistic": ppi(predicted),
    }


def planning(population: Population, seed: int) -> dict[str, float]:
    """Widths after planned review, and after random review of as many and of more patients."""
    rng = np.random.default_rng(seed)
    cohort, found = population.resample(rng), {}
    for name, draw, count in (
        ("planned_exposure", designs.planned, N_LABELED),
        ("planned_prevalence", partial(designs.planned, aim="prevalence"), N_LABELED),
        ("random", designs.at_random, N_LABELED),
        ("more", designs.at_random, _MORE_LABELS),
    ):
        y, drawn = draw(cohort, count, rng)
        fit = _fit(cohort, y, seed, **drawn)
        mean = _prevalence(cohort, y, fit.h_predictions_, **drawn).iloc[0]
        widths = {
            "exposure": np.ptp(fit.conf_int()[0]),
            "prevalence": mean["ci_high"] - mean["ci_low"],
        }
        found |= {
            f"{name.partition('_')[0]}_{aim}": float(width)
            for aim, width in widths.items()
            if name.endswith(aim) or "_" not in name
        }
    return found


def labels_saved(widths: Any, aim: str) -> float:
    """The share, given that the squared width of random review is linear in 1 / labels."""
    planned, random, more = (widths[f"{name}_{aim}"] ** 2 for name in ("planned", "random", "more"))
    slope = (1 / N_LABELED - 1 / _MORE_LABELS) / (random - more)
    return float(min(N_LABELED * slope * (random - planned), 1.0))


def bacteraemia(design: etl.Design, seed: int, n: int = 1000, pool: int = 7000) -> dict[str, float]:
    rows, test = np.split(np.random.default_rng(seed).permutation(len(design.y)), [pool])
    X = ssl.ProductFeatures(design.base, design.factors, design.center, design.scale)
    y = np.where(np.arange(pool) < n, design.y[rows], np.nan)
    net = LogisticRegressionCV(
        Cs=np.geomspace(1e-3, 1, 12),
        l1_ratios=[0, 0.5, 1],
        solver="saga",
        scoring="neg_log_loss",
        tol=1e-3,
        random_state=seed,
    )
    risks = {
        "lasso": ssl.SupervisedLogisticLasso(random_state=seed)
        .fit(X[rows], y)
        .predict_proba(X[test]),
        "main_effects": net.fit(X.base[rows[:n]], y[:n]).predict_proba(X.base[test]),
        "ours": ssl.SemiSupervisedLogisticLasso(random_state=seed)
        .fit(X[rows], y)
        .predict_proba(X[test]),
    }
    return {
        f"{name}_{measure.__name__}": float(measure(design.y[test], risk[:, 1]))
        for measure in (log_loss, brier_score_loss, roc_auc_score)
        for name, risk in risks.items()
    }
