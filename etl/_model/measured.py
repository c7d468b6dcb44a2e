"""A variable as one study measures it."""

from dataclasses import dataclass

from etl._model.dictionary import Entry
from etl._model.variable import Variable

_SUMMARY_WORDS = {"min": "minimum", "max": "maximum"}


def summary_word(summary: str) -> str:
    return _SUMMARY_WORDS.get(summary, summary)


@dataclass(frozen=True)
class Measured:
    """A variable that is summarised from events. ``codes`` are in lower case."""

    name: str
    entry: Entry
    codes: tuple[str, ...]
    summaries: tuple[str, ...]
    missing_values: tuple[str, ...] = ()
    is_outcome: bool = False

    @property
    def parts(self) -> tuple[str, ...]:
        """The codes that add up to the variable, unless a study has replaced some of them."""
        return next((parts for parts in self.entry.sum_of if set(parts) <= set(self.codes)), ())

    def column(self, summary: str) -> Variable:
        name, label = self.name, self.entry.label
        if summary != "mean":
            name, label = f"{name}_{summary}", f"{label}, {summary_word(summary)}"
        return Variable(name, label, self.entry.unit, self.entry.group, "biomarker", self.name)
