"""A slope, a test of any shape and a curve for each variable, adjusted for the others."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from sslmethods._core.columns import mean_imputed, standardize
from sslmethods._core.folds import fix_seed
from sslmethods._core.labels import (
    MIN_LABELED,
    Labels,
    check_events,
    check_labels,
    check_outcome,
    check_predictions,
)
from sslmethods._core.score import AugmentedScore
from sslmethods._core.typing import Floats, Indices, Seed
from sslmethods._inference.adjustment import Adjustment
from sslmethods._inference.balance import admissible_shares
from sslmethods._inference.variable_rows import INTERVAL, Variable, VariableRow
from sslmethods._inference.variance import holm
from sslmethods._nuisance.imputation import Imputer, outcome_draws
from sslmethods._nuisance.linear_imputation import FEWEST_MEASURED, linear_draws
from sslmethods._nuisance.sampling import as_design, auxiliary_columns, with_sampling

# Beyond this squared correlation, adjusting one for the other multiplies its variance sevenfold.
_NEAR_COPY, _FEWEST_PAIRS = 0.85, 30
# Each share of h takes a fit for every variable, so these are fewer than elsewhere.
_H_SHARES = (0.0, 0.3, 0.6, 0.8, 1.0)
_N_IMPUTATIONS = 15
# The incomplete columns times the square of all columns, up to which curves and products are used.
_MOST_WORK, _ROWS_PER_COLUMN = 2500, 5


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
    missing: Literal["impute", "indicator"] = "impute",
    surrogates: Any = None,
    random_state: Seed = 0,
) -> Associations:
    """Regress y on each variable in turn and on the other variables.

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
    missing : {"impute", "indicator"}, default "impute"
        Gaps in X are multiply imputed, given the other columns and y. A curve and the test of any
        shape rest on the variable's measured values. "indicator" fills a gap with the mean and
        adjusts for its being missing, which leaves those rows confounded.
    surrogates : array or data frame of M rows, optional
        Further columns, which help to impute X.
    random_state : int or RandomState, default 0
        Seeds the imputations.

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
    if missing not in ("impute", "indicator"):
        raise ValueError(f'missing must be "impute" or "indicator", not {missing!r}.')
    design = as_design(propensity, groups, strata)
    labels = with_sampling(check_labels(y, family), design, None, None)
    if labels.labeled.sum() < MIN_LABELED:
        raise ValueError(f"At least {MIN_LABELED} labelled rows are needed.")
    check_events(labels)
    columns = _positions(frame, variables, categorical)
    leads = {name: own if name in categorical else own[:1] for name, own in columns.items()}
    copies = _near_copies(values if missing == "impute" else mean_imputed(values), leads)
    auxiliary = auxiliary_columns(surrogates, design, len(y))
    if h_predictions is not None:
        h = check_predictions(h_predictions, labels)
        shares = admissible_shares(labels, [mean_imputed(values)], warn=False)
        shares = np.zeros(1) if labels.labeled.all() else np.intersect1d(shares, _H_SHARES)
    elif labels.propensity is None:
        rows, labels = labels.labeled, labels.labels_of(labels.labeled)
        values, auxiliary = values[rows], auxiliary[rows]
        h, shares = np.zeros(len(values)), np.zeros(1)
    else:
        raise ValueError(
            "A propensity or strata are for the result on all rows, which needs h_predictions."
        )
    scores = [AugmentedScore.of(labels, h, share, recentre=True) for share in shares]
    found = {
        n: Variable(values, own, n in categorical, labels.labeled) for n, own in columns.items()
    }
    indicators: Sequence[int | None] = [None] * len(found)
    if is_imputed := missing == "impute" and bool(np.isnan(values).any()):
        tables = _imputations(values, auxiliary, labels, h, fix_seed(random_state))
    else:
        gaps = np.hstack([variable.gaps for variable in found.values()])
        gaps, places = np.unique(gaps, axis=1, return_inverse=True)
        tables, indicators = (
            iter([np.hstack([mean_imputed(values), gaps])]),
            (places.ravel() + values.shape[1]).tolist(),
        )
    results = {
        name: VariableRow(found[name], [found[copy] for copy in copies[name]], scores, indicator)
        for name, indicator in zip(found, indicators, strict=True)
    }
    for completed in tables:
        adjustment_at = cache(partial(_adjustment, completed, scores, is_imputed))
        for result in results.values():
            result.add(completed, adjustment_at)
    return _gathered(results, copies, level)


def _adjustment(
    table: Floats, scores: list[AugmentedScore], is_imputed: bool, place: int
) -> Adjustment:
    return Adjustment(table, scores[place], shares_pilot=is_imputed)


def _imputations(
    values: Floats, auxiliary: Floats, labels: Labels, h: Floats, seed: int
) -> Iterator[Floats]:
    outcomes, missing = outcome_draws(values, labels, h, seed), np.isnan(values)
    work = missing.any(axis=0).sum() * values.shape[1] ** 2
    fewest = (~missing[labels.labeled]).sum(axis=0).min()
    if work > _MOST_WORK or fewest < max(_ROWS_PER_COLUMN * values.shape[1], FEWEST_MEASURED):
        tables = linear_draws(
            np.hstack([values, auxiliary]), labels, outcomes, _N_IMPUTATIONS, seed
        )
        return (table[:, : values.shape[1]] for table in tables)
    imputer = Imputer(np.column_stack([values, labels.y]), auxiliary, labels, seed)
    return (table[:, :-1] for table in imputer.draws(_N_IMPUTATIONS, outcomes))


def _gathered(
    rows: Mapping[Hashable, VariableRow], copies: Mapping[Hashable, list[Hashable]], level: float
) -> Associations:
    index = pd.Index(list(rows), name="variable")
    table = pd.DataFrame([row.figures(level) for row in rows.values()], index=index)
    table.insert(table.shape[1] - 1, "near_copies", pd.Series(list(copies.values()), index))
    for name, adjusted in (("p_value", "p_adjusted"), ("p_any_shape", "p_any_shape_adjusted")):
        table.insert(list(table).index(name) + 1, adjusted, holm(table[name].to_numpy()))
    points = [(name, *point) for name, row in rows.items() for point in row.points(level)]
    curves = pd.DataFrame(points, columns=["variable", "value", *INTERVAL])
    return Associations(table, curves, any(row.controls_selected for row in rows.values()))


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


def _near_copies(
    values: Floats, leads: Mapping[Hashable, Indices]
) -> dict[Hashable, list[Hashable]]:
    owners = [name for name, own in leads.items() for _ in own]
    own = values[:, np.concatenate(list(leads.values()))]
    # Correlations over the rows that have both columns.
    has = (~np.isnan(own)).astype(np.float64)
    scores = standardize(mean_imputed(own)) * has
    counts, sums = np.maximum(has.T @ has, 1), scores.T @ has
    products = scores.T @ scores - sums * sums.T / counts
    squares = (scores**2).T @ has - sums**2 / counts
    is_copy = (products**2 >= _NEAR_COPY * squares * squares.T) & (squares * squares.T > 1e-9)
    copies: dict[Hashable, list[Hashable]] = {name: [] for name in leads}
    for first, second in np.argwhere(is_copy & (counts >= min(_FEWEST_PAIRS, len(own)))):
        if owners[second] not in (owners[first], *copies[owners[first]]):
            copies[owners[first]].append(owners[second])
    return copies
