"""Recognises the columns of a wide table that hold ids, dates or codes, and no measurement."""

import re
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from etl._engine.wide.cells import Column
from etl._model.dictionary import load_dictionary, words

MAX_LEVELS = 50

_NUMBER = "id|identifier|number|no|nr|nbr|num|code|key|name"
_PATIENT = re.compile(
    rf"(patient|subject|person|participant|pat|pt|subj|study|research) ?({_NUMBER})"
    r"|id (patient|subject)|patient|subject|participant|mrn|pid|uniquepid|usubjid|eid|ssn"
    r"|medical record number|nhs (number|no)"
)
_RECORD = re.compile(
    rf"(record|case|stay|icu ?stay|hadm|admission|encounter|visit|patientunitstay) ?({_NUMBER})"
    r"|id|identifier|uuid"
)
_OTHER_ID = re.compile(r"id .*|.* id|((first|last|full) ?|sur)?name|patienthealthsystemstayid")
# These say less than _PATIENT does, so the column must also have many different values.
_PATIENT_LIKE = re.compile(
    r"(.* )?(mrn|e?mpi|uhid|nhi|nhc|ipp|nip|chi|cpr|bsn|pnr|urn|seq ?no?|subjid|personnummer"
    r"|pseudonym"
    r"|(pat|pt|pa[tcz]ient\w*?|subj\w*?|person|proband\w*?|member|child|donor|fall)"
    rf"( \w+)? ?({_NUMBER}|nummer)|(hospital|hosp|chart|unit) (number|no)"
    r"|(id|no|num|numero|cod|codigo) (de |du )?(pa[tcz]ient\w*))( .*)?"
)
_PLACE = (
    r"site|cent(er|re)|hosp(ital)?|clinic|facility|practice|ward|unit|department|region|country"
    r"|county|district|provider|physician|doctor|surgeon|batch|plate|cluster|school|village"
)
_NOMINAL = re.compile(
    rf"((study|trial|care|icu|patient|pt|birth) )?({_PLACE}|race|ethnic(ity| group| origin)?"
    r"|race eth\w*|marital( status)?|religion|insurance|payer|language|occupation|zip|postcode"
    r"|blood (group|type)|diagnosis|dx|icd ?\d*|drg)"
    rf"( ?({_NUMBER}|cd|cat|category|type))?"
    r"|.* (type|code)"
)
_COUNT_OR_SCORE = re.compile(
    r"(.* )?(n|num|number|count|score|index|scale|days|hours|weeks|months|years|age|times|visits"
    r"|gcs|sofa|qsofa|news|apgar|charlson|parity|gravida|children|pain)( .*)?"
)
_ROW_NUMBER = re.compile(
    r"(unnamed \d+|index( level \d+)?|level 0|row( ?(num|number|no|names?))?|obs|no)?"
)
_ROW_NAMES = re.compile(r"X(\.?\d)?|\.\.\.\d|V1|_[nN]_?|rn")  # as R, SAS and Stata head them
_DATE_NAME = re.compile(
    r"(.* )?(\w*(date|datum|dttm)|date\w*|timestamp|do[bd]\d*|born|birthday|admitted|discharged"
    r"|fecha|(in|out|admit|disch|chart|death)time|\w*dt[mc]?|\w{2,}dat)( .*)?|data .*"
)
_EVENT_NAME = re.compile(
    r"(adm|admit|admission|disch|discharge|birth|death|visit|surgery|onset|diagnosis|enrol\w*"
    r"|randomi[sz]\w*|sample|index|start|end|entry|exit)( ?(day|time|on|at|\d))?"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_TEXT = (
    rf"(?i)^(\d{{1,4}}[-/.] ?\d\d?[-/.] ?\d{{1,4}}|\d\d?(st|nd|rd|th)?[-/. ]*{_MONTH}[-/., ]*\d\d"
    rf"|(\w+,? )?{_MONTH}[-/. ]*\d\d?|\d\d?:\d\d|\d{{4}}-\d\d$|\d{{8}}T)"
)
_SERIALS = (36_526, 51_136)  # a spreadsheet's numbers for the years 2000 to 2039
_DATE_DIGITS = r"^(19|2[0-2])\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\.0)?$"
# Day numbers from 1960 (SAS, Stata), 1970 (R) or 1900 (spreadsheets) that are plausible dates.
_DAYS = (10_000, 51_136)
# Seconds and milliseconds from 1970 or 1960, and SPSS's seconds from 1582.
_CLOCKS = ((9e8, 2.6e9), (9e11, 2.6e12), (1.3e10, 1.45e10))


class Content(StrEnum):
    """What a column that is no predictor holds, in the words of the messages."""

    IDS = "ids"
    IDS_OR_TEXT = "ids or free text"
    ROW_NUMBERS = "row numbers"
    DATES = "dates"
    LEAKS = "copies or components of the outcome"
    REDCAP = "REDCap's own columns"
    REVIEW = "fields of the review"
    UNNAMED = "no name"


class Unused(NamedTuple):
    content: Content
    sign: str  # what showed it


def id_rank(column: Column, is_first: bool, *, is_key: bool = False) -> int | None:
    """Say how surely a column identifies the patient: 0 for certain, higher for less so.

    A joined table must have an id, so with ``is_key`` its name is enough, even if values repeat.
    """
    key, text = words(column.name), column.text
    marks_a_group = text.n_unique() <= 2 < len(text)  # as patient = yes or no does
    may_name_a_group = re.fullmatch("patient|subject|participant|study.*", key)
    if marks_a_group and may_name_a_group and not (is_key and is_first):
        return None
    if _PATIENT.fullmatch(key):
        return 0
    if _RECORD.fullmatch(key):
        return 1
    known = text.drop_nulls()
    if is_key and _PATIENT_LIKE.fullmatch(key) and known.n_unique() > known.len() / 2:
        return 3
    if _is_patient_like(column) and known.n_unique() == len(text):
        return 3
    looks_coded = known.str.contains(r"^([A-Za-z]+[-_]?\d{2,}|0\d{3,})$").all()
    return 2 if is_first and looks_coded and known.n_unique() > max(known.len() / 3, 5) else None


def id_ranks(columns: list[Column], *, is_key: bool = False) -> dict[Column, int]:
    ranks = {column: id_rank(column, column is columns[0], is_key=is_key) for column in columns}
    return {column: rank for column, rank in ranks.items() if rank is not None}


def may_repeat_patients(column: Column) -> bool:
    """Say whether a column of ids has repeats, and is not named for a place or a doctor."""
    known = column.text.drop_nulls()
    is_group = re.search(rf"\b({_PLACE})|name", words(column.name))
    is_varied = max(known.len() / 20, 5) < known.n_unique() < known.len()
    return is_varied and (_is_patient_like(column) or not is_group)


def why_unused(column: Column) -> Unused | None:
    key, known = words(column.name), column.text.drop_nulls()
    if column.declared.is_date:
        return Unused(Content.DATES, "the file gives it a date format")
    if known.is_empty() or (column.is_numeric and _is_in_dictionary(key)):
        return None
    is_id = any(pattern.fullmatch(key) for pattern in (_PATIENT, _RECORD, _OTHER_ID))
    if is_id or _is_patient_like(column):
        return Unused(Content.IDS, "its name is that of an id")
    if column.is_numeric:
        return _why_numbers_are_unused(column, key)
    if known.str.contains(_DATE_TEXT).sum() > known.len() / 2:
        return Unused(Content.DATES, "most of its cells are dates or times")
    levels = known.n_unique()
    is_coded = column.position == 0 and known.str.contains(r"^\S*\d\S*$").all()
    if is_coded and levels > max(known.len() / 20, 10) and known.str.len_chars().gt(5).all():
        return Unused(Content.IDS, "it comes first, and holds long codes")
    if levels > MAX_LEVELS or levels > max(known.len() / 2, 5):
        return Unused(Content.IDS_OR_TEXT, "it has too many different values for a category")
    return None


def is_nominal(column: Column) -> bool:
    """Say whether whole numbers stand under a name, such as race or site, that has no order."""
    values = np.unique(_values(column))
    return bool(len(values) > 2 and _NOMINAL.fullmatch(words(column.name)) and _are_whole(values))


def may_be_codes(name: str, values: NDArray[np.float64]) -> bool:
    """Say whether distinct values are a few whole numbers, under a name that is no count's."""
    key = words(name)
    if _COUNT_OR_SCORE.fullmatch(key) or _is_in_dictionary(key) or not _are_whole(values):
        return False
    if not 2 < len(values) < 10 or values[0] < 0:
        return False
    # Doses are few too, but round.
    return bool(np.median(np.diff(values)) in (1, 10) or (values[0] > 100 and (values % 5).any()))


def may_be_dates(values: NDArray[np.float64]) -> bool:
    """Say whether distinct values all lie among the day numbers of living memory."""
    is_within = len(values) >= 10 and values[0] >= _DAYS[0] and values[-1] <= _DAYS[1]
    return bool(is_within and _are_whole(values) and (values % 10).any())


def _why_numbers_are_unused(column: Column, key: str) -> Unused | None:
    values, cells = _values(column), column.cells.height
    if not len(values):
        return None
    if sign := _sign_of_dates(key, values, column.text.drop_nulls()):
        return Unused(Content.DATES, sign)
    if not _are_whole(values):
        return None
    distinct = len(np.unique(values))
    if distinct > MAX_LEVELS and is_nominal(column):
        return Unused(Content.IDS, "its name is that of a code, and it has too many for a category")
    is_long_code = values.min() >= 100_000 and values.max() < 10 * values.min()
    if distinct < cells:
        if column.position == 0 and is_long_code and distinct > 5 and (values % 10).any():
            return Unused(Content.IDS, "it comes first, and holds long whole numbers")
        counts_up = values[0] == 1 and np.isin(np.diff(values), (0, 1)).all()
        if column.position == 0 and counts_up and distinct > 10 and key != "age":
            return Unused(Content.IDS, "it comes first, and counts up from 1")
        return None
    is_run = cells >= 10 and values.max() - values.min() == cells - 1
    has_row_names = column.position < 3 and cells >= 10 and _ROW_NAMES.fullmatch(column.name)
    if _ROW_NUMBER.fullmatch(key) or has_row_names or (is_run and key != "age"):
        return Unused(Content.ROW_NUMBERS, "it gives each row a whole number of its own")
    is_id = re.fullmatch(f".* ({_NUMBER})", key) or is_long_code or (np.diff(values) > 0).all()
    if cells >= 20 and is_id:
        return Unused(Content.IDS, "it gives each row a whole number of its own")
    return None


def _sign_of_dates(key: str, values: NDArray[np.float64], text: pl.Series) -> str | None:
    low, high = values.min(), values.max()
    # Days from 1960 are near zero or negative for some births, so the typical size decides.
    is_large = np.median(abs(values)) > 999
    is_day = np.median(values) >= _DAYS[0] and high <= _DAYS[1]
    is_event = _EVENT_NAME.fullmatch(key) or (low >= _DAYS[0] and key.endswith((" time", " day")))
    if (_DATE_NAME.fullmatch(key) and is_large) or (is_event and is_day):
        return "its name is that of a date, and its numbers can be day numbers"
    if len(values) >= 10 and low >= _SERIALS[0] and high <= _SERIALS[1]:
        return "all its numbers are a spreadsheet's for the years 2000 to 2039"
    if len(values) >= 10 and any(start <= low and high <= end for start, end in _CLOCKS):
        return "all its numbers can be a computer's clock times"
    return "its numbers are written as YYYYMMDD" if text.str.contains(_DATE_DIGITS).all() else None


def _is_patient_like(column: Column) -> bool:
    if not _PATIENT_LIKE.fullmatch(words(column.name)):
        return False
    known, values = column.text.drop_nulls(), _values(column)
    is_varied = known.n_unique() > max(known.len() / 20, 5) and _are_whole(values)
    # A count of patients, or an index that is called CHI, has small numbers that repeat.
    return is_varied and (not len(values) or values.max() >= known.n_unique())


def _is_in_dictionary(key: str) -> bool:
    return key.replace(" ", "_") in load_dictionary().variables


def _values(column: Column) -> NDArray[np.float64]:
    values = column.cells["with_point"].drop_nulls().to_numpy()
    return values[np.isfinite(values)]


def _are_whole(values: NDArray[np.float64]) -> bool:
    return not (values % 1).any()
