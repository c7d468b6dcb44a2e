"""An outcome that only some rows have, and how those rows were drawn."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, check_array, column_or_1d

from sslmethods._core.clusters import Clusters
from sslmethods._core.family import BINOMIAL, FAMILIES, GAUSSIAN, Family
from sslmethods._core.typing import Floats, Indices, Mask

MIN_LABELED = 10
"""The fewest labelled rows that a fit with cross-validation accepts."""
MIN_EVENTS = 3
_LEAST_CHANCE = 1e-5


@dataclass(frozen=True)
class Labels:
    """Arrays have shape (M,), and y is NaN where it is unknown.

    Attributes
    ----------
    propensity
        Each row's chance of a label. It may be NaN on unlabelled rows.
    groups, strata
        Codes of the clusters whose rows belong together, and of the strata of the draw.
    """

    y: Floats
    propensity: Floats | None
    _: KW_ONLY
    groups: Indices | None = None
    strata: Indices | None = None
    propensity_is_estimated: bool = False
    family: Family = GAUSSIAN

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("is_binary", False):  # Pickled in format 2.
            state["family"] = BINOMIAL
        vars(self).update(state)

    @cached_property
    def labeled(self) -> Mask:
        return ~np.isnan(self.y)

    @property
    def n_labeled(self) -> int:
        return int(self.labeled.sum())

    @cached_property
    def clusters(self) -> Clusters | None:
        return None if self.groups is None else Clusters(self.groups)

    @cached_property
    def n_clusters(self) -> int:
        """How many clusters hold a label; without clusters, each row is one."""
        return self.n_labeled if self.groups is None else len(np.unique(self.groups[self.labeled]))

    @cached_property
    def label_weights(self) -> Floats:
        """How many rows each labelled row stands for: M / n without propensities or strata."""
        weights = np.ones(self.labeled.sum())
        if self.propensity is not None:
            weights = 1 / self.propensity[self.labeled]
        if self.strata is not None and not self.labeled.all():
            own = self.strata[self.labeled]
            weights = weights * np.bincount(self.strata)[own] / np.bincount(own, weights)[own]
        return weights * (len(self.y) / weights.sum())

    @property
    def all_weights(self) -> Floats:
        """The same for all M rows, with 0 for the unlabelled."""
        weights = np.zeros(len(self.y))
        weights[self.labeled] = self.label_weights
        return weights

    @property
    def row_weights(self) -> Floats | None:
        """Weights for a fit on the labelled rows alone, where they are not all equal."""
        return None if self.propensity is None else self.label_weights

    @property
    def n_events(self) -> float:
        """The rarer of events and others, which limits what a fit can learn; else infinite."""
        events = self.family.events(self.y[self.labeled])
        return np.inf if events is None else int(min(events.sum(), (~events).sum()))

    def subset(self, rows: Mask) -> Self:
        return replace(self, **self._arrays_of(rows))

    def labels_of(self, rows: Mask) -> Labels:
        """Like ``subset``, without what a subclass adds."""
        return Labels(**Labels._arrays_of(self, rows), family=self.family)

    def _arrays_of(self, rows: Mask) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in ("y", "propensity", "groups", "strata")}
        return {name: None if array is None else array[rows] for name, array in arrays.items()}


def effective_size(weights: Floats) -> float:
    """Kish's count: how many equally weighted rows these are worth."""
    return float(weights.sum() ** 2 / (weights @ weights))


def check_outcome(y: Any, n_rows: int) -> Floats:
    _require(y)
    outcome = check_array(
        gaps_as_nan(y),
        ensure_2d=False,
        dtype=np.float64,
        ensure_all_finite="allow-nan",
        input_name="y",
    )
    outcome = column_or_1d(outcome, warn=True).copy()
    if len(outcome) != n_rows:
        raise ValueError(
            f"X has {n_rows} rows and y has {len(outcome)}. Give y a value for every "
            "row, and mark the unlabelled ones as NaN."
        )
    return outcome


def class_values(y: Any) -> tuple[np.ndarray, Mask]:
    """The labelled rows' values, of any type, and which rows those are."""
    _require(y)
    values = column_or_1d(np.asarray(gaps_as_nan(y)), warn=True)
    labeled = ~pd.isna(values)
    known = values[labeled]
    return (np.array(known.tolist()) if known.dtype == object else known), labeled


def check_classes(y: Any, n_rows: int) -> tuple[Floats, np.ndarray]:
    """Return y as 0, 1 and NaN, and the two values that 0 and 1 stand for."""
    values, labeled = class_values(y)
    assert_all_finite(values, input_name="y")
    check_classification_targets(values)
    classes, codes = np.unique(values, return_inverse=True)
    if len(classes) > 2:
        raise ValueError(
            f"Only binary classification is supported, and y has {len(classes)} values, such as "
            f"{classes[:3].tolist()}. Mark an unlabelled row with NaN or None."
        )
    outcome = np.full(len(labeled), np.nan)
    outcome[labeled] = codes
    return check_outcome(outcome, n_rows), classes


def check_labels(y: Floats, family: str) -> Labels:
    if family not in FAMILIES:
        raise ValueError(f"family must be one of {list(FAMILIES)}, not {family!r}.")
    FAMILIES[family].check(y[~np.isnan(y)])
    return Labels(y, None, family=FAMILIES[family])


def check_predictions(predictions: Any, labels: Labels) -> Floats:
    checked, (low, high) = np.asarray(predictions, dtype=np.float64), labels.family.limits
    if checked.shape not in (labels.y.shape, (len(labels.y), 1)) or not np.isfinite(checked).all():
        raise ValueError("The predictions must be one finite number for each row.")
    if checked.min() < low or checked.max() > high:
        raise ValueError(
            f"The predictions must be means, such as probabilities: from {low:g} to {high:g}."
        )
    return labels.family.inside(checked.ravel(), _LEAST_CHANCE)


def check_events(labels: Labels) -> None:
    if labels.n_events < MIN_EVENTS:
        raise ValueError(
            f"Too few events: one class of y has {labels.n_events} labelled row(s), and each needs "
            f"{MIN_EVENTS}. Label more rows, above all those likely to be of that class."
        )


def _require(y: Any) -> None:
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")


def gaps_as_nan(y: Any) -> Any:
    """A masked value, None and pandas' NA all mean that the row has no label."""
    if np.ma.isMaskedArray(y):
        y = np.where(np.ma.getmaskarray(y), np.nan, np.ma.getdata(y).astype(object))
    if isinstance(y, list | tuple):
        y = np.array([None if value is np.ma.masked else value for value in y], dtype=object)
    if isinstance(y, np.ndarray | pd.Series | pd.DataFrame | pd.api.extensions.ExtensionArray):
        values = np.asarray(y)
        if values.dtype == object:
            return np.where(pd.isna(values), np.nan, values)
    return y


def check_codes(values: Any, n_rows: int, name: str) -> Indices | None:
    """Number the distinct values of ``groups`` or ``strata``."""
    if values is None:
        return None
    array = np.asarray(values)
    if array.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(f"{name} must have one value for each of the {n_rows} rows.")
    codes, _ = pd.factorize(array.ravel())
    if codes.min(initial=0) < 0:
        raise ValueError(f"{name} is missing in row {codes.argmin()}. Every row needs a value.")
    return codes.astype(np.intp)
