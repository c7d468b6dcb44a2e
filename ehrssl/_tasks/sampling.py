"""From how the labels were drawn to the weights of the fits."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

import sslmethods
from ehrssl._tasks.arrays import CohortArrays, SamplingArrays

FEWEST_FOR_SHIFT = 20


@dataclass(frozen=True)
class Weighting:
    """How the labels stand for all patients. Arrays have a value per patient, or are None."""

    kind: Literal["none", "known", "estimated"]
    chances: np.ndarray | None = None
    strata: np.ndarray | None = None
    clusters: np.ndarray | None = None

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        arrays = {k: None if v is None else np.array(v) for k, v in stored.items() if k != "kind"}
        return cls(stored["kind"], **arrays)

    def stored(self) -> dict[str, Any]:
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}

    def arguments(self) -> dict[str, Any]:
        """For a fit that describes all patients."""
        propensity: Any = self.chances
        if self.kind == "estimated":  # only a Shift tells the fit not to rely on the chances
            propensity = sslmethods.Shift(np.nan, np.empty(0), propensity, np.nan)
        return {"propensity": propensity, "strata": self.strata, "groups": self.clusters}

    def subset(self, rows: np.ndarray, labeled: np.ndarray) -> Self:
        arrays: dict[str, Any] = {k: v[rows] for k, v in vars(self).items() if np.ndim(v)}
        strata = arrays.get("strata")
        if strata is not None and not np.isin(strata, strata[labeled[rows]]).all():
            arrays["strata"] = None  # the chances alone must then do
        return replace(self, **arrays)

    def label_weights(self, labeled: np.ndarray) -> np.ndarray:
        return np.ones(labeled.sum()) if self.chances is None else 1 / self.chances[labeled]


def weigh_labels(arrays: CohortArrays, weighting: str, seed: int) -> tuple[Weighting, Any]:
    """Also returns the measured shift, unless the chances are known or a group is too small."""
    sampling, clusters = arrays.sampling, arrays.design.clusters
    labeled = ~np.isnan(arrays.design.y)
    unplanned = labeled if sampling.waves is None else labeled & (sampling.waves == 0)
    chances, shift = _stated_chances(sampling, unplanned), None
    if chances is None and min(unplanned.sum(), (~unplanned).sum()) >= FEWEST_FOR_SHIFT:
        shift = sslmethods.measure_shift(
            arrays.everything(), unplanned, groups=clusters, random_state=seed
        )
    is_estimated = shift is not None and weighting != "none"
    chances = shift.propensity if shift and is_estimated else chances
    if sampling.waves is not None and (labeled & ~unplanned).any():
        if chances is None and weighting == "none":
            chances = np.full(len(labeled), unplanned.mean())
        chances = combine_waves(labeled, sampling.waves, sampling.wave_chances, chances)
        return Weighting("estimated" if is_estimated else "known", chances, None, clusters), None
    kind: Any = "estimated" if is_estimated else "none" if chances is None else "known"
    return Weighting(kind, chances, sampling.strata, clusters), shift


def _stated_chances(sampling: SamplingArrays, labeled: np.ndarray) -> np.ndarray | None:
    if sampling.chances is not None or sampling.strata is None:
        return sampling.chances
    return (np.bincount(sampling.strata, labeled) / np.bincount(sampling.strata))[sampling.strata]


def combine_waves(
    labeled: np.ndarray, waves: np.ndarray, wave_chances: Any, earlier_chances: np.ndarray | None
) -> np.ndarray:
    """The chance, as one over its weight, that each label has after several waves of review.

    Each wave was drawn from the patients whom no earlier one took. Its weighted labels, with the
    earlier waves' counted once, are an unbiased estimate whatever those revealed (Des Raj, 1956).
    These estimates are averaged in proportion to the waves' labels. Wave 0 is the labels on no
    sheet; without ``earlier_chances`` they stand for themselves alone. A wave's blank rows are
    taken to be a random part of it.
    """
    weights, shares = np.zeros(len(labeled)), 0.0
    remaining, counted_once = len(labeled), np.zeros(len(labeled))
    for wave in np.unique(waves):
        drawn = (waves == wave) & (labeled if wave == 0 else True)
        filled = drawn & labeled
        if not filled.any():
            continue
        chances = earlier_chances if wave == 0 else wave_chances
        if chances is not None:
            own = 1 / chances[filled]
            # Estimated weights can be very unequal, and then count for fewer labels.
            share = own.sum() ** 2 / (own @ own) if wave == 0 else filled.sum()
            weights += share * counted_once
            weights[filled] += share * own * remaining / own.sum()
            shares += share
        counted_once[filled] = drawn.sum() / filled.sum()
        remaining -= drawn.sum()
    weights = np.where(labeled, weights / shares, np.nan)
    return min(np.nanmin(weights), 1.0) / weights
