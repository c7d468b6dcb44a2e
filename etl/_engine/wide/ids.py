"""Finds the id column of a joined table, and the patients whom its ids name."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import polars as pl

from etl._engine.wide import column_types
from etl._engine.wide.cells import Column
from etl._model.dictionary import words
from etl._model.errors import InputError
from etl._model.wording import listing

_OF_A_STAY = re.compile(r"stay|hadm|admission|encounter|visit|episode|\b(csn|enc|adm)\b")
_SCIENTIFIC = re.compile(r"-?(\d(?:[.,]\d+)?)e\+?(\d\d?)")
_GROUPED = re.compile(r"\d{1,3}([., ']\d{3})+")
_SPREADSHEET_DIGITS = 15
_SHOWN_DIGITS = 11  # a spreadsheet saves longer numbers as 1.23457E+11


@dataclass(frozen=True, eq=False)
class Key:
    """One kind of id that the cohort's rows have. A cohort's first key is ``patient_id``."""

    names: tuple[str, ...]
    ids: pl.Series  # as text, for each row of the cohort
    everyone: pl.Series  # also those whom the criteria exclude
    is_row_number: bool = False
    is_alias: bool = False  # a second id of the patient, such as the hospital's own

    @property
    def is_of_stays(self) -> bool:
        return is_stay_id(self.names[0])

    def is_called(self, name: str) -> bool:
        return _squeezed(name) in map(_squeezed, self.names)

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        """The ids by their plain form, which 007 and 7 share."""
        found = defaultdict(list)
        for known in self.everyone.drop_nulls().unique():
            found[_plain(known)].append(known)
        return dict(found)


@dataclass(frozen=True, eq=False)
class Matches:
    """``ids`` has, for each row of a file, the extract's own spelling of its id or null."""

    ids: pl.Series
    rounded: int  # rows whose id has lost digits
    alike: int  # rows whose id differs from a second one only in zeros or case


def is_stay_id(name: str) -> bool:
    return bool(_OF_A_STAY.search(words(name)))


def choose_id(file: str, columns: list[Column], keys: list[Key]) -> tuple[Column, Key]:
    """Prefer a column that is named as one of the cohort's ids, then one named like any id."""
    named = [(c, key) for key in keys for c in columns if key.is_called(c.name) and c.text.count()]
    if named:
        # A label given for one stay must not be taken for that of the patient's other stay.
        return max(named, key=lambda pair: (pair[0].text.count(), pair[1].is_of_stays))
    patients = keys[0]
    if patients.is_row_number:
        raise InputError(
            f"{file} cannot be joined, because the main table has no id column. Name it with "
            "patient_id under [cohort.table]."
        )
    ranks = column_types.id_ranks(columns, is_key=True)
    ranked = {c: rank for c, rank in ranks.items() if not is_stay_id(c.name)}
    if not ranked:
        fault = "has no id column"
        if stays := [column.name for column in ranks]:
            fault = f"identifies stays ({listing(stays)}), not patients"
        raise InputError(
            f"{file} {fault}. Give it a column named {patients.names[0]} that holds the patients' "
            f"ids; its columns are {listing((column.name for column in columns), 12)}."
        )
    # A review tool numbers its own records, so a patient's id of any kind comes before those.
    order = {column: (0, 3, 1, 2).index(rank) for column, rank in ranked.items()}
    best = [column for column in order if order[column] == min(order.values())]
    pairs = [(c, key) for c in best for key in keys if key is patients or key.is_alias]
    # Two ids that are the same for everyone are one candidate.
    pairs = [(c, key) for c, key in pairs if key is patients or not key.ids.equals(patients.ids)]
    pairs = [pair for pair in pairs if match(*pair).ids.count()] or pairs[:1]
    if len({column for column, _ in pairs}) > 1:
        raise InputError(
            f"{file} has several columns that could be the patient's id: "
            f"{listing(column.name for column in best)}. Rename the right one to patient_id."
        )
    if len(pairs) > 1:
        raise InputError(
            f"{pairs[0][0].name} in {file} could hold {' or '.join(k.names[0] for _, k in pairs)}. "
            "Give the column the name of the one that it holds."
        )
    return pairs[0]


def match(column: Column, key: Key) -> Matches:
    """Match by the very text where possible, and never where two ids would fit."""
    texts = column.text.to_list()
    given = set(filter(None, texts))
    # 10,000 is the id 10 with decimals, unless others show that the mark separates thousands.
    is_grouped = any(_GROUPED.fullmatch(text) and not text.endswith("000") for text in given)
    known = {text: text in key.spellings.get(_plain(text), ()) for text in given}
    plain = {text: _plain(text) for text in given}
    for text in given:
        if is_grouped and _GROUPED.fullmatch(text) and not known[text]:
            plain[text] = _plain(re.sub(r"\D", "", text))
    cut = _cut_short(plain.values(), key)
    found, rounded, alike = {}, set(), set()
    for text, form in plain.items():
        candidates = key.spellings.get(form, [])
        if form in cut or (_SCIENTIFIC.fullmatch(form) and not known[text]):
            rounded.add(text)
        elif len(candidates) == 1:
            found[text] = candidates[0]
        elif candidates:
            alike.add(text)
            if (exact := re.sub(r"[.,]0+$", "", text)) in candidates:
                found[text] = exact
    return Matches(
        pl.Series([found.get(text) for text in texts], dtype=pl.String),
        sum(text in rounded for text in texts),
        sum(text in alike for text in texts),
    )


def _cut_short(forms: Iterable[str], key: Key) -> set[str]:
    """Return the long ids whose last digits a spreadsheet has turned into zeros."""
    long = {form for form in forms if re.fullmatch(rf"-?\d{{{_SPREADSHEET_DIGITS + 1},}}", form)}
    zeroed = {form for form in long if form == _zeroed(form)}
    cut = {form for form in zeroed if form not in key.spellings}
    if zeroed and zeroed == long:
        # Such an id may have become that of another patient.
        cut |= zeroed & {_zeroed(form) for form in key.spellings if form != _zeroed(form)}
    return cut


def _zeroed(form: str) -> str:
    return form[: _SPREADSHEET_DIGITS + form.startswith("-")].ljust(len(form), "0")


def _plain(text: str) -> str:
    # A spreadsheet is told with '007 or ="007" to leave a number alone.
    text = re.sub(r"""^'|^="(.*)"$""", r"\1", text.strip()).casefold()
    if number := _SCIENTIFIC.fullmatch(text):
        digits, shown = int(number[2]) + 1, len(re.sub(r"\D", "", number[1]))
        if shown <= digits <= _SHOWN_DIGITS or shown == digits <= _SPREADSHEET_DIGITS:
            return str(int(Decimal(text.replace(",", "."))))
    return re.sub(r"^(-?)0*(\d+)([.,]0+)?$", r"\1\2", text)


def _squeezed(name: str) -> str:
    return words(name).replace(" ", "")
