"""The one variance engine: from influence functions to standard errors and degrees of freedom."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats, Indices

H_SHARES = np.arange(11) / 10
_USUAL_LEVEL = 0.95
# The mean fourth power of a standard normal.
_NORMAL_KURTOSIS = 3


@dataclass(frozen=True)
class Influence:
    """q estimates, whose errors are the sums of each row's contributions.

    Attributes
    ----------
    from_labels, from_all : arrays of shapes (n, q) and (M, q)
        What a row adds through its weighted label, and what it adds labelled or not, as through h.
        Both are free of the shrinkage that fitting gives residuals.
    effective_rows, max_df
        The result of `effective_rows`, and the labels' residual degrees of freedom.
    classical
        The variances if all labels were equally noisy. They guard the sandwich, which a few extreme
        rows that happen to be fitted well would make far too small.
    is_centred
        Whether ``from_labels`` needs no allowance for the weights being scaled to sum to M.
    step
        The part of each estimate that its residuals still hold, if they are a pilot fit's.
    """

    estimates: Floats
    from_labels: Floats
    from_all: Floats | float
    effective_rows: Floats
    max_df: float
    classical: Floats | None = None
    is_centred: bool = True
    step: Floats | None = None


class Estimates(NamedTuple):
    """``errors`` and ``df`` have a row for the sandwich and, if it has one, for its guard."""

    estimates: Floats
    errors: Floats
    df: Floats

    @property
    def lengths(self) -> Floats:
        """Half the usual intervals; infinite where there is none."""
        return np.nan_to_num(margin(self.errors, self.df, _USUAL_LEVEL).max(axis=0), nan=np.inf)

    def figures(self, level: float) -> dict[str, Floats]:
        """Each from the more cautious variance."""
        half = margin(self.errors, self.df, level).max(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            p_values = 2 * stdtr(self.df, -np.abs(self.estimates / self.errors))
        return {
            "estimate": self.estimates,
            "std_error": self.errors.max(axis=0),
            "ci_low": self.estimates - half,
            "ci_high": self.estimates + half,
            "p_value": p_values.max(axis=0),
        }

    def more_cautious(self) -> tuple[Floats, Floats, Floats]:
        """The estimates, with the one error and df that give the longer usual interval."""
        chosen = margin(self.errors, self.df, _USUAL_LEVEL).argmax(axis=0)
        return self.estimates, pick(self.errors, chosen), pick(self.df, chosen)


class JointTest(NamedTuple):
    """That all ``estimates`` are 0. ``to_columns`` turns them into the coefficients of columns.

    ``covariances`` and ``df`` are the sandwich's and its guard's.
    """

    estimates: Floats
    covariances: Floats
    df: Floats
    to_columns: Floats

    @property
    def p_value(self) -> float:
        """By Hotelling's T^2, with the more cautious covariance; NaN if nothing can be tested."""
        if not (q := len(self.estimates)):
            return np.nan
        residual_df = np.maximum(self.df - q + 1, 1.0)
        statistics = (
            np.linalg.pinv(self.covariances, hermitian=True) @ self.estimates @ self.estimates
        )
        return float(
            fdtrc(q, residual_df, statistics * residual_df / (q * np.maximum(self.df, q))).max()
        )


def infer(influence: Influence, labels: Labels) -> Estimates:
    """The sandwich under strata and clusters, with Satterthwaite's degrees of freedom."""
    squares = contributions(influence, labels) ** 2
    variance, count, max_df = squares.sum(axis=0), influence.effective_rows, influence.max_df
    if labels.clusters:
        max_df = labels.n_clusters - 1
        count = np.fmin(count, labels.n_clusters)
    df = count
    # Heavy tails, and what a cluster's rows share, show only in the contributions themselves.
    if labels.clusters or influence.step is not None:
        df = np.fmin(count, _NORMAL_KURTOSIS * satterthwaite(squares))
    if influence.step is not None:  # For k equal rows, this is k times their sample variance.
        k = np.fmax(count, 2)
        variance = np.maximum(variance - influence.step**2 / k, 0) / (1 - 1 / k)
    errors, dfs = (
        [np.sqrt(variance)],
        [np.clip(np.where(np.isnan(df), max_df, df), 1, max(max_df, 1))],
    )
    if influence.classical is not None:
        errors.append(np.sqrt(influence.classical * gain_of_strata(influence, labels)))
        dfs.append(np.full(len(variance), max(influence.max_df, 1)))
    return Estimates(influence.estimates, np.array(errors), np.array(dfs))


