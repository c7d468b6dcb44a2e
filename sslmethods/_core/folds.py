"""Seeds, and folds stratified by whether a row is labelled."""

from enum import IntEnum

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_random_state

from sslmethods._core.typing import Indices, Mask, Seed


class Stream(IntEnum):
    """Independent uses of one seed."""

    VALIDATION = 0
    CROSS_FITTING = 1
    LEARNERS = 2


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
    labeled: Mask, n_folds: int, seed: int, stream: Stream, first_share: float | None = None
) -> Indices:
    """Give each row a fold: equal ones, or two of which the first has ``first_share``.

    The labelled rows get the same folds whatever the unlabelled rows are.
    """
    generator = np.random.default_rng([seed, stream])
    folds = np.empty(len(labeled), dtype=np.intp)
    for group in (labeled, ~labeled):
        order = generator.permutation(int(group.sum()))
        if first_share is None:
            folds[group] = order % n_folds
        else:
            folds[group] = order >= min(max(round(first_share * len(order)), 1), len(order) - 1)
    return folds


def validation_folds(labeled: Mask, cv: int, seed: int) -> Indices:
    if cv > labeled.sum():
        raise ValueError(f"cv={cv} is more than the {labeled.sum()} labelled rows.")
    return stratified_folds(labeled, cv, seed, Stream.VALIDATION)
