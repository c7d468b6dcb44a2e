"""The warnings on a study's estimate that the run prints and the index repeats."""

import math
from collections.abc import Iterator
from enum import IntEnum, auto

from ehrssl._reports.shared.numbers import listed
from ehrssl._workspace.study import StudyWorkspace


class Harm(IntEnum):
    """What a warning puts in doubt, the worst first."""

    LEAK = auto()  # what the models' predictors mean
    BIAS = auto()  # the estimates themselves
    DATA = auto()  # how some values or rows were read
    PRECISION = auto()  # the intervals, or a single term
    COMPARISON = auto()  # only the comparison of methods


def before_the_fits(study: StudyWorkspace) -> list[str]:
    found, model = list(study.sampling.warnings), study.study.model
    family, fewest = study.family, study.family.minimum_events
    skipped = [name for name in model.methods if name not in family.methods]
    if skipped and "methods" in model.model_fields_set:
        found.append(
            f"The outcome is {family.outcome.name}, and these methods have no {family.adjective} "
            f'form: {listed(skipped)}. To fit them as linear models, set family = "gaussian" under '
            "[model]."
        )
    n_coefficients = len(study.regression[1]) if study.roles.exposures else 0
    needed = max(fewest.reliable, fewest.per_coefficient * n_coefficients)
    n_events, among = study.n_events, ""
    if (
        n_events is not None
        and study.roles.exposures
        and (complete := study.regression[0].complete).sum() < study.n_labeled
    ):
        n_events = int(min((study.outcome_values[complete] == value).sum() for value in (0, 1)))
        among = " with every variable of the regression"
    if n_events is not None and n_events < needed:
        found.append(
            f"Few events: under {needed} patients{among} have the rarer value of the outcome. "
            f"{family.scale.name.capitalize()}s may be too extreme, and intervals too short. "
            "`ehrssl plan` chooses whom to review next."
        )
    return found


def after_the_fits(study: StudyWorkspace) -> Iterator[tuple[Harm, str]]:
    if study.overlap_fails:
        text = (
            "Overlap is poor: many patients with an unknown outcome resemble hardly anyone "
            "whose outcome is known. The report leads with the latter. Results for all "
            "patients rest on extrapolation, and their intervals may be too short."
        )
        yield Harm.BIAS, text
    if extreme := [study.design.terms[column].name for column in study.fitted.extreme_columns]:
        text = (
            f"A few patients with an unknown outcome have extreme values of {listed(extreme)}. "
            "They can pull the coefficients of SSL and Safe SSL to zero; Auto SSL sets them "
            "aside. If they are errors, give the variable a range, or set winsorize under "
            "[design]."
        )
        yield Harm.BIAS, text
    if study.roles.exposures:
        yield from _of_gaps(study)
    if study.family.outcome.has_events and study.roles.exposures:
        rows = study.fitted_exposures.rows
        lacking = sorted({row["column"] for row in rows if math.isnan(row["std_error"])})
        if names := [study.regression[1][column].name for column in lacking]:
            text = (
                f"No {study.family.scale.name} can be given for {listed(names)}. Among the "
                "patients with a known outcome, such a term either parts the events from the "
                "others (separation), or is constant or follows from the other terms. Merge its "
                "rare levels, or review more patients."
            )
            yield Harm.PRECISION, text


def _of_gaps(study: StudyWorkspace) -> Iterator[tuple[Harm, str]]:
    gaps, missing = study.fitted_exposures.gaps, study.study.estimate.missing
    names = {gap.column: study.regression[1][gap.column].variables[0] for gap in gaps}
    if gaps and missing != "auto":
        text = (
            f"Some patients lack {listed(list(names.values()))}, and the study sets missing = "
            f'"{missing}" under [estimate]. That can bias the regression on the exposures; the '
            'default, "auto", allows for the gaps.'
        )
        if study.sampling.column != study.cohort.outcome:
            text += (
                f" This setting ignores how patients were drawn to measure {study.sampling.column}"
                ", so the result may be far from that of the cohort."
            )
        yield Harm.BIAS, text
    elif poor := [names[gap.column] for gap in gaps if gap.overlap_fails]:
        text = (
            f"Overlap is poor for {listed(poor)}: many patients without a value resemble hardly "
            "anyone who has one. The regression on the exposures extrapolates to them, and its "
            "intervals may be too short. Compare it with the complete cases."
        )
        yield Harm.BIAS, text
