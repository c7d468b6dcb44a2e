"""The cohort's record of how its labels were drawn, checked and turned into arrays."""

import re
from typing import TYPE_CHECKING, NamedTuple

import etl

if TYPE_CHECKING:
    import numpy as np

    from ehrssl._tasks.arrays import SamplingArrays

SHEET, SHEET_CHANCE = "review_sheet", "review_probability"
FEWEST_CLUSTERS, _FEW_CLUSTERS = 5, 50
# How far the labels' weights may add up to more or fewer patients than the cohort has.
_WEIGHT_TOLERANCE = 1.5


class Sampling(NamedTuple):
    arrays: "SamplingArrays"
    clusters: "np.ndarray | None"
    warnings: list[str]


def sheet_label(wave: int, draw: str) -> str:
    """``draw`` tells apart two sheets that were both drawn as this wave."""
    return f"wave {wave} ({draw})"


def read_sampling(cohort: "etl.Cohort", weighting: str) -> Sampling:
    import numpy as np

    from ehrssl._tasks.arrays import SamplingArrays

    labeled, warnings = cohort.table[cohort.outcome].is_not_null().to_numpy(), list[str]()
    waves, wave_chances = _waves(cohort, labeled, warnings)
    unplanned = labeled if waves is None else labeled & (waves == 0)
    strata, clusters = _codes(cohort, "stratum"), _codes(cohort, "cluster")
    chances = None
    if name := cohort.design_columns.get("probability"):
        if weighting == "none":
            raise etl.InputError(
                'weighting = "none" states that the labels are at random, but probability under '
                "[roles] gives their chances. Remove one of the two."
            )
        chances = _chances(cohort, name, unplanned, warnings)
        total = (1 / chances[unplanned]).sum() / len(labeled)
        if unplanned.any() and not 1 / _WEIGHT_TOLERANCE < total < _WEIGHT_TOLERANCE:
            warnings.append(
                f"By the probabilities in {name}, the patients with a known outcome stand for "
                f"{total:.2g} times the cohort. Check that they are the chances of being labelled "
                "within this cohort. They were rescaled."
            )
    if strata is not None and unplanned.any():
        lacking = ~np.isin(strata, strata[unplanned])
        if lacking.any():
            name = cohort.design_columns["stratum"]
            raise etl.InputError(
                f"No patient in the stratum '{cohort.table[name][int(lacking.argmax())]}' of "
                f"{name} has a known outcome, so nobody can stand for it. Merge it with another "
                "stratum."
            )
    if clusters is not None and (count := len(np.unique(clusters[labeled]))) < _FEW_CLUSTERS:
        warnings.append(
            f"The rows with a known outcome lie in only {etl.counted(count, 'cluster')}. "
            f"With fewer than {_FEW_CLUSTERS}, standard errors "
            "are rough, and intervals can be too short."
        )
    return Sampling(SamplingArrays(chances, strata, waves, wave_chances), clusters, warnings)


def check_clusters(clusters: "np.ndarray | None", labeled: "np.ndarray", of_what: str) -> None:
    if clusters is not None and (count := len(set(clusters[labeled]))) < FEWEST_CLUSTERS:
        raise etl.InputError(
            f"The patients with {of_what} lie in {etl.counted(count, 'cluster')}, and "
            f"{FEWEST_CLUSTERS} are needed to tell how clusters vary. Remove cluster under "
            "[roles], and name that column as a confounder."
        )


def _codes(cohort: "etl.Cohort", role: str) -> "np.ndarray | None":
    if (name := cohort.design_columns.get(role)) is None:
        return None
    values = cohort.table[name]
    if values.null_count():
        raise etl.InputError(
            f"The {role} {name} is missing for {etl.counted(values.null_count(), 'patient')}. "
            f"Every patient needs one: give those a {role} of their own."
        )
    return values.rank("dense").to_numpy().astype("int64") - 1


def _chances(
    cohort: "etl.Cohort", name: str, needed: "np.ndarray", warnings: list[str]
) -> "np.ndarray":
    """Only the ``needed`` rows must have one."""
    import numpy as np

    chances = cohort.table[name].cast(float).to_numpy()
    if (wrong := (chances < 0) | (chances > 1)).any():
        raise etl.InputError(
            f"The probability {name} has values outside 0 to 1, such as {chances[wrong][0]:g}. "
            "Give each patient's chance of being labelled, and not a percentage or a weight."
        )
    if lacking := int((needed & ~(chances > 0)).sum()):
        raise etl.InputError(
            f"The probability {name} is missing or 0 for {etl.counted(lacking, 'patient')} with "
            "a known outcome. Every one of them needs the chance with which they were drawn."
        )
    if (chances == 0).any():
        warnings.append(
            f"Some patients have a probability of 0 in {name}. If they truly could not be drawn, "
            "the results for all patients rest on the prediction model for them."
        )
    return np.where(chances == 0, np.nan, chances)


def _waves(
    cohort: "etl.Cohort", labeled: "np.ndarray", warnings: list[str]
) -> tuple["np.ndarray | None", "np.ndarray | None"]:
    """Each patient's wave, 0 for those on no sheet, and the chance that the sheet states."""
    present = [name for name in (SHEET, SHEET_CHANCE) if name in cohort.table.columns]
    if len(present) == 1:
        raise etl.InputError(
            f"A review sheet has {present[0]} but has lost its other column. It needs both {SHEET} "
            f"and {SHEET_CHANCE}, as `ehrssl plan` wrote them."
        )
    if not present:
        return None, None
    sheets = cohort.table[SHEET]
    if (sheets.is_null() & cohort.table[SHEET_CHANCE].is_not_null()).any():
        raise etl.InputError(f"Some rows of a review sheet have lost their {SHEET}. Restore it.")
    numbers = {label: _wave_number(label) for label in sorted(sheets.drop_nulls().unique())}
    for number in range(1, max(numbers.values(), default=0) + 1):
        same = [label for label in numbers if numbers[label] == number]
        if not same:
            raise etl.InputError(
                f"The review sheet of wave {number} is not joined, though a later one is. A later "
                "wave leaves out the patients of the earlier ones, so join every sheet."
            )
        if len(same) > 1:
            raise etl.InputError(
                f"The review sheets '{same[0]}' and '{same[1]}' were each drawn without regard to "
                "the other, so their probabilities cannot be combined. Join one, and draw the next "
                "with `ehrssl plan --join`."
            )
    waves = sheets.replace_strict(numbers, default=0).to_numpy()
    for number in sorted(numbers.values()):
        if not labeled[waves == number].any():
            warnings.append(f"The review sheet of wave {number} has no outcome filled in yet.")
        elif not labeled[waves == number].all():
            warnings.append(
                f"Some rows on the review sheet of wave {number} have no outcome. They count as "
                "left out by chance, which holds if the sheet was reviewed in its order, and not "
                "if the hard charts were skipped."
            )
    return waves, _chances(cohort, SHEET_CHANCE, labeled & (waves > 0), warnings)


def _wave_number(label: str) -> int:
    if not (match := re.fullmatch(r"wave ([1-9]\d{0,3}) \(\w+\)", label)):
        raise etl.InputError(
            f"{SHEET} holds '{label}', which `ehrssl plan` did not write. Restore it."
        )
    return int(match[1])
