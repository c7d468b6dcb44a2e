"""The description of a cohort's column."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["biomarker", "linear", "indicator", "category"]


@dataclass(frozen=True)
class Variable:
    """One column of the cohort. Only a ``biomarker`` enters squares and products."""

    name: str
    label: str
    unit: str
    group: str
    kind: Kind


AGE = Variable("age", "Age", "years", "Demographics", "linear")
MALE = Variable("male", "Male sex", "", "Demographics", "indicator")
EMERGENCY = Variable("emergency", "Emergency admission", "", "Demographics", "indicator")
SURGICAL_ICU = Variable("surgical_icu", "Surgical ICU", "", "Demographics", "indicator")
