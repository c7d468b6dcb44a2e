"""A stack of learners for the conditional mean, fitted on all labels and within each fold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from scipy.optimize import nnls

from sslmethods._core.columns import standardize
from sslmethods._core.features import ProductFeatures
from sslmethods._core.folds import learner_seed
from sslmethods._core.threads import map_in_threads
from sslmethods._core.typing import Floats, Indices
from sslmethods._nuisance.additive import fit_curves
from sslmethods._nuisance.cross_fit import default_forest
from sslmethods._nuisance.kernel_ridge import KERNELS, KernelRidge, robust_scale
from sslmethods._nuisance.pairwise import select_terms
from sslmethods._nuisance.splines import SplineBasis

_SMALLEST_WEIGHT = 0.05
# The prior counts as this many labels. Set on the masking experiment for albumin.
_PRIOR_ROWS = 30
_N_TREES = 48
_MAX_ROWS_PER_TREE = 1500


@dataclass(frozen=True)
class Stack:
    """Predictions for every row, none of which has seen that row's label.

    ``predictions`` has shape (M,). ``by_fold`` has shape (n_folds, M), and its row k has seen no
    label of fold k either.
    """

    weights: dict[str, float]
    predictions: Floats
    by_fold: Floats


@dataclass(frozen=True)
class _Learner:
    on_all_labels: Callable[[], Floats]
    without_each_fold: Callable[[], Floats]
    is_sparse: bool = False


def fit_stack(
    X: Floats, y: Floats, folds: Indices, seed: int, *, by_fold: bool, n_jobs: int | None
) -> Stack:
    """Fit all learners once, then refit within the folds those that earned a weight."""
    labeled = np.flatnonzero(~np.isnan(y))
    training_sets = [labeled[folds[labeled] != k] for k in range(folds.max() + 1)]
    learners = _learners(X, y, folds, training_sets, seed)
    # A polynomial can run away on an extreme row, where no label holds it back.
    margin = np.ptp(y[labeled]) / 2
    limit = partial(np.clip, min=y[labeled].min() - margin, max=y[labeled].max() + margin)

    chosen = list(learners.values())
    columns = limit(map_in_threads(lambda learner: learner.on_all_labels(), chosen, n_jobs))
    prior = np.array([0.0 if learner.is_sparse else 1.0 for learner in chosen])
    prior /= prior.sum()
    kept = np.flatnonzero(_weigh(columns[:, labeled], y[labeled], prior) >= _SMALLEST_WEIGHT)
    weights = np.zeros(len(chosen))
    prior = prior[kept] + (1 - prior[kept].sum()) / len(kept)
    weights[kept] = _weigh(columns[kept][:, labeled], y[labeled], prior)

    within = np.empty((0, len(y)))
    if by_fold:
        refits = limit(map_in_threads(lambda i: chosen[i].without_each_fold(), kept, n_jobs))
        within = np.array(
            [
                _weigh(refits[:, k, rows], y[rows], prior) @ refits[:, k]
                for k, rows in enumerate(training_sets)
            ]
        )
    return Stack(dict(zip(learners, weights.tolist(), strict=True)), weights @ columns, within)


def _weigh(predictions: Floats, y: Floats, prior: Floats) -> Floats:
    """Least-squares weights that are non-negative, sum to 1 and lean towards ``prior``.

    Learners that predict alike cannot be told apart from few labels; their mean is then the best.
    """
    errors = predictions - y
    noise = np.sqrt((errors**2).mean(axis=1).min()) or 1.0
    # Rows of the system: the labels, the prior, and the constraint that the weights sum to 1.
    prior_scale, constraint_scale = np.sqrt(_PRIOR_ROWS), 1e4 * np.sqrt(len(y))
    system = np.vstack(
        [errors.T / noise, prior_scale * np.eye(len(prior)), np.full(len(prior), constraint_scale)]
    )
    targets = np.concatenate([np.zeros(len(y)), prior_scale * prior, [constraint_scale]])
    weights, _ = nnls(system, targets)
    return weights / weights.sum()


def _learners(
    X: Floats, y: Floats, folds: Indices, training_sets: list[Indices], seed: int
) -> dict[str, _Learner]:
    labeled = np.flatnonzero(~np.isnan(y))
    standardized, scaled = standardize(X), robust_scale(X)
    basis = SplineBasis(X, df=5)
    splines = basis.transform(X[labeled], np.arange(X.shape[1]))

    def additive(rows: Indices) -> Floats:
        curves = fit_curves(splines.take(np.searchsorted(labeled, rows), axis=2), y[rows])
        return curves.predict(basis, X)

    def pairwise(rows: Indices) -> Floats:
        terms, coef, _ = select_terms(standardized[rows], y[rows])
        fit = ProductFeatures(standardized, terms) @ coef
        return fit + np.mean((y - fit)[rows])

    def with_own_holdout(predict: Callable[[list[Indices]], Floats]) -> _Learner:
        return _Learner(lambda: predict([labeled])[0], lambda: predict(training_sets))

    learners = {"forest": with_own_holdout(partial(_forests, scaled, y, learner_seed(seed, 0)))}
    for name in KERNELS:
        ridge = KernelRidge(name, scaled, y, learner_seed(seed, 1))
        learners[f"{name}_kernel"] = with_own_holdout(ridge.predict)
    learners["sparse_additive"] = _cross_fitted(additive, labeled, folds)
    learners["pairwise"] = _cross_fitted(pairwise, labeled, folds)
    return learners


def _forests(X: np.ndarray, y: Floats, seed: int, training_sets: list[Indices]) -> Floats:
    """Train on each set and predict all rows; a training row by the trees that did not draw it."""
    p = X.shape[1]
    predictions = np.empty((len(training_sets), len(X)))
    for out, rows in zip(predictions, training_sets, strict=True):
        forest = default_forest().set_params(
            n_estimators=_N_TREES * (2 if len(training_sets) == 1 else 1),
            max_features=max(1, int(min(p / 3, 3 * np.sqrt(p)))),
            max_samples=min(len(rows), _MAX_ROWS_PER_TREE),
            random_state=seed,
        )
        forest.fit(X[rows], y[rows])
        total, count = np.zeros((2, len(X)))
        for tree, drawn in zip(forest.estimators_, forest.estimators_samples_, strict=True):
            unseen = np.ones(len(X))
            unseen[rows[drawn]] = 0
            total += unseen * tree.predict(X, check_input=False)
            count += unseen
        out[:] = np.where(count > 0, total / np.maximum(count, 1), y[rows].mean())
    return predictions


def _cross_fitted(
    predict: Callable[[Indices], Floats], labeled: Indices, folds: Indices
) -> _Learner:
    """For a learner with no hold-out of its own: leave out each fold, and each pair of folds."""
    n_folds, own = folds.max() + 1, folds[labeled]
    without_one = np.empty((n_folds, len(folds)))

    def on_all_labels() -> Floats:
        for k in range(n_folds):
            without_one[k] = predict(labeled[own != k])
        predictions = without_one.mean(axis=0)
        predictions[labeled] = without_one[own, labeled]
        return predictions

    def without_each_fold() -> Floats:
        predictions = without_one.copy()
        for j, k in combinations(range(n_folds), 2):
            without_two = predict(labeled[(own != j) & (own != k)])
            for outer, inner in ((j, k), (k, j)):
                predictions[outer, labeled[own == inner]] = without_two[labeled[own == inner]]
        return predictions

    return _Learner(on_all_labels, without_each_fold, is_sparse=True)
