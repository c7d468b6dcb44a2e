"""From how patients were drawn to the sampling design of the fits."""

import numpy as np

import sslmethods
from ehrssl._tasks.arrays import SamplingArrays
from ehrssl._tasks.records import Weighting
from sslmethods import LabelPropensity, SamplingDesign

FEWEST_FOR_SHIFT = 20


def weigh_measured(
    measured: np.ndarray,
    sampling: SamplingArrays,
    known: np.ndarray,
    clusters: np.ndarray | None,
    weighting: str,
    seed: int,
) -> tuple[SamplingDesign, LabelPropensity | None]:
    """How the patients who have a column stand for all, given the columns that are ``known``.

    Also returns the measured shift, unless the chances are stated or a group is too small.
    """
    unplanned = measured if sampling.waves is None else measured & (sampling.waves == 0)
    chances, strata, shift = sampling.chances, sampling.strata, None
    if chances is None and strata is not None:
        chances = (np.bincount(strata, unplanned) / np.bincount(strata))[strata]
    if chances is None and min(unplanned.sum(), (~unplanned).sum()) >= FEWEST_FOR_SHIFT:
        shift = sslmethods.measure_shift(known, unplanned, groups=clusters, random_state=seed)
    is_estimated = shift is not None and weighting != "none"
    chances = shift.propensity if shift and is_estimated else chances
    if sampling.waves is not None and (measured & ~unplanned).any() and not measured.all():
        assert sampling.wave_chances is not None
        if chances is None and weighting == "none":
            chances = np.full(len(measured), unplanned.mean())
        chances = sslmethods.combine_waves(measured, sampling.waves, sampling.wave_chances, chances)
        return SamplingDesign(chances, None, clusters, is_estimated), None
    return SamplingDesign(chances, strata, clusters, is_estimated), shift


def to_record(design: SamplingDesign) -> Weighting:
    arrays = design.propensity, design.strata, design.groups
    return Weighting(design.kind, *(None if array is None else array.tolist() for array in arrays))


def from_record(stored: Weighting) -> SamplingDesign:
    lists = stored.chances, stored.strata, stored.clusters
    chances, strata, clusters = (None if values is None else np.array(values) for values in lists)
    return SamplingDesign(chances, strata, clusters, estimated=stored.kind == "estimated")
