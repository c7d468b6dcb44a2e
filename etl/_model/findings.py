"""The warnings and notes that gather while a cohort is built."""

from dataclasses import dataclass, field

from etl._model.wording import SmallCounts, listing


@dataclass
class Findings:
    """These reach the report, so they carry no id, and word each count through ``small``."""

    small: SmallCounts
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note_counts(self, text: str, counts: dict[str, int]) -> None:
        """Add a note that lists the variables with a count above 0, if there are any."""
        if names := [f"{name} ({self.small.number(n)})" for name, n in counts.items() if n]:
            self.notes.append(f"{text}: {listing(names)}.")
