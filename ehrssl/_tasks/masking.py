"""One replicate of the masking experiment: draw patients, fit, and score the fits."""

from collections.abc import Iterable, Mapping, Sequence
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

import sslmethods
from ehrssl._tasks.advice import translate_warnings
from ehrssl._tasks.arrays import DesignArrays
from ehrssl._tasks.estimators import Estimator, diagnostics, fit_estimators

# In multiples of the labels that a replicate keeps.
_MORE_LABELS = (2, 5)
_FEWEST_CLUSTERS = 10


class LinearFit(NamedTuple):
    coef: NDArray[np.float64]
    intercept: float
    details: dict[str, float]


def fit_reference(labeled: DesignArrays, seed: int) -> list[float]:
    """The stand-in for the true coefficients: the lasso on all labelled patients."""
    model = getattr(sslmethods, labeled.model.lasso)
    with translate_warnings():
        fit = model(random_state=seed).fit(labeled.features(), labeled.y, groups=labeled.clusters)
    return fit.coef_.tolist()


def run_replicate(
    shared: tuple[DesignArrays, Sequence[float]],
    replicate: int,
    seed: int,
    n: int,
    unlabeled_sizes: Sequence[int],
    estimators: Mapping[str, Estimator],
    yardsticks: Sequence[str] = (),
) -> list[dict[str, Any]]:
    """A row per method and number of masked patients. Patients not drawn are the test set.

    The ``yardsticks`` are also fitted with more of the drawn patients' labels.
    """
    labeled, reference = shared
    rng = np.random.default_rng([seed, replicate])
    drawn, test = map(labeled.subset, _draw(labeled, n + max(unlabeled_sizes), rng))
    fit_seed = int(rng.integers(2**31))

    def fit(count: int, sizes: Sequence[int], names: Iterable[str]) -> dict[Any, LinearFit]:
        enough = drawn.clusters is not None and len(set(drawn.clusters[:count])) >= _FEWEST_CLUSTERS
        return fit_replicate(
            drawn.features(),
            np.where(np.arange(len(drawn.y)) < count, drawn.y, np.nan),
            sizes,
            estimators={name: estimators[name] for name in names},
            h_features=labeled.base_columns,
            seed=fit_seed,
            surrogates=drawn.surrogates,
            groups=drawn.clusters if enough else None,
        )

    with translate_warnings():
        fits = fit(n, unlabeled_sizes, estimators)
        counts = sorted({min(multiple * n, len(drawn.y)) for multiple in _MORE_LABELS})
        curves = {count: fit(count, [0], yardsticks) for count in counts}

    def row(size: int, method: str) -> dict[str, Any]:
        result = fits[method, size]
        error = result.coef - reference
        return {
            "replicate": replicate,
            "method": method,
            "n_labeled": n,
            "n_unlabeled": size,
            "l1_error": float(np.abs(error).sum()),
            "l2_error_squared": float(error @ error),
            **_test_errors(result, test),
            "selected": np.flatnonzero(result.coef).tolist(),
            "details": result.details,
            "with_more_labels": [
                {"n_labeled": count, **_test_errors(found[method, 0], test)}
                for count, found in curves.items()
                if method in yardsticks
            ],
        }

    return [row(size, method) for size in unlabeled_sizes for method in estimators]


def _draw(labeled: DesignArrays, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """The drawn patients in random order, and the others.

    Events are spread evenly, so that few labels still hold some. No cluster is in both parts.
    """
    order = rng.permutation(len(labeled.y))
    if labeled.clusters is not None:
        places = rng.permutation(labeled.clusters.max() + 1)[labeled.clusters]
        drawn, test = np.split(order[np.argsort(places[order], kind="stable")], [count])
        apart = test[places[test] != places[drawn[-1]]]
        return [_spread_events(rng.permutation(drawn), labeled), apart if len(apart) else test]
    return np.split(_spread_events(order, labeled), [count])


def _spread_events(order: np.ndarray, labeled: DesignArrays) -> np.ndarray:
    if not labeled.model.has_events:
        return order
    places = np.empty(len(order))
    for kind in (labeled.y[order] == 0, labeled.y[order] == 1):
        places[kind] = (np.arange(kind.sum()) + 0.5) / max(kind.sum(), 1)
    return order[np.argsort(places, kind="stable")]


def _test_errors(fit: LinearFit, test: DesignArrays) -> dict[str, float]:
    linear = test.features() @ fit.coef + fit.intercept
    inverse_link = test.model.inverse_link
    mean = resolve_name(inverse_link)(linear) if inverse_link else linear
    mse = float(np.mean((test.y - mean) ** 2))
    if not test.model.has_events:
        return {"test_mse": mse}
    return {
        "test_mse": mse,
        "log_loss": float(np.mean(np.logaddexp(0, linear) - test.y * linear)),
        "brier": mse,
        "auc": float(roc_auc_score(test.y, linear)) if np.ptp(test.y) else np.nan,
    }


def fit_replicate(
    X: sslmethods.ProductFeatures,
    y: NDArray[np.float64],
    unlabeled_sizes: Sequence[int],
    *,
    estimators: Mapping[str, Estimator],
    h_features: Any,
    seed: int,
    **per_row: np.ndarray | None,
) -> dict[tuple[str, int], LinearFit]:
    """Fit each method on the labelled rows, which come first, and the next N for each size N."""
    n = int(np.count_nonzero(~np.isnan(y)))

    def fit(rows: int, *, semi_supervised: bool) -> dict[str, LinearFit]:
        chosen = {name: e for name, e in estimators.items() if e.uses_unlabeled == semi_supervised}
        given = {name: values[:rows] for name, values in per_row.items() if values is not None}
        fits = fit_estimators(chosen, X[:rows], y[:rows], h_features=h_features, seed=seed, **given)
        return {name: _linear_fit(fits[name], X, chosen[name]) for name in chosen}

    with sslmethods.reuse_fits():
        supervised = fit(n, semi_supervised=False)
        return {
            (name, size): result
            for size in unlabeled_sizes
            for name, result in (supervised | fit(n + size, semi_supervised=True)).items()
        }


def _linear_fit(fit: Any, X: sslmethods.ProductFeatures, estimator: Estimator) -> LinearFit:
    coef = np.zeros(X.shape[1])
    coef[X.factors[:, 1] < 0 if estimator.linear_terms_only else slice(None)] = fit.coef_
    return LinearFit(coef, fit.intercept_, diagnostics(fit))
