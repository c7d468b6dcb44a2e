"""The columns that a study names for a purpose besides prediction."""

from dataclasses import dataclass
from enum import StrEnum

# The sheets of `ehrssl plan` record with these how each patient was drawn.
REVIEW_PROBABILITY, REVIEW_SHEET = "review_probability", "review_sheet"
SURROGATE_ADVICE = "as a surrogate (--surrogate)"


class Role(StrEnum):
    """What a column is taken for, unless it is a predictor. The values are stored in cohorts."""

    ID = "id"
    JOINED_ID = "joined id"
    OUTCOME = "outcome"
    MEASURED = "measured"
    REVIEW = "review"
    LEFT_OUT = "left out"
    PROBABILITY = "probability"
    STRATUM = "stratum"
    CLUSTER = "cluster"


@dataclass(frozen=True)
class Roles:
    """Arguments of ``build_cohort``, spelt as the user gave them."""

    surrogates: tuple[str, ...] = ()
    probability: str | None = None
    stratum: str | None = None
    cluster: str | None = None
    require_outcome: bool = True
    regressors: tuple[str, ...] = ()

    @property
    def design(self) -> dict[Role, str]:
        roles = (Role.PROBABILITY, Role.STRATUM, Role.CLUSTER)
        return {role: name for role in roles if (name := getattr(self, role))}
