"""A slope, a test of any shape and a curve for each variable, adjusted for the others."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from sslmethods._core.columns import standardize
from sslmethods._core.labels import MIN_LABELED, check_events, check_labels, check_outcome
from sslmethods._core.typing import Floats, Indices
from sslmethods._inference.controls import Controls, Projection
from sslmethods._inference.curves import Curve, fences
from sslmethods._inference.partial import PartialRegression, Target
from sslmethods._inference.partial_logistic import PartialLogistic
from sslmethods._inference.variance import holm
from sslmethods._nuisance.sampling import with_sampling

# Beyond this squared correlation, adjusting one for the other multiplies its variance sevenfold.
_NEAR_COPY = 0.85
# Predictions of exactly 0 and 1 could be fitted only by infinite log odds.
_LEAST_CHANCE = 1e-5
_INTERVAL = ("estimate", "std_error", "ci_low", "ci_high")


@dataclass(frozen=True)
class Associations:
    """The result of `associate_variables`.

    Attributes
    ----------
    table : data frame with a row per variable
        ``estimate``, ``std_error``, ``ci_low``, ``ci_high`` and ``p_value`` belong to the adjusted
        slope of its first column, per unit; a category's p-value is for all its levels together.
        ``p_any_shape`` tests its curve and other columns together. ``p_adjusted`` and
        ``p_any_shape_adjusted`` are Holm's, over the variables. The ``unadjusted_*`` columns have
        the slope with no other variable. ``near_copies`` lists the variables that it was not
        adjusted for, and ``p_with_copies`` tests it together with them.
    curves : data frame
        ``variable``, ``value`` and the outcome's difference there from its mean, with a pointwise
        band. For a category, ``value`` is the position of a level among its columns, and the
        difference is from the reference level.
    controls_selected : bool
        Whether rows were too few to adjust for every variable.
    """

    table: pd.DataFrame
    curves: pd.DataFrame
    controls_selected: bool


def associate_variables(
    X: Any,
    y: Any,
    *,
    variables: Mapping[Hashable, Sequence[Hashable]] | None = None,
    categorical: Collection[Hashable] = (),
    h_predictions: Any = None,
    propensity: Any = None,
    groups: Any = None,
    strata: Any = None,
    family: Literal["gaussian", "binomial"] = "gaussian",
    level: float = 0.95,
) -> Associations:
    """Regress y on each variable in turn, the other variables, and which values are missing.

    Parameters
    ----------
    X : array or data frame of shape (M, p)
        NaN marks a missing value.
    y : array of shape (M,)
        NaN marks an unlabelled row.
    variables : mapping, optional
        Each variable's columns, such as its mean, minimum and maximum. By default a column each.
    categorical : names of variables
        Those whose columns are the indicators of their levels, the reference level left out.
    h_predictions : array of shape (M,), optional
        Predictions of y, none of which saw its own row's label. With them the result is for all
        rows, and holds if they or the propensity are right. Without, it is for the labelled rows.
    propensity : array of shape (M,) or a result of `measure_shift`, optional
        Each row's chance of a label, for the result on all rows. By default they are equal.
    groups, strata : arrays of shape (M,), optional
        Each row's cluster, and its stratum in the draw of the labels.
    family : {"gaussian", "binomial"}, default "gaussian"
        With "binomial", y is 0 or 1, the predictions are probabilities, and slopes and curves are
        in log odds. A column that alone parts the events from the others gets NaN.
    level : float in (0, 1), default 0.95
        Of the intervals and bands.

    Examples
    --------
    >>> from sslmethods import associate_variables, make_simulation
    >>> data = make_simulation(2, 500, 0, 8, random_state=0)  # synthetic
    >>> table = associate_variables(data.X, data.y).table
    >>> int(table["p_value"].idxmin())
    5
    """
    frame = pd.DataFrame(X.to_pandas() if hasattr(X, "to_pandas") else X)
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    if np.isinf(values).any():
        raise ValueError("X contains infinity. Use NaN for a missing value.")
    y = check_outcome(y, len(values))
    labels = with_sampling(check_labels(y, family), propensity, groups, strata)
    if labels.labeled.sum() < MIN_LABELED:
        raise ValueError(f"At least {MIN_LABELED} labelled rows are needed.")
    if labels.is_binary:
        check_events(labels)
    columns = _positions(frame, variables, categorical)
    leads = {name: own if name in categorical else own[:1] for name, own in columns.items()}
    copies = _near_copies(_imputed(values), leads)
    if h_predictions is not None:
        target = Target.of_all(labels, check_predictions(h_predictions, len(y), labels.is_binary))
    elif labels.propensity is None:
        values, target = values[labels.labeled], Target.of_labeled(labels)
    else:
        raise ValueError(
            "A propensity or strata are for the result on all rows, which needs h_predictions."
        )

    analysis = _Analysis(values, target, columns, categorical, level, labels.is_binary)
    rows, curves = zip(*(analysis.of(name, copies[name]) for name in columns), strict=True)
    table = pd.DataFrame(list(rows), index=pd.Index(list(columns), name="variable"))
    for name, adjusted in (("p_value", "p_adjusted"), ("p_any_shape", "p_any_shape_adjusted")):
        table.insert(list(table).index(name) + 1, adjusted, holm(table[name].to_numpy()))
    points = [point for curve in curves for point in curve]
    drawn = pd.DataFrame(points, columns=["variable", "value", *_INTERVAL])
    return Associations(table, drawn, analysis.controls.are_selected)


def check_predictions(predictions: Any, n_rows: int, is_binary: bool = False) -> Floats:
    checked = np.asarray(predictions, dtype=np.float64)
    if checked.shape not in ((n_rows,), (n_rows, 1)) or not np.isfinite(checked).all():
        raise ValueError("The predictions must be one finite number for each row.")
    if not is_binary:
        return checked.ravel()
    if checked.min() < 0 or checked.max() > 1:
        raise ValueError("The predictions of a binary outcome must be probabilities, from 0 to 1.")
    return checked.ravel().clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)


class _Analysis:
    """The rows of one population."""

    def __init__(
        self,
        values: Floats,
        target: Target,
        columns: Mapping[Hashable, Indices],
        categorical: Collection[Hashable],
        level: float,
        is_binary: bool,
    ) -> None:
        self._is_binary = is_binary
        self._values, self._imputed, self._target = values, _imputed(values), target
        self._columns, self._categorical, self._level = columns, categorical, level
        first = [own[0] for own in columns.values()]
        gaps, gap_of = np.unique(np.isnan(values[:, first]).T, axis=0, return_inverse=True)
        self._gap = dict(zip(columns, gap_of.ravel() + values.shape[1], strict=True))
        self.controls = Controls(np.hstack([self._imputed, gaps.T]))

    def of(
        self, name: Hashable, copies: list[Hashable]
    ) -> tuple[dict[str, Any], list[tuple[Any, ...]]]:
        """The variable's row of the table, and the points of its curve."""
        own, is_category = self._columns[name], name in self._categorical
        lead = self._imputed[:, own if is_category else own[:1]]
        chosen = self.controls.choose(
            np.concatenate([self._columns[member] for member in (name, *copies)]),
            np.array([self._gap[name]]),
            np.column_stack([lead, self._target.values]),
        )
        regress = self._adjusting_for(self.controls.columns[:, chosen], chosen)
        adjusted = regress(lead)
        gap = np.isnan(self._values[:, own[:1]]).astype(np.float64)
        unadjusted = self._adjusting_for(gap)(lead)
        row: dict[str, Any] = self._slope(adjusted, lead.shape[1])

        def test(members: list[Hashable]) -> float:
            block = np.hstack([shape for member in members for shape in self._shapes(member)])
            return regress(block).joint_test()

        curve = self._curve(name)
        row["p_any_shape"] = test([name]) if curve or len(own) > 1 else row["p_value"]
        row |= {f"unadjusted_{k}": x for k, x in self._slope(unadjusted, lead.shape[1]).items()}
        row |= {"near_copies": copies, "p_with_copies": test([name, *copies]) if copies else np.nan}

        if curve:
            places = curve.grid
            regression = regress(curve(self._values[:, own[0]]))
            band = regression.contrasts(curve(places), self._level)
        elif is_category and len(own) > 1:
            places = np.arange(len(own), dtype=np.float64)
            band = adjusted.contrasts(np.eye(len(own)), self._level)
        else:
            return row, []
        points = zip(places, *(band[key] for key in _INTERVAL), strict=True)
        return row, [(name, *point) for point in points]

    def _adjusting_for(
        self, controls: Floats, chosen: Indices | None = None
    ) -> Callable[[Floats], PartialRegression]:
        """``chosen`` says which of the population's controls these are, which saves work."""
        if self._is_binary:
            return partial(PartialLogistic, target=self._target, controls=controls)
        span = Projection.onto(controls) if chosen is None else self.controls.projection(chosen)
        return partial(PartialRegression, target=self._target, controls=span)

    def _slope(self, regression: PartialRegression, n_columns: int) -> dict[str, float]:
        first = regression.contrasts(np.eye(1, n_columns), self._level)
        slope = {key: float(value[0]) for key, value in first.items()}
        return slope | {"p_value": regression.joint_test()} if n_columns > 1 else slope

    def _curve(self, name: Hashable) -> Curve | None:
        values = self._values[:, self._columns[name][0]]
        measured = values[self._target.labeled & ~np.isnan(values)]
        if name in self._categorical or len(measured) < MIN_LABELED or np.ptp(measured) == 0:
            return None
        curve = Curve(values)
        return curve if curve.bends else None

    def _shapes(self, name: Hashable) -> Iterator[Floats]:
        """The columns that a test of any association with the variable rests on."""
        curve = self._curve(name)
        for position, column in enumerate(self._columns[name]):
            values = self._values[:, column]
            if curve and position == 0:
                yield curve(values)
            elif np.isnan(values).all():
                yield self._imputed[:, [column]]
            else:
                yield _imputed(values.clip(*fences(values[~np.isnan(values)]))[:, None])


