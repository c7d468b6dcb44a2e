"""The wording that messages share."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import SequenceMatcher, get_close_matches
from numbers import Integral
from typing import NamedTuple

from etl._model.errors import InputError

WINDOW_LABELS = {
    "stay": "the whole stay",
    "first_24h": "the first 24 hours of the stay",
    "last_24h": "the last 24 hours of the stay",
}


class UnitWords(NamedTuple):
    name: str
    short: str
    chosen: str = "First"  # of each patient's


STUDY_UNITS = {
    "icu_stay": UnitWords("ICU stay", "stay"),
    "admission": UnitWords("hospital admission", "admission"),
    "visit": UnitWords("visit", "visit", "Last"),
}


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choice closest to a misspelt word, or "" if none is close.

    Case is ignored, except to decide between choices that differ in nothing else.

    Examples
    --------
    >>> from etl import suggestion
    >>> suggestion("Albumen", ["albumin", "sodium"])
    " Did you mean 'albumin'?"
    >>> suggestion("NN", ["n", "N"])
    " Did you mean 'N'?"
    """
    choices = list(choices)
    close = get_close_matches(word.lower(), [choice.lower() for choice in choices], n=1)
    if not close:
        return ""
    spellings = [choice for choice in choices if choice.lower() == close[0]]
    best = max(spellings, key=lambda choice: SequenceMatcher(None, word, choice).ratio())
    return f" Did you mean '{best}'?"


def check_known(setting: str, asked: Iterable[str], known: list[str], what: str) -> None:
    for name in asked:
        if name not in known:
            hint = suggestion(name, known)
            raise InputError(f"{setting} names '{name}', which is not {what}.{hint}")


def listing(names: Iterable[str], limit: int | None = None) -> str:
    """Join names with commas, counting those past ``limit``."""
    names = list(names)
    if limit is None or len(names) <= limit:
        return ", ".join(names)
    return f"{', '.join(names[:limit])} and {len(names) - limit:,} more"


def quoted_setting(value: str | list[str]) -> str:
    """Write text or a list of texts as a study file does, ready to paste."""
    return json.dumps(value, ensure_ascii=False)


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, which takes an s unless the number is 1.

    Examples
    --------
    >>> from etl import counted
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@dataclass(frozen=True)
class SmallCounts:
    """Words counts for a report, in which 1 to ``limit`` patients could be recognised."""

    limit: int

    def __post_init__(self) -> None:
        if not isinstance(self.limit, Integral) or self.limit < 0:
            raise InputError(f"small_count must be a whole number, 0 or more, not {self.limit!r}.")

    def fewest(self, more_than: int = 0) -> int:
        """Return the size of the smallest group that may be described."""
        return max(self.limit, more_than) + 1

    def hides(self, number: int) -> bool:
        return 0 < number < self.fewest()

    def number(self, number: int) -> str:
        return f"{self.limit:,} or fewer" if self.hides(number) else f"{number:,}"

    def counted(self, number: int, noun: str) -> str:
        return f"{self.number(number)} {noun}s" if self.hides(number) else counted(number, noun)

    def percent(self, part: int, whole: int) -> str | None:
        """Return None if the percentage would give away a small part or a small remainder."""
        if part < whole and (self.hides(part) or self.hides(whole - part)):
            return None
        return f"{part / whole:.0%}"
