"""Which rows to label next, and how wide the intervals will then be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils.validation import check_array

from sslmethods._core.columns import mean_imputed
from sslmethods._core.family import GAUSSIAN
from sslmethods._core.folds import fix_seed, validation_folds
from sslmethods._core.labels import Labels, check_codes, check_labels, check_outcome
from sslmethods._core.surrogates import encode_surrogates, surrogates_with_gaps
from sslmethods._core.typing import Floats, Indices, Mask, Seed
from sslmethods._inference.variance import check_level
from sslmethods._inference.weighted_fit import weighted_fit
from sslmethods._nuisance.imputation import Imputer
from sslmethods._nuisance.sampling import as_design, check_propensity
from sslmethods._nuisance.stack import Stack

_FEWEST_LABELS, _FEWEST_EVENTS, _N_FOLDS = 30, 5, 5
# Drawn with equal chances, so that a wrong guess of the noise cannot give a huge weight.
_EQUAL_SHARE = 0.25
_N_POINTS, _N_IMPUTATIONS = 40, 40


@dataclass(frozen=True)
class LabelPlan:
    """The result of `plan_labels`.

    Attributes
    ----------
    rows : array of shape (n_labels,)
        The rows to label, in random order.
    probabilities : array of shape (M,)
        Each row's chance of being among them; 0 if it was not eligible.
    widths : data frame
        For each number of ``new_labels`` and each ``column`` (-1 for the mean), the interval's
        expected width if they are ``planned`` like this, or drawn at ``random``.
    uses_labels : bool
        Whether there were labels enough to learn from. If not, the widths are in standard
        deviations of what is to be measured, and nothing is taken to predict that.
    """

    rows: Indices
    probabilities: Floats
    widths: pd.DataFrame
    uses_labels: bool


def plan_labels(
    X: Any,
    y: Any,
    n_labels: int,
    *,
    columns: Sequence[int] | None = None,
    measure: Sequence[int] = (-1,),
    surrogates: Any = None,
    guess: Any = None,
    propensity: Any = None,
    groups: Any = None,
    eligible: Any = None,
    family: str = "gaussian",
    level: float = 0.95,
    random_state: Seed = None,
) -> LabelPlan:
    """Draw the rows whose labels would most shorten the intervals of a regression on X.

    A row's chance follows the uncertainty of its y, given X and the surrogates, times its influence
    on the coefficients (Neyman's allocation). Any draw gives valid intervals, provided that the
    fit is given its chances as ``propensity``.

    Parameters
    ----------
    X : array of shape (M, p)
        The exposures and confounders, with NaN for a gap. With a single constant column, the aim is
        the mean of y.
    y : array of shape (M,)
        The labels so far, and NaN elsewhere. All may be NaN.
    n_labels : int
        How many rows to draw.
    columns : positions, optional
        The coefficients that matter; by default all.
    measure : positions in X, or -1 for y, default (-1,)
        What will be measured in the drawn rows. A row counts as labelled if it has the first.
    surrogates : array or data frame of M rows, optional
        All else that is known of each row.
    guess : array of shape (M,), optional
        A flag or a probability that stands in for y while labels are too few to learn from. Rows
        with the flag's rarer value, or a probability near one half, are then drawn more often.
    propensity : array of shape (M,), optional
        The chances by which the labels so far were drawn; by default equal.
    groups : array of shape (M,), optional
        Each row's cluster. Rows are still drawn one by one.
    eligible : boolean array of shape (M,), optional
        The rows that may be drawn; by default all unlabelled ones.
    family : {"gaussian", "binomial"}, default "gaussian"
    level : float in (0, 1), default 0.95
    random_state : int or RandomState, optional

    Examples
    --------
    >>> from sslmethods import make_simulation, plan_labels
    >>> data = make_simulation(2, 100, 900, 6, random_state=0)  # synthetic
    >>> plan = plan_labels(data.X[:, 5:], data.y, 50, surrogates=data.X[:, :5], random_state=0)
    >>> len(plan.rows), round(float(plan.probabilities.sum()))
    (50, 50)
    """
    X, seed = (
        check_array(X, dtype=np.float64, ensure_all_finite="allow-nan"),
        fix_seed(random_state),
    )
    labels, design = (
        check_labels(check_outcome(y, len(X)), family),
        as_design(propensity, groups, None),
    )
    table, drawn = np.column_stack([X, labels.y]), np.asarray(measure, dtype=np.intp)
    if not len(drawn) or drawn.min() < -1 or drawn.max() >= X.shape[1]:
        raise ValueError("measure must list columns of X by position, or -1 for y.")
    has = ~np.isnan(table[:, drawn[0]])
    chances = None if design.propensity is None else check_propensity(design.propensity, has)
    labels = replace(
        labels, propensity=chances, groups=check_codes(design.groups, len(X), "groups")
    )
    allowed = ~has & (True if eligible is None else np.asarray(eligible, dtype=bool))
    if not 1 <= n_labels <= allowed.sum():
        raise ValueError(f"n_labels must be from 1 to the {allowed.sum()} rows that can be drawn.")
    check_level(level)
    complete = ~np.isnan(table[:, [*drawn, -1]]).any(axis=1)
    uses_labels = _can_learn(replace(labels, y=np.where(complete, labels.y, np.nan)))
    if (drawn == -1).all():
        filled, extra = mean_imputed(X), encode_surrogates(surrogates, len(X))
        known = filled if extra is None else np.hstack([filled, extra])
        variances, from_h, identified = _of_outcome(filled, known, labels, uses_labels, seed)
    else:
        auxiliary = surrogates_with_gaps(surrogates, len(X)) if uses_labels else None
        variances, from_h, identified = _of_columns(table, drawn, auxiliary, labels, seed)
    wanted = np.arange(X.shape[1]) if columns is None else np.asarray(columns, dtype=np.intp)
    wanted = wanted[identified[wanted + 1]]
    wanted = wanted if len(wanted) else np.array([-1])
    variances, from_h = variances[:, wanted + 1], from_h[:, wanted + 1]
    from_h = labels.clusters.sum(from_h) if labels.clusters else from_h
    labels = replace(labels, y=np.where(has, 0.0, np.nan))
    sizes = np.sqrt((variances / np.maximum(variances.sum(axis=0), 1e-300)).sum(axis=1))
    if not uses_labels and guess is not None:
        sizes = sizes * _guessed_noise(check_outcome(guess, len(X)))
    sizes = _EQUAL_SHARE + (1 - _EQUAL_SHARE) * sizes / (sizes[allowed].mean() or 1.0)
    probabilities = _inclusion_probabilities(sizes * allowed, n_labels)
    widths = _expected_widths(variances, (from_h**2).sum(axis=0), labels, sizes * allowed, n_labels)
    widths[["planned", "random"]] *= 2 * ndtri(0.5 + level / 2)
    widths["column"] = wanted[widths["column"]]
    return LabelPlan(_draw(probabilities, n_labels, seed), probabilities, widths, uses_labels)


def _of_outcome(
    X: Floats, known: Floats, labels: Labels, uses_labels: bool, seed: int
) -> tuple[Floats, Floats, Mask]:
    """What each row's label adds to each variance at a weight of 1, and what h adds to the errors.

    Also says which coefficients are identified. The first column is the intercept's.
    """
    if uses_labels:
        h, noise = _learn_noise(known, labels, seed)
    else:
        labels, h, noise = replace(labels, family=GAUSSIAN), np.zeros(len(X)), np.ones(len(X))
    fit = weighted_fit(X, h, np.ones(len(X)), labels)
    curvature, scales = labels.family.variance(fit.means), np.ones(X.shape[1] + 1)
    scales[0] = curvature.mean()  # A mean is reported as such, and not on the scale of the link.
    variances = (fit.influence * scales) ** 2 * (noise / curvature)[:, None]
    return variances, fit.contributions * scales, fit.identified


def _of_columns(
    table: Floats, drawn: Indices, auxiliary: Floats | None, labels: Labels, seed: int
) -> tuple[Floats, Floats, Mask]:
    """The same for columns of X, from how a row's influence varies over imputations of them.

    Without ``auxiliary`` there is nothing to learn from, and the columns are taken for pure noise.
    """
    generator, family = np.random.default_rng(seed), labels.family
    kept = np.isin(np.arange(table.shape[1]), [*drawn, len(table.T) - 1])
    table = np.where(kept, table, mean_imputed(table))
    if auxiliary is not None:
        tables = Imputer(table, auxiliary, labels, seed).draws_for_all(_N_IMPUTATIONS)
    else:
        is_noise = np.isin(np.arange(table.shape[1]), drawn % table.shape[1])
        family = GAUSSIAN if is_noise[-1] else family
        filled = mean_imputed(table)
        tables = (
            np.where(is_noise, generator.choice([-1.0, 1.0], table.shape), filled)
            for _ in range(_N_IMPUTATIONS)
        )
    rows, weights = Labels(np.zeros(len(table)), None, family=family), np.ones(len(table))
    fits = [weighted_fit(one[:, :-1], one[:, -1], weights, rows) for one in tables]
    influence = np.array([fit.contributions for fit in fits])
    return influence.var(axis=0, ddof=1), influence.mean(axis=0), fits[0].identified


def _can_learn(labels: Labels) -> bool:
    if labels.n_labeled < _FEWEST_LABELS or np.ptp(labels.y[labels.labeled]) == 0:
        return False
    return labels.n_clusters >= _N_FOLDS and labels.n_events >= _FEWEST_EVENTS


def _learn_noise(known: Floats, labels: Labels, seed: int) -> tuple[Floats, Floats]:
    """h, and the variance of y around it."""
    folds = validation_folds(labels, _N_FOLDS, seed)
    h = Stack(known, labels, folds, seed, None).predictions
    misses = np.abs(labels.y - h)
    if not labels.family.is_linear:
        shape = labels.family.variance(h)
    else:
        sizes = Stack(np.column_stack([known, h]), replace(labels, y=misses), folds, seed, None)
        shape = np.maximum(sizes.predictions, np.nanmean(misses) / 4 or 1.0) ** 2
    weights, own = labels.label_weights, labels.labeled
    return h, shape * (weights @ misses[own] ** 2) / (weights @ shape[own])


def _guessed_noise(guess: Floats) -> Floats:
    noise, known = np.ones(len(guess)), ~np.isnan(guess)
    values, kinds, counts = np.unique(guess[known], return_inverse=True, return_counts=True)
    if len(values) == 2:
        noise[known] = np.maximum(counts[kinds] / known.sum(), 0.02) ** -0.5
    elif len(values) and values[0] >= 0 and values[-1] <= 1:
        noise[known] = np.sqrt(guess * (1 - guess) + 0.01)[known]
    return np.where(known, noise, noise[known].mean() if known.any() else 1.0)


def _inclusion_probabilities(sizes: Floats, count: int) -> Floats:
    """In proportion to the sizes, but at most 1; they sum to ``count``."""
    certain: Mask = np.zeros(len(sizes), dtype=bool)
    while True:
        rest = sizes * ~certain
        chances = certain + rest * (count - certain.sum()) / (rest.sum() or 1.0)
        if chances.max() <= 1:
            return chances
        certain |= chances >= 1


def _draw(probabilities: Floats, count: int, seed: int) -> Indices:
    """Systematic sampling in random order gives exactly these chances and this many rows."""
    generator = np.random.default_rng([seed, count, int(np.count_nonzero(probabilities))])
    order = generator.permutation(np.flatnonzero(probabilities))
    places = np.searchsorted(np.cumsum(probabilities[order]), generator.random() + np.arange(count))
    return generator.permutation(order[np.minimum(places, len(order) - 1)])


def _expected_widths(
    variances: Floats, from_h: Floats, labels: Labels, sizes: Floats, n_labels: int
) -> pd.DataFrame:
    """Standard errors, if the old and the new labels count by their numbers."""
    allowed, n_old = sizes > 0, int(labels.labeled.sum())
    weights = labels.label_weights if n_old else np.empty(0)
    of_old = (weights * (weights - 1)).clip(0) @ variances[labels.labeled]
    most = min(3 * n_labels, int(allowed.sum()))
    counts = np.union1d(np.linspace(most / 20, most, _N_POINTS).round().clip(1), n_labels)
    frames = []
    for count in counts.astype(int):
        share, errors = count / (count + n_old), {}
        for name, tilt in (("planned", sizes[allowed]), ("random", np.ones(allowed.sum()))):
            of_new = (1 / _inclusion_probabilities(tilt, count) - 1) @ variances[allowed]
            of_draws = (1 - share) ** 2 * of_old + share**2 * of_new
            errors[name] = np.sqrt(from_h + variances.sum(axis=0) + of_draws)
        frames.append(pd.DataFrame({"new_labels": count, "column": range(len(from_h)), **errors}))
    return pd.concat(frames, ignore_index=True)
