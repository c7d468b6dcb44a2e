"""Recognises the columns of a wide table that identify or date a row and describe no patient."""

import re

import polars as pl

from etl._model.dictionary import load_dictionary, words

MAX_LEVELS = 50

_NUMBER = "id|identifier|number|no|nr|num|code|key|name"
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
_ROW_NUMBER = re.compile(
    r"(unnamed \d+|index( level \d+)?|level 0|row( ?(num|number|no))?|obs|no)?"
)
_DATE_NAME = re.compile(
    r"(.* )?(date|datetime|timestamp|dob|dod|birthdate|born|admitted|discharged"
    r"|(in|out|admit|disch|chart|death)time)( .*)?"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_TEXT = (
    rf"(?i)^(\d{{1,4}}[-/.] ?\d\d?[-/.] ?\d{{1,4}}|\d\d?(st|nd|rd|th)?[-/. ]*{_MONTH}[-/., ]*\d\d"
    rf"|(\w+,? )?{_MONTH}[-/. ]*\d\d?|\d\d?:\d\d|\d{{4}}-\d\d$|\d{{8}}T)"
)
_SERIALS = (36_526, 51_136)  # a spreadsheet's numbers for the years 2000 to 2039
_DATE_DIGITS = r"^(19|2[0-2])\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\.0)?$"


def id_rank(name: str, text: pl.Series, is_first: bool) -> int | None:
    """Say how surely a column identifies the patient: 0 for certain, higher for less so."""
    key = words(name)
    marks_a_group = text.n_unique() <= 2 < len(text)  # as patient = yes or no does
    if marks_a_group and re.fullmatch("patient|subject|participant|study.*", key):
        return None
    if _PATIENT.fullmatch(key):
        return 0
    if _RECORD.fullmatch(key):
        return 1
    known = text.drop_nulls()
    looks_coded = known.str.contains(r"^([A-Za-z]+[-_]?\d{2,}|0\d{3,})$").all()
    return 2 if is_first and looks_coded and known.n_unique() > max(known.len() / 3, 5) else None


def reason_to_leave_out(name: str, text: pl.Series, numbers: pl.Series | None) -> str | None:
    """Return "ids", "row numbers", "dates" or "free text" for a column that is no predictor."""
    key, known = words(name), text.drop_nulls()
    if known.is_empty() or key.replace(" ", "_") in load_dictionary().variables:
        return None
    if any(pattern.fullmatch(key) for pattern in (_PATIENT, _RECORD, _OTHER_ID)):
        return "ids"
    if numbers is None:
        if known.str.contains(_DATE_TEXT).sum() > known.len() / 2:
            return "dates"
        levels = known.n_unique()
        is_varied = levels > MAX_LEVELS or levels > max(known.len() / 2, 5)
        return "ids or free text" if is_varied else None
    values = numbers.drop_nulls().to_numpy()
    if not len(values):
        return None
    is_named_date = _DATE_NAME.fullmatch(key) and values.min() > 999
    is_serial = len(values) >= 10 and values.min() >= _SERIALS[0] and values.max() <= _SERIALS[1]
    if is_named_date or is_serial or known.str.contains(_DATE_DIGITS).all():
        return "dates"
    if (values % 1 != 0).any() or numbers.n_unique() < numbers.len() or numbers.null_count():
        return None
    is_run = len(values) >= 10 and values.max() - values.min() == len(values) - 1
    if _ROW_NUMBER.fullmatch(key) or (is_run and key != "age"):
        return "row numbers"
    is_long_code = values.min() >= 100_000 and values.max() < 10 * values.min()
    is_id = re.fullmatch(f".* ({_NUMBER})", key) or is_long_code or numbers.is_sorted()
    return "ids" if len(values) >= 20 and is_id else None
