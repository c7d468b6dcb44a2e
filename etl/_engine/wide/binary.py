"""Recognises an outcome with two values, and decides which of them is the event."""

import re
from typing import NamedTuple

import polars as pl

from etl._engine.outlier_messages import variable_table
from etl._engine.wide.cells import Column
from etl._model.errors import InputError
from etl._model.findings import Findings
from etl._model.wording import listing, quoted_setting, suggestion

# Each word for the event, with its opposite. Spreadsheets translate TRUE and FALSE.
_OPPOSITES = {
    **{"yes": "no", "y": "n", "true": "false", "t": "f", "1": "0"},
    **{"positive": "negative", "pos": "neg", "present": "absent", "detected": "not detected"},
    **{"checked": "unchecked", "ja": "nein", "oui": "non", "sí": "no", "si": "no", "sim": "não"},
    **{"wahr": "falsch", "vrai": "faux", "verdadero": "falso", "vero": "falso", "waar": "onwaar"},
}
_YES, _NO = "1.0", "0.0"  # as level_key writes those numbers
_TRUTH = dict.fromkeys(_OPPOSITES, _YES) | dict.fromkeys(_OPPOSITES.values(), _NO)
_UNDECIDED = re.compile(
    r"unsure|not sure|uncertain|unclear|undecided|maybe|indeterminate|equivocal|inconclusive"
    r"|pending|tbd|\?+"
)
_NEGATED = re.compile(r"(no|not|non|without)[ _-]?(.*)|none")


class Levels(NamedTuple):
    """``event_value`` is the number that stands for the event in the cohort's table."""

    other: str
    event: str
    event_value: float


def level_key(column: Column) -> pl.Series:
    """Give cells that mean the same, as Yes, y and 1 do, one text. Gaps are null."""
    text = pl.col("text").str.to_lowercase().str.replace_all(r"\s+", " ")
    is_number = pl.col("mark").is_not_null() & ~pl.col("has_flag")
    # A spreadsheet does not save all the digits of a number.
    number = (pl.col("with_point").round_sig_figs(9) + 0.0).cast(pl.String)
    key = pl.when(is_number).then(number).otherwise(text.replace(_TRUTH))
    return column.cells.select(pl.when(column.is_known).then(key).alias("key")).to_series()


def read_named_levels(
    column: Column, event: str | None, findings: Findings
) -> tuple[pl.Series, Levels] | None:
    """Read an outcome that is written in words as 0 and 1, or return None if it is numbers."""
    if not (column.is_stray.any() or (column.is_known.any() and not column.cells["mark"].count())):
        return None
    keys = level_key(column)
    found = (
        pl.DataFrame({"key": keys, "text": column.text})
        .drop_nulls()
        .group_by("key")
        .agg(pl.col("text").mode().min().str.replace(r"^(\d+)\.0$", "$1"), pl.len())
        .sort("len", "key", descending=[True, False])
    )
    spelt: dict[str, str] = dict(found["key", "text"].rows())  # the commonest level first
    is_truth = spelt.keys() <= {_YES, _NO}
    numbers = set(keys.filter(column.cells["mark"].is_not_null()))
    if not numbers <= {_YES, _NO}:
        return None
    wanted = None if event is None else _key_of(event)
    undecided = [key for key in spelt if _UNDECIDED.fullmatch(key) and key != wanted]
    if numbers:  # beside 0 or 1, a word is no second level
        undecided = [key for key in spelt if key not in (_YES, _NO, wanted)]
    if undecided or len(spelt) > 2:
        raise _too_many_levels(column.name, spelt, undecided)
    if is_truth and len(spelt) == 1:
        ((key, text),) = spelt.items()
        spelt[_NO if key == _YES else _YES] = _opposite(text)
    if event is None or wanted is None:
        wanted = _YES if is_truth else _default_event(column.name, spelt, findings)
    elif len(spelt) == 1 and wanted not in spelt:
        findings.warnings.append(
            f"No patient has the event, '{event}', so far. Check its spelling under [cohort]."
        )
        spelt[wanted] = event
    elif wanted not in spelt:
        raise _wrong_event(column.name, event, list(spelt.values()))
    other = next((text for key, text in spelt.items() if key != wanted), f"not {spelt[wanted]}")
    values = (keys == wanted).cast(pl.Float64).alias(column.name)
    return values, Levels(other, spelt[wanted], 1.0)


