"""Checked training data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from sslmethods._core.columns import is_product
from sslmethods._core.features import ProductFeatures, as_features, same_matrix, select_columns
from sslmethods._core.surrogates import encode_surrogates
from sslmethods._core.typing import Floats, Mask

MIN_LABELED = 10
"""The fewest labelled rows that a fit with cross-validation accepts."""


@dataclass(frozen=True)
class Labels:
    """An outcome that is NaN where unknown; ``propensity`` is each row's chance of having one."""

    y: Floats
    propensity: Floats | None

    @cached_property
    def labeled(self) -> Mask:
        return ~np.isnan(self.y)

    @cached_property
    def label_weights(self) -> Floats:
        """How many rows each labelled row stands for: M / n without propensities."""
        if self.propensity is None:
            weights = np.ones(self.labeled.sum())
        else:
            weights = 1 / self.propensity[self.labeled]
        return weights * (len(self.y) / weights.sum())

    @property
    def row_weights(self) -> Floats | None:
        """Weights for a fit on the labelled rows alone, where they are not all equal."""
        return None if self.propensity is None else self.label_weights

    def labels_of(self, rows: Mask) -> Labels:
        return Labels(self.y[rows], None if self.propensity is None else self.propensity[rows])


@dataclass(frozen=True)
class Sample(Labels):
    """Labels with their rows and, where X had them, its column names.

    ``surrogates`` has shape (M, k): further columns for h and the propensity, and for no fit.
    """

    X: ProductFeatures
    names: np.ndarray | None
    surrogates: Floats | None = None
    propensity_is_estimated: bool = False

    def labeled_only(self) -> Sample:
        if self.labeled.all():
            return self
        labels = self.labels_of(self.labeled)
        return Sample(labels.y, labels.propensity, self.X[self.labeled], self.names)

    def equals(self, other: Sample) -> bool:
        """Whether both hold the same rows, outcomes and weights."""
        return (
            np.array_equal(self.y, other.y, equal_nan=True)
            and np.allclose(self.label_weights, other.label_weights, rtol=1e-12, atol=0)
            and self.propensity_is_estimated == other.propensity_is_estimated
            and same_matrix(self.X, other.X)
        )

    def columns_for_h(self, h_features: Any, *, drop_products: bool = False) -> Floats:
        """The chosen columns of X, then the surrogates.

        Where none are chosen, ``drop_products`` leaves out those that are products of others.
        """
        columns = self._chosen_columns(h_features)
        if drop_products and h_features is None and columns.shape[1]:
            columns = columns[:, ~is_product(columns)]
        return columns if self.surrogates is None else np.hstack([columns, self.surrogates])

    def _chosen_columns(self, h_features: Any) -> Floats:
        """Expand the columns given by position, name, mask or slice."""
        if h_features is None:
            # Products add nothing that h could not work out from their factors.
            has_products = (self.X.factors[:, 1] >= 0).any()
            return (
                self.X.base[:, np.setdiff1d(self.X.factors, -1)]
                if has_products
                else self.X.toarray()
            )
        p = self.X.shape[1]
        if not isinstance(h_features, slice):
            h_features = np.atleast_1d(np.asarray(h_features))
            if h_features.dtype.kind in "OUS":
                known = {} if self.names is None else {n: j for j, n in enumerate(self.names)}
                if unknown := [str(name) for name in h_features if name not in known]:
                    raise ValueError(f"h_features names columns that X does not have: {unknown}.")
                h_features = np.array([known[name] for name in h_features])
        try:
            columns = np.arange(p)[h_features]
        except IndexError as error:
            raise ValueError(f"h_features must pick among the {p} columns of X: {error}") from None
        if not len(columns):
            raise ValueError("h_features picks no column.")
        return select_columns(self.X, columns).toarray()


def check_features(estimator: BaseEstimator, X: Any, *, reset: bool) -> ProductFeatures:
    """Validate X, and record or compare its columns as scikit-learn does."""
    if isinstance(X, ProductFeatures):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        features, names = X, None
    else:
        array = validate_data(estimator, X, reset=reset, dtype=np.float64, ensure_all_finite=False)
        features, names = as_features(array), getattr(estimator, "feature_names_in_", None)
    finite = np.isfinite(features.base).all(axis=0)
    if not finite.all():
        bad = np.flatnonzero(~finite) if names is None else names[~finite]
        more = f" and {len(bad) - 10} more" if len(bad) > 10 else ""
        raise ValueError(
            f"X contains NaN or infinity in columns {bad[:10].tolist()}{more}. "
            "Impute them first: only y may be missing."
        )
    return features


def check_outcome(y: Any, n_rows: int) -> Floats:
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    outcome = check_array(
        y, ensure_2d=False, dtype=np.float64, ensure_all_finite="allow-nan", input_name="y"
    )
    outcome = column_or_1d(outcome, warn=True).copy()
    if len(outcome) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows} and {len(outcome)}. "
            "Keep the unlabelled rows in y, as NaN."
        )
    return outcome


def check_sample(
    estimator: BaseEstimator, X: Any, y: Any, surrogates: Any = None, min_labeled: int = MIN_LABELED
) -> Sample:
    features = check_features(estimator, X, reset=True)
    outcome = check_outcome(y, len(features))
    labeled = ~np.isnan(outcome)
    if labeled.sum() < min_labeled:
        raise ValueError(
            f"{type(estimator).__name__} needs at least {min_labeled} labelled rows, but y has "
            f"{labeled.sum()} sample(s) that are not NaN."
        )
    names = getattr(estimator, "feature_names_in_", None)
    return Sample(outcome, None, features, names, encode_surrogates(surrogates, len(outcome)))
