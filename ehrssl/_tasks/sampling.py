"""From how the labels were drawn to the sampling design of the fits."""

import numpy as np

import sslmethods
from ehrssl._tasks.arrays import CohortArrays
from ehrssl._tasks.records import Weighting
from sslmethods import LabelPropensity, SamplingDesign

FEWEST_FOR_SHIFT = 20


def weigh_labels(
    arrays: CohortArrays, weighting: str, seed: int
) -> tuple[SamplingDesign, LabelPropensity | None]:
    """Also returns the measured shift, unless the chances are known or a group is too small."""
    sampling, clusters = arrays.sampling, arrays.design.clusters
    labeled = ~np.isnan(arrays.design.y)
    unplanned = labeled if sampling.waves is None else labeled & (sampling.waves == 0)
    chances, strata, shift = sampling.chances, sampling.strata, None
    if chances is None and strata is not None:
        chances = (np.bincount(strata, unplanned) / np.bincount(strata))[strata]
    if chances is None and min(unplanned.sum(), (~unplanned).sum()) >= FEWEST_FOR_SHIFT:
        shift = sslmethods.measure_shift(
            arrays.everything(), unplanned, groups=clusters, random_state=seed
        )
    is_estimated = shift is not None and weighting != "none"
    chances = shift.propensity if shift and is_estimated else chances
    if sampling.waves is not None and (labeled & ~unplanned).any():
        assert sampling.wave_chances is not None
        if chances is None and weighting == "none":
            chances = np.full(len(labeled), unplanned.mean())
        chances = sslmethods.combine_waves(labeled, sampling.waves, sampling.wave_chances, chances)
        return SamplingDesign(chances, None, clusters, is_estimated), None
    return SamplingDesign(chances, strata, clusters, is_estimated), shift


def to_record(design: SamplingDesign) -> Weighting:
    arrays = design.propensity, design.strata, design.groups
    return Weighting(design.kind, *(None if array is None else array.tolist() for array in arrays))


def from_record(stored: Weighting) -> SamplingDesign:
    lists = stored.chances, stored.strata, stored.clusters
    chances, strata, clusters = (None if values is None else np.array(values) for values in lists)
    return SamplingDesign(chances, strata, clusters, estimated=stored.kind == "estimated")
