"""The columns that a study names for a purpose besides prediction."""

from dataclasses import dataclass

# The sheets of `ehrssl plan` record with these how each patient was drawn.
REVIEW_PROBABILITY, REVIEW_SHEET = "review_probability", "review_sheet"
SURROGATE_ADVICE = "as a surrogate (--surrogate)"


@dataclass(frozen=True)
class Roles:
    """Arguments of ``build_cohort``, spelt as the user gave them."""

    surrogates: tuple[str, ...] = ()
    probability: str | None = None
    stratum: str | None = None
    cluster: str | None = None
    require_outcome: bool = True

    @property
    def design(self) -> dict[str, str]:
        named = {"probability": self.probability, "stratum": self.stratum, "cluster": self.cluster}
        return {role: name for role, name in named.items() if name}
