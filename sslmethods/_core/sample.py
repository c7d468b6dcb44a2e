"""Checked training data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import get_tags
from sklearn.utils.validation import validate_data

from sslmethods._core.columns import is_product
from sslmethods._core.features import (
    ProductFeatures,
    as_features,
    divide_columns,
    same_matrix,
    select_columns,
    standard_deviations,
)
from sslmethods._core.labels import MIN_LABELED, Labels, check_classes, check_events, check_outcome
from sslmethods._core.reuse import reused
from sslmethods._core.surrogates import encode_surrogates
from sslmethods._core.typing import Floats, Indices, Mask

_MAX_COMPARED = 300


@dataclass(frozen=True)
class Sample(Labels):
    """Labels with their rows and, where X had them, its column names.

    ``surrogates`` has shape (M, k): further columns for h and the propensity, and for no fit.
    With ``standardize``, penalties are per standard deviation of a column.
    """

    X: ProductFeatures
    names: np.ndarray | None
    surrogates: Floats | None = None
    standardize: bool = False

    def labeled_only(self) -> Sample:
        if self.labeled.all():
            return self
        own = replace(self, surrogates=None, propensity_is_estimated=False).subset(self.labeled)
        if self.strata is None:
            return own
        # The weights can no longer be worked out from the strata's sizes.
        return replace(own, propensity=self.label_weights.min() / self.label_weights)

    def _arrays_of(self, rows: Mask) -> dict[str, Any]:
        surrogates = None if self.surrogates is None else self.surrogates[rows]
        return super()._arrays_of(rows) | {"X": self.X[rows], "surrogates": surrogates}

    def as_penalized(self) -> tuple[Sample, Floats]:
        """The sample in the units of the penalty, and those units: divide coefficients by them."""
        if not self.standardize:
            return self, np.ones(self.X.shape[1])
        units = standard_deviations(self.X)
        return replace(self, X=divide_columns(self.X, units), standardize=False), units

    @cached_property
    def main_effects(self) -> Indices:
        """The columns of X that are not products of others."""
        is_linear = self.X.factors[:, 1] < 0
        if not (len(is_linear) and is_linear.all()):
            return np.flatnonzero(is_linear)
        return np.flatnonzero(~reused(is_product, self.X))

    @property
    def base_columns(self) -> Indices:
        """The columns of ``X.base`` from which all terms follow."""
        if (self.X.factors[:, 1] >= 0).any():
            return np.setdiff1d(self.X.factors, -1)
        return self.X.factors[self.main_effects, 0]

    @property
    def known_columns(self) -> list[Floats | None]:
        """Those in which the labelled rows are compared with the others."""
        return [self.X.base[:, :_MAX_COMPARED], self.surrogates]

    def equals(self, other: Sample) -> bool:
        """Whether both hold the same rows, outcomes, weights and clusters."""
        return (
            np.array_equal(self.y, other.y, equal_nan=True)
            and np.allclose(self.label_weights, other.label_weights, rtol=1e-12, atol=0)
            and self.propensity_is_estimated == other.propensity_is_estimated
            and np.array_equal(self.groups, other.groups)  # type: ignore[arg-type]
            and same_matrix(self.X, other.X)
        )

    def columns_for_h(self, h_features: Any, *, drop_products: bool = False) -> Floats:
        """The chosen columns of X, then the surrogates.

        Where none are chosen, ``drop_products`` leaves out those that are products of others.
        """
        if drop_products and h_features is None:
            columns = self.X.base[:, self.base_columns]
        else:
            columns = self._chosen_columns(h_features)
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
        X = np.ma.filled(X.astype(np.float64), np.nan) if np.ma.isMaskedArray(X) else X
        array = validate_data(estimator, X, reset=reset, dtype=np.float64, ensure_all_finite=False)
        features, names = as_features(array), getattr(estimator, "feature_names_in_", None)
    finite = np.isfinite(features.base).all(axis=0)
    if get_tags(estimator).input_tags.allow_nan:
        if np.isinf(features.base).any():
            raise ValueError("X contains infinity. Use NaN for a missing value.")
    elif not finite.all():
        bad = np.flatnonzero(~finite) if names is None else names[~finite]
        more = f" and {len(bad) - 10} more" if len(bad) > 10 else ""
        raise ValueError(
            f"X contains NaN or infinity in columns {bad[:10].tolist()}{more}. "
            "Impute them first: only y may be missing."
        )
    return features


def check_sample(
    estimator: BaseEstimator, X: Any, y: Any, surrogates: Any = None, min_labeled: int = MIN_LABELED
) -> Sample:
    features = check_features(estimator, X, reset=True)
    if is_classifier(estimator):
        outcome, estimator.classes_ = check_classes(y, len(features))
    else:
        outcome = check_outcome(y, len(features))
    labeled = ~np.isnan(outcome)
    if labeled.sum() < min_labeled:
        raise ValueError(
            f"{type(estimator).__name__} needs at least {min_labeled} labelled rows, but y has "
            f"{labeled.sum()} sample(s) that are not NaN."
        )
    names = getattr(estimator, "feature_names_in_", None)
    encoded = encode_surrogates(surrogates, len(outcome), labeled)
    sample = Sample(outcome, None, features, names, encoded, family=estimator._family)
    sample.family.check(outcome[labeled])
    check_events(sample)
    return sample
