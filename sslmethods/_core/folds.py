"""Seeds, and folds stratified by whether a row is labelled."""

from enum import IntEnum

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_random_state

from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats, Indices, Mask, Seed


class Stream(IntEnum):
    """Independent uses of one seed."""

    VALIDATION = 0
    CROSS_FITTING = 1
    LEARNERS = 2
    IMPUTATION = 3


def fix_seed(random_state: Seed) -> int:
    """Settle on one integer, which nested estimators can share."""
    generator = check_random_state(random_state)
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(generator.randint(2**31 - 1))


def learner_seed(seed: int, index: int) -> int:
    return int(np.random.default_rng([seed, Stream.LEARNERS, index]).integers(2**31 - 1))


def seeded_clone(estimator: BaseEstimator, seed: int) -> BaseEstimator:
    """Clone, and seed every ``random_state`` that the user left open, however deeply nested."""
    if isinstance(estimator, FrozenEstimator):
        return estimator
    copy = clone(estimator)
    unseeded = [
        name
        for name, value in copy.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return copy.set_params(**dict.fromkeys(unseeded, seed))


def stratified_folds(
    labels: Labels, n_folds: int, seed: int, stream: Stream, first_share: float | None = None
) -> Indices:
    """Give each row a fold: equal ones, or two of which the first has ``first_share``.

    A cluster stays whole. Otherwise strata and events are spread evenly. The labelled rows get the
    same folds whatever the unlabelled rows are.
    """
    generator = np.random.default_rng([seed, stream])
    labeled = labels.labeled
    if labels.groups is not None:
        shares = np.ones(n_folds) if first_share is None else [first_share, 1 - first_share]
        return cluster_folds(labels.groups, labeled, np.asarray(shares), generator)
    kinds = [kind for kind in (labels.family.events(labels.y), labels.strata) if kind is not None]
    folds = np.empty(len(labeled), dtype=np.intp)
    for group in (labeled, ~labeled):
        order = generator.permutation(int(group.sum()))
        if first_share is not None:
            folds[group] = order >= min(max(round(first_share * len(order)), 1), len(order) - 1)
            continue
        if kinds and group is labeled:
            order = np.argsort(np.lexsort([order, *(kind[group] for kind in kinds)]))
        folds[group] = order % n_folds
    return folds


def cluster_folds(
    groups: Indices, labeled: Mask, shares: Floats, generator: np.random.Generator
) -> Indices:
    """Deal clusters out in random order, each to the fold that most lacks rows of its kind."""
    if (count := len(np.unique(groups[labeled]))) < len(shares):
        raise ValueError(f"{len(shares)} folds are more than the {count} clusters with labels.")
    fold_of = np.full(groups.max() + 1, -1, dtype=np.intp)
    for rows in (labeled, ~labeled):
        codes, sizes = np.unique(groups[rows & (fold_of[groups] < 0)], return_counts=True)
        filled = np.zeros(len(shares))
        for place in generator.permutation(len(codes)):
            fold = fold_of[codes[place]] = (filled / shares).argmin()
            filled[fold] += sizes[place]
    return fold_of[groups]


def validation_folds(labels: Labels, cv: int, seed: int) -> Indices:
    if cv > labels.labeled.sum():
        raise ValueError(f"cv={cv} is more than the {labels.labeled.sum()} labelled rows.")
    return stratified_folds(labels, cv, seed, Stream.VALIDATION)
