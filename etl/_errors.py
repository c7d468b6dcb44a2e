"""The error for a user's mistake, and the wording that messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A mistake in the user's files or settings. The text names the cause and the mend."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return `` Did you mean 'x'?`` for the closest choice, or nothing."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def listing(names: Iterable[str], limit: int | None = None) -> str:
    """Join names with commas, counting those past ``limit``."""
    names = list(names)
    if limit is None or len(names) <= limit:
        return ", ".join(names)
    return f"{', '.join(names[:limit])} and {len(names) - limit:,} more"


def counted(number: int, noun: str) -> str:
    """Return ``1 row`` or ``1,200 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def masked(number: int) -> str:
    """Write a count for a report, in which 1 to 10 patients could be recognised."""
    return f"{number:,}" if number > 10 else "10 or fewer"
