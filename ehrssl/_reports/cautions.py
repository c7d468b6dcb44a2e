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
    if study.n_events is not None and study.n_events < needed:
        found.append(
            f"Few events: under {needed} patients have the rarer value of the outcome. "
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
    if study.family.outcome.has_events and study.roles.exposures:
        rows = study.result(study.exposure_batch())
        lacking = sorted({row["column"] for row in rows if math.isnan(row["std_error"])})
        if names := [study.regression[1][column].name for column in lacking]:
            text = (
                f"No {study.family.scale.name} can be given for {listed(names)}. Among the "
                "patients with a known outcome, such a term either parts the events from the "
                "others (separation), or is constant or follows from the other terms. Merge its "
                "rare levels, or review more patients."
            )
            yield Harm.PRECISION, text
