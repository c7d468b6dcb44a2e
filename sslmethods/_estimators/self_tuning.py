"""What the self-tuning estimators share: their few settings, and the stack as h."""

from typing import Any

import numpy as np

from sslmethods._core.folds import validation_folds
from sslmethods._core.sample import Sample
from sslmethods._core.screening import extreme_rows
from sslmethods._core.typing import Indices, Mask, Seed
from sslmethods._nuisance.stack import Stack

_N_FOLDS = 5


class SelfTuningMixin:
    def __init__(
        self,
        *,
        h_features: Any = None,
        n_jobs: int | None = None,
        standardize: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.h_features = h_features
        self.n_jobs = n_jobs
        self.standardize = standardize
        self.random_state = random_state

    def _fit_h(self, sample: Sample, seed: int) -> tuple[Stack, Indices, Mask]:
        """Return the stack, each row's fold, and the rows that are not too extreme to fit."""
        folds = validation_folds(sample, _N_FOLDS, seed)
        features = sample.columns_for_h(self.h_features, drop_products=True)
        stack = Stack(features, sample, folds, seed, self.n_jobs)
        self.h_weights_, self.h_predictions_ = stack.weights, stack.predictions
        kept = ~extreme_rows(sample)
        self.ignored_rows_ = np.flatnonzero(~kept)
        return stack, folds, kept