def shortest(candidates: Sequence[Estimates]) -> tuple[Estimates, Indices]:
    """For each estimate, the candidate with the shortest interval: this chooses the share of h."""
    chosen = np.argmin([candidate.lengths for candidate in candidates], axis=0)
    return Estimates(
        *(pick(np.array(part), chosen) for part in zip(*candidates, strict=True))
    ), chosen


def pick(options: np.ndarray, chosen: Indices) -> np.ndarray:
    """From shape (options, ..., q) to (..., q), taking its own option for each of the q."""
    return np.moveaxis(options, 0, -2)[..., chosen, np.arange(len(chosen))]


def contributions(influence: Influence, labels: Labels) -> Floats:
    """What each independent unit adds to the errors: a row, or a cluster."""
    rows = _within_strata(influence, labels, labels.strata) + influence.from_all
    return labels.clusters.sum(rows) if labels.clusters else rows


def gain_of_strata(influence: Influence, labels: Labels) -> Floats | float:
    """The share of the variance that the strata leave, by which they shorten the guard too."""
    if labels.strata is None:
        return 1.0
    with_, without = (
        ((_within_strata(influence, labels, strata) + influence.from_all) ** 2).sum(axis=0)
        for strata in (labels.strata, None)
    )
    return np.minimum(with_ / np.where(without > 0, without, 1.0), 1.0)


def _within_strata(influence: Influence, labels: Labels, strata: Indices | None) -> Floats:
    """Spread the labels' contributions over all M rows.

    The draw fixes each stratum's total weight, so only a label's difference from its stratum's mean
    carries that weight. The mean itself belongs to every row of the stratum. Without strata, all
    rows are one.
    """
    parts, weights = influence.from_labels, labels.label_weights
    spread = np.zeros_like(parts, shape=(len(labels.y), parts.shape[1]))
    if strata is None or labels.labeled.all():
        if influence.is_centred:
            spread[labels.labeled] = parts
            return spread
        mean = parts.sum(axis=0) / len(spread)
        spread[labels.labeled] = parts - weights[:, None] * mean
        return spread + mean
    own, sizes = strata[labels.labeled], np.bincount(strata)
    counts = np.bincount(own, minlength=len(sizes))[own]
    means = np.zeros((len(sizes), parts.shape[1]))
    # One label cannot tell its stratum's mean from its own noise.
    np.add.at(means, own, parts * ((counts > 1) / sizes[own])[:, None])
    unshrink = np.sqrt(1 + (1 - 1 / weights).clip(0) * (counts > 1) / (counts - 1).clip(1))
    spread[labels.labeled] = (parts - weights[:, None] * means[own]) * unshrink[:, None]
    return spread + means[strata]


def effective_rows(expected: Floats, leverage: Floats, rows: Labels) -> Floats:
    """Bell and McCaffrey's count of the units that a sandwich rests on.

    ``expected`` has each row's variance under equal noise, of shape (rows, q). Residuals of rows
    that fit each other are not independent. Dividing by 1 - leverage bounds the effect of that,
    exactly so for a comparison of groups.
    """
    if rows.clusters:
        return satterthwaite(rows.clusters.sum(expected))
    return satterthwaite(expected, 1 / np.maximum(1 - leverage, 1e-3))


def satterthwaite(variances: Floats, weights: Floats | None = None) -> Floats:
    """For each column, its squared sum over its weighted sum of squares; NaN if all are 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = (variances / variances.sum(axis=0)) ** 2
        return 1 / (squares.sum(axis=0) if weights is None else weights @ squares)


def hotelling_df(whitened: Floats, leverage: Floats, rows: Labels) -> float:
    """The like for a joint test (Pustejovsky and Tipton, 2018), from orthonormal influences."""
    q, sizes = whitened.shape[1], (whitened**2).sum(axis=1)
    df = q * (q + 1) / (2 * sizes**2 @ (1 / np.maximum(1 - leverage, 1e-3)))
    if rows.clusters:
        df = min(df, q / (rows.clusters.sum(whitened**2) ** 2).sum(), rows.n_clusters - 1)
    return float(df)


def margin(errors: Floats, df: Floats, level: float) -> Floats:
    """Half the length of a t interval."""
    return errors * stdtrit(df, 0.5 + check_level(level) / 2)


def check_level(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, as 0.95 does, not {level}.")
    return level


def holm(p_values: Floats) -> Floats:
    """Adjust so that the chance of any false discovery is controlled; NaN stays NaN."""
    order = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
