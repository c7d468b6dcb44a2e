"""The cohort's record of how patients were drawn, checked and turned into arrays."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple
from warnings import catch_warnings

import etl
from ehrssl._config.study import RoleSettings

if TYPE_CHECKING:
    import numpy as np

    from ehrssl._tasks.arrays import SamplingArrays

SHEET, SHEET_CHANCE = "review_sheet", "review_probability"
FEWEST_CLUSTERS, _FEW_CLUSTERS = 5, 50
# How far the labels' weights may add up to more or fewer patients than the cohort has.
_WEIGHT_TOLERANCE = 1.5
# A share of gaps that chance, or the planner's leaning, would not explain.
_FILLED_IN = 0.1


class Sampling(NamedTuple):
    """``arrays`` say how the patients were drawn in whom ``column`` was measured."""

    column: str
    arrays: "SamplingArrays"
    clusters: "np.ndarray | None"
    warnings: list[str]


def sheet_label(wave: int, draw: str, column: str | None) -> str:
    """``draw`` tells apart two sheets of one wave. ``column`` is None if it is the outcome."""
    return f"wave {wave} ({draw})" + (f" for {column}" if column else "")


def read_sampling(cohort: "etl.Cohort", weighting: str, roles: RoleSettings) -> Sampling:
    """The draw is that of the outcome, an exposure or a confounder."""
    import numpy as np

    from ehrssl._tasks.arrays import SamplingArrays

    strata, clusters = _codes(cohort, "stratum"), _codes(cohort, "cluster")
    warnings: list[str] = []
    column = _drawn_column(cohort, roles, strata, warnings)
    measured = has_value(cohort, column)
    noun = "outcome" if column == cohort.outcome else f"value of {column}"
    waves, wave_chances = _waves(cohort, measured, noun, warnings)
    unplanned = measured if waves is None else measured & (waves == 0)
    chances = None
    if name := cohort.design_columns.get("probability"):
        if weighting == "none" and column == cohort.outcome:
            raise etl.InputError(
                'weighting = "none" states that the labels are at random, but probability under '
                "[roles] gives their chances. Remove one of the two."
            )
        chances = _chances(cohort, name, unplanned, noun, warnings)
        total = (1 / chances[unplanned]).sum() / len(measured)
        if unplanned.any() and not 1 / _WEIGHT_TOLERANCE < total < _WEIGHT_TOLERANCE:
            warnings.append(
                f"By the probabilities in {name}, the patients with a known {noun} stand for "
                f"{total:.2g} times the cohort. Check that they are the chances of being measured "
                "within this cohort. They were rescaled."
            )
    if strata is not None and unplanned.any():
        lacking = ~np.isin(strata, strata[unplanned])
        if lacking.any():
            name = cohort.design_columns["stratum"]
            raise etl.InputError(
                f"No patient in the stratum '{cohort.table[name][int(lacking.argmax())]}' of "
                f"{name} has a known {noun}, so nobody can stand for it. Merge it with another "
                "stratum."
            )
    if clusters is not None and (count := len(np.unique(clusters[measured]))) < _FEW_CLUSTERS:
        warnings.append(
            f"The rows with a known {noun} lie in only {etl.counted(count, 'cluster')}. "
            f"With fewer than {_FEW_CLUSTERS}, standard errors "
            "are rough, and intervals can be too short."
        )
    return Sampling(
        column, SamplingArrays(chances, strata, waves, wave_chances), clusters, warnings
    )


def has_value(cohort: "etl.Cohort", name: str) -> "np.ndarray":
    """Nobody has a column that is still to be measured."""
    import numpy as np

    if name not in cohort.table.columns:
        return np.zeros(cohort.table.height, dtype=bool)
    return cohort.table[name].is_not_null().to_numpy()


def measured_with(cohort: "etl.Cohort", sampling: Sampling, names: Sequence[str]) -> list[str]:
    """Those variables whose being measured gives away who has the outcome.

    They were measured with it, or review sheets filled their gaps. A model that saw them would not
    treat the labelled and the other patients alike.
    """
    import numpy as np

    measured = np.column_stack([has_value(cohort, name) for name in (*names, cohort.outcome)])
    if measured[:, -1].all() or measured[:, :-1].all():
        return []
    from sslmethods import SamplingDesign

    found = SamplingDesign.measured_with(measured, -1)
    waves = sampling.arrays.waves
    if waves is not None and waves.any() and not waves.all() and sampling.column == cohort.outcome:
        on_sheets, elsewhere = ((~measured[rows]).mean(axis=0) for rows in (waves > 0, waves == 0))
        found |= elsewhere > 2 * on_sheets + _FILLED_IN
    return [name for name, is_found in zip(names, found[:-1], strict=True) if is_found]


def _drawn_column(
    cohort: "etl.Cohort", roles: RoleSettings, strata: "np.ndarray | None", warnings: list[str]
) -> str:
    import numpy as np

    names = [*(n for n in roles.regressors if not has_value(cohort, n).all()), cohort.outcome]
    named = {name.casefold(): place for place, name in enumerate(names)}
    if roles.drawn and roles.drawn.casefold() not in named:
        raise etl.InputError(
            f"drawn under [roles] is '{roles.drawn}'. It must be the outcome, or an exposure or "
            f"confounder with gaps: {', '.join(names)}."
        )
    measured = np.column_stack([has_value(cohort, name) for name in names])
    if SHEET in cohort.table.columns and len(labels := cohort.table[SHEET].drop_nulls().unique()):
        targets = sorted({_parse_label(label)[1] or cohort.outcome for label in labels})
        if len(targets) > 1:
            raise etl.InputError(
                f"The review sheets were drawn for different columns, {' and '.join(targets)}, so "
                "their probabilities cannot be combined. Join those of one column."
            )
        if targets[0] != cohort.outcome or not measured[:, -1].all():
            return targets[0]
        on_sheets = has_value(cohort, SHEET)
        return names[int(np.argmax(measured[on_sheets].sum(axis=0) / measured.sum(axis=0).clip(1)))]
    if len(names) == 1 or not cohort.design_columns.keys() & {"probability", "stratum"}:
        return cohort.outcome
    from sslmethods import SamplingDesign

    chances = None
    if name := cohort.design_columns.get("probability"):
        chances = _chances(cohort, name, np.zeros(len(measured), dtype=bool), "", [])
    with catch_warnings(record=True, action="always") as doubts:
        place = (
            named[roles.drawn.casefold()]
            if roles.drawn
            else SamplingDesign(chances, strata).drawn_column(measured)
        )
    assert place is not None
    if doubts:
        warnings.append(
            f"The gaps do not tell whether patients were drawn to measure {' or '.join(names)}, so "
            "the design was taken to be the outcome's. Name the column in drawn under [roles]."
        )
    # The outcome's own weights must follow the design too, if it was measured along with the rest.
    return names[-1 if SamplingDesign.measured_with(measured, place)[-1] else place]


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
    cohort: "etl.Cohort", name: str, needed: "np.ndarray", noun: str, warnings: list[str]
) -> "np.ndarray":
    """Only the ``needed`` rows must have one."""
    import numpy as np

    chances = cohort.table[name].cast(float).to_numpy()
    if (wrong := (chances < 0) | (chances > 1)).any():
        raise etl.InputError(
            f"The probability {name} has values outside 0 to 1, such as {chances[wrong][0]:g}. "
            "Give each patient's chance of being measured, and not a percentage or a weight."
        )
    if lacking := int((needed & ~(chances > 0)).sum()):
        raise etl.InputError(
            f"The probability {name} is missing or 0 for {etl.counted(lacking, 'patient')} with "
            f"a known {noun}. Every one of them needs the chance with which they were drawn."
        )
    if (chances == 0).any():
        warnings.append(
            f"Some patients have a probability of 0 in {name}. If they truly could not be drawn, "
            "the results for all patients rest on the prediction model for them."
        )
    return np.where(chances == 0, np.nan, chances)


def _waves(
    cohort: "etl.Cohort", measured: "np.ndarray", noun: str, warnings: list[str]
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
    numbers = {label: _parse_label(label)[0] for label in sorted(sheets.drop_nulls().unique())}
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
        if not measured[waves == number].any():
            warnings.append(f"The review sheet of wave {number} has no {noun} filled in yet.")
        elif not measured[waves == number].all():
            warnings.append(
                f"Some rows on the review sheet of wave {number} have no {noun}. They count as "
                "left out by chance, which holds if the sheet was reviewed in its order, and not "
                "if the hard charts were skipped."
            )
    return waves, _chances(cohort, SHEET_CHANCE, measured & (waves > 0), noun, warnings)


def _parse_label(label: str) -> tuple[int, str | None]:
    if not (match := re.fullmatch(r"wave ([1-9]\d{0,3}) \(\w+\)(?: for (.+))?", label)):
        raise etl.InputError(
            f"{SHEET} holds '{label}', which `ehrssl plan` did not write. Restore it."
        )
    return int(match[1]), match[2]
