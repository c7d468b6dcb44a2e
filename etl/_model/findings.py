"""The warnings and notes that gather while a cohort is built."""

from dataclasses import dataclass, field

from etl._model.wording import SmallCounts


@dataclass
class Findings:
    """These reach the report, so they carry no id, and word each count through ``small``."""

    small: SmallCounts
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
