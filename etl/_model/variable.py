"""The description of a cohort's column."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal, get_args

from etl._model.settings import Summary

Kind = Literal["biomarker", "linear", "indicator", "category"]
_SUMMARY_SUFFIX = re.compile(rf"(?i)(?<=.)[_ .-]({'|'.join(get_args(Summary))})$")


@dataclass(frozen=True)
class Variable:
    """One column of the cohort. Only a ``biomarker`` enters squares and products.

    ``measure`` names the measurement that the column summarises, as ``hematocrit`` for
    ``hematocrit_min``. Empty means the column's own name.
    """

    name: str
    label: str
    unit: str
    group: str
    kind: Kind
    measure: str = ""


AGE = Variable("age", "Age", "years", "Demographics", "linear")
MALE = Variable("male", "Male sex", "", "Demographics", "indicator")
EMERGENCY = Variable("emergency", "Emergency admission", "", "Demographics", "indicator")
SURGICAL_ICU = Variable("surgical_icu", "Surgical ICU", "", "Demographics", "indicator")


def without_summary(name: str) -> str:
    """Return ``hematocrit`` for ``hematocrit_min``, and a name with no such ending as it is."""
    return _SUMMARY_SUFFIX.sub("", name)


def with_shared_measures(variables: list[Variable]) -> list[Variable]:
    """Give one measure to columns whose names differ only by a summary, such as _min and _max."""
    by_stem = defaultdict(list)
    for variable in variables:
        by_stem[without_summary(variable.name).casefold()].append(variable.name)
    # The shortest name is the bare stem if there is one, whatever the order of the columns.
    measures = {
        name: without_summary(min(names, key=lambda name: (len(name), name)))
        for names in by_stem.values()
        if len(names) > 1
        for name in names
    }
    return [replace(variable, measure=measures.get(variable.name, "")) for variable in variables]