def numeric_levels(values: pl.Series, event: str | None, *, is_indicator: bool) -> Levels | None:
    """Return the levels of an outcome that has two numbers, of which the larger is the event."""
    numbers = [0.0, 1.0] if is_indicator else values.drop_nulls().unique().sort().to_list()
    spelt = {str(number): f"{number:.15g}" for number in numbers}
    if event is not None and len(numbers) > 2:
        common = values.drop_nulls().alias("value").value_counts(sort=True)["value"]
        raise _too_many_levels(values.name, {str(n): f"{n:.15g}" for n in common}, [])
    if len(numbers) != 2:
        return None
    wanted = str(numbers[1]) if event is None else _key_of(event)
    # With 1 and 2, "yes" could be either.
    is_word = event is not None and event.strip().isalpha()
    if wanted not in spelt or (is_word and not is_indicator):
        raise _wrong_event(values.name, event or "", list(spelt.values()))
    chosen = spelt.pop(wanted)
    return Levels(spelt.popitem()[1], chosen, float(wanted))


def _key_of(text: str) -> str:
    text = " ".join(text.lower().split())
    try:
        return str(float(text))
    except ValueError:
        return _TRUTH.get(text, text)


def _opposite(text: str) -> str:
    pairs = [pair for pair in _OPPOSITES.items() if text.lower() in pair] or [("1", "0")]
    return next(word for word in pairs[0] if word != text.lower())


def _default_event(name: str, spelt: dict[str, str], findings: Findings) -> str:
    if len(spelt) == 1:
        raise InputError(
            f"The outcome {name} is '{next(iter(spelt.values()))}' wherever it is known. Say what "
            'the event is called, as event = "..." under [cohort] in a study file.'
        )
    (other, event), why = spelt, "it is the rarer"
    for plain, negated in ((other, event), (event, other)):
        found = _NEGATED.fullmatch(spelt[negated].lower())
        if found and found[2] in (None, "", plain):
            other, event, why = negated, plain, "the other level denies it"
    findings.warnings.append(
        f"'{spelt[event]}' was taken for the event of {name} because {why}. To state it, set "
        f"event = {quoted_setting(spelt[event])} or event = {quoted_setting(spelt[other])} under "
        "[cohort]."
    )
    return event


def _too_many_levels(name: str, spelt: dict[str, str], undecided: list[str]) -> InputError:
    decided = [key for key in spelt if key not in undecided]
    two = [_YES, _NO] if {_YES, _NO} <= spelt.keys() else decided[:2]
    extra = [text for key, text in spelt.items() if key not in two]
    if len(extra) > 5:
        return InputError(
            f"The outcome {name} has {len(spelt):,} different values, such as '{extra[0]}'. It "
            "must hold two levels, such as yes and no, or else numbers with no event set."
        )
    return InputError(
        f"The outcome {name} can have two levels, but besides "
        f"{' and '.join(repr(spelt[key]) for key in two) or 'those'} it has "
        f"{listing(map(repr, extra))}. Mend those cells or, to leave their patients unlabelled, "
        f"set missing_values = {quoted_setting(extra)} under {variable_table(name)}."
    )


def _wrong_event(name: str, event: str, levels: list[str]) -> InputError:
    return InputError(
        f"event under [cohort] is '{event}', but the outcome {name} has the levels "
        f"{' and '.join(map(repr, levels))}.{suggestion(event, levels)} Name one of them."
    )