def _positions(
    frame: pd.DataFrame,
    variables: Mapping[Hashable, Sequence[Hashable]] | None,
    categorical: Collection[Hashable],
) -> dict[Hashable, Indices]:
    if frame.columns.has_duplicates or frame.columns.empty:
        raise ValueError("X needs one column or more, each with a name of its own.")
    variables = variables or {name: [name] for name in frame.columns}
    if unknown := [name for name in categorical if name not in variables]:
        raise ValueError(f"categorical names {unknown}, which are not variables.")
    positions = {name: frame.columns.get_indexer(list(own)) for name, own in variables.items()}
    if unknown := [name for name, own in positions.items() if not len(own) or own.min() < 0]:
        raise ValueError(f"The variables {unknown} must each list columns that X has.")
    return positions


def _imputed(values: Floats) -> Floats:
    missing = np.isnan(values)
    means = np.where(missing, 0, values).sum(axis=0) / np.maximum((~missing).sum(axis=0), 1)
    return np.where(missing, means, values)


def _near_copies(
    values: Floats, leads: Mapping[Hashable, Indices]
) -> dict[Hashable, list[Hashable]]:
    owners = [name for name, own in leads.items() for _ in own]
    scores = standardize(values[:, np.concatenate(list(leads.values()))])
    copies: dict[Hashable, list[Hashable]] = {name: [] for name in leads}
    for first, second in np.argwhere((scores.T @ scores / len(scores)) ** 2 >= _NEAR_COPY):
        if owners[second] not in (owners[first], *copies[owners[first]]):
            copies[owners[first]].append(owners[second])
    return copies
