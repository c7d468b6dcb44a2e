"""A slope, a test of any shape and a curve for each variable, adjusted for the others."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sslmethods._core.columns import standardize
from sslmethods._core.labels import (
    MIN_LABELED,
    check_events,
    check_labels,
    check_outcome,
    check_predictions,
)
from sslmethods._core.score import AugmentedScore
from sslmethods._core.typing import Floats, Indices
from sslmethods._inference.balance import admissible_shares
from sslmethods._inference.controls import Controls, Projection
from sslmethods._inference.curves import Curve, fences
from sslmethods._inference.partial import PartialRegression
from sslmethods._inference.partial_glm import PartialGlm
from sslmethods._inference.variance import holm, shortest
from sslmethods._nuisance.sampling import with_sampling

# Beyond this squared correlation, adjusting one for the other multiplies its variance sevenfold.
_NEAR_COPY = 0.85
# Each share of h takes a fit for every variable, so these are fewer than elsewhere.
_H_SHARES = (0.0, 0.3, 0.6, 0.8, 1.0)
_INTERVAL = ("estimate", "std_error", "ci_low", "ci_high")

# From a block of columns, with all rows, to its regression.
Regress = Callable[[Floats], PartialRegression]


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
    family: str = "gaussian",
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
        Where chances are equal or known, each estimate uses only as much of them as helps.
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
    check_events(labels)
    columns = _positions(frame, variables, categorical)
    leads = {name: own if name in categorical else own[:1] for name, own in columns.items()}
    copies = _near_copies(_imputed(values), leads)
    if h_predictions is not None:
        h = check_predictions(h_predictions, labels)
        shares = admissible_shares(labels, [_imputed(values)], warn=False)
        shares = np.zeros(1) if labels.labeled.all() else np.intersect1d(shares, _H_SHARES)
        scores = [AugmentedScore.of(labels, h, share, recentre=True) for share in shares]
    elif labels.propensity is None:
        values, own = values[labels.labeled], labels.labels_of(labels.labeled)
        scores = [AugmentedScore.of(own, np.zeros(len(values)), 0.0)]
    else:
        raise ValueError(
            "A propensity or strata are for the result on all rows, which needs h_predictions."
        )
    analysis = _Analysis(values, scores, columns, categorical, level)
    rows, curves = zip(*(analysis.of(name, copies[name]) for name in columns), strict=True)
    table = pd.DataFrame(list(rows), index=pd.Index(list(columns), name="variable"))
    for name, adjusted in (("p_value", "p_adjusted"), ("p_any_shape", "p_any_shape_adjusted")):
        table.insert(list(table).index(name) + 1, adjusted, holm(table[name].to_numpy()))
    points = [point for curve in curves for point in curve]
    drawn = pd.DataFrame(points, columns=["variable", "value", *_INTERVAL])
    return Associations(table, drawn, analysis.controls_selected)


class _Analysis:
    """The rows of one population, with a score for each share of h that may be used."""

    def __init__(
        self,
        values: Floats,
        scores: list[AugmentedScore],
        columns: Mapping[Hashable, Indices],
        categorical: Collection[Hashable],
        level: float,
    ) -> None:
        self._values, self._imputed, self._scores = values, _imputed(values), scores
        self._columns, self._categorical, self._level = columns, categorical, level
        first = [own[0] for own in columns.values()]
        gaps, gap_of = np.unique(np.isnan(values[:, first]).T, axis=0, return_inverse=True)
        self._gap = dict(zip(columns, gap_of.ravel() + values.shape[1], strict=True))
        controls = np.hstack([self._imputed, gaps.T])
        self._controls = [Controls(controls[score.rows], score.weights) for score in scores]
        self.controls_selected = False

    def of(
        self, name: Hashable, copies: list[Hashable]
    ) -> tuple[dict[str, Any], list[tuple[Any, ...]]]:
        """The variable's row of the table, and the points of its curve."""
        own, is_category = self._columns[name], name in self._categorical
        lead = self._imputed[:, own if is_category else own[:1]]
        dropped = np.concatenate([self._columns[member] for member in (name, *copies)])
        gap = np.isnan(self._values[:, own[:1]]).astype(np.float64)
        adjusted, unadjusted = [], []
        for score, controls in zip(self._scores, self._controls, strict=True):
            targets = np.column_stack([lead[score.rows], score.target])
            chosen = controls.choose(dropped, np.array([self._gap[name]]), targets)
            adjusted.append(
                _adjusting(score, controls.columns[:, chosen], partial(controls.projection, chosen))
            )
            unadjusted.append(_adjusting(score, gap[score.rows]))
        row, share = self._slope(adjusted, lead)
        self.controls_selected |= self._controls[share].are_selected

        def test(members: list[Hashable]) -> float:
            block = np.hstack([shape for member in members for shape in self._shapes(member)])
            return adjusted[share](block).joint_test()

        curve = self._curve(name)
        row["p_any_shape"] = test([name]) if curve or len(own) > 1 else row["p_value"]
        row |= {f"unadjusted_{k}": x for k, x in self._slope(unadjusted, lead)[0].items()}
        row |= {"near_copies": copies, "p_with_copies": test([name, *copies]) if copies else np.nan}
        if curve:
            places, block, weights = curve.grid, curve(self._values[:, own[0]]), curve(curve.grid)
        elif is_category and len(own) > 1:
            places, block, weights = np.arange(len(own), dtype=np.float64), lead, np.eye(len(own))
        else:
            return row, []
        bands = [regress(block).contrasts(weights) for regress in adjusted]
        # One share serves a whole curve, which would otherwise have kinks.
        band = min(bands, key=lambda band: band.lengths.sum()).figures(self._level)
        points = zip(places, *(band[key] for key in _INTERVAL), strict=True)
        return row, [(name, *point) for point in points]

    def _slope(self, by_share: list[Regress], lead: Floats) -> tuple[dict[str, Any], int]:
        """The first column's figures, and which share of h gave them."""
        fits = [regress(lead) for regress in by_share]
        best, (share,) = shortest([fit.contrasts(np.eye(1, lead.shape[1])) for fit in fits])
        slope = {key: value.item() for key, value in best.figures(self._level).items()}
        if lead.shape[1] > 1:
            slope["p_value"] = fits[share].joint_test()
        return slope, share

    def _curve(self, name: Hashable) -> Curve | None:
        values = self._values[:, self._columns[name][0]]
        measured = values[self._scores[0].labels.labeled & ~np.isnan(values)]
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


def _adjusting(
    score: AugmentedScore, controls: Floats, project: Callable[[], Projection] | None = None
) -> Regress:
    """``project`` gives the projection on these controls with less work."""
    if not score.own.family.is_linear:
        return lambda block: PartialGlm(block[score.rows], score, controls)
    span = project() if project else Projection.onto(controls, np.sqrt(score.weights))
    return lambda block: PartialRegression(block[score.rows], score, span)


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
