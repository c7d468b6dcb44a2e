"""Files as people save them: each form gives the clean file's cohort, for both kinds of input."""

import csv
import gzip
import io
import re
from datetime import datetime

import pandas as pd
import pyreadstat
import pytest
from polars.testing import assert_frame_equal

from etl import InputError

TABLES = {
    "wide": {
        "cohort": """patient_id,admitted,ward,albumin,crp,ferritin
            1,2024-01-13 08:00:00,Süd,3.5,0.1,1250.5
            2,2024-02-01 09:30:00,"Nord, 2",,12.25,80
            3,2024-02-03 17:00:00,Süd,2.75,,1.125
            4,2024-03-04 00:15:00,Süd,4,7,300"""
    },
    "long": {
        "stays": """patient_id,intime,outtime,age,sex,ward
            1,2024-01-13 08:00:00,2024-01-15 20:00:00,70.5,F,Süd
            2,2024-02-01 09:30:00,2024-02-03 09:30:00,55,M,"Nord, 2"
            3,2024-02-03 17:00:00,2024-02-04 16:59:00,40,M,Süd""",
        "events": """patient_id,time,code,value,unit
            1,2024-01-13 20:00:00,albumin,3.5,g/dL
            1,2024-01-15 20:01:00,albumin,6,g/dL
            1,2024-01-14 08:00:00,albumin,,g/dL
            1,2024-01-14 08:00:00,crp,0.1,mg/L
            2,2024-02-02 01:00:00,creatinine,88.42,µmol/L
            2,2024-02-01 13:00:00,ferritin,1250.5,ng/mL
            2,2024-02-01 13:00:00,crp,1.125,mg/L""",
    },
}


def rows_of(text):
    return list(csv.reader(line.strip() for line in text.split("\n")))


def as_text(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **{"lineterminator": "\n"} | options).writerows(rows)
    return text.getvalue()


def cells(rows, pattern, replacement):
    return [rows[0], *([re.sub(pattern, replacement, cell) for cell in row] for row in rows[1:])]


def dated(rows, layout):
    return cells(rows, r"^\d{4}-.*", lambda m: f"{datetime.fromisoformat(m[0]):{layout}}")


def commas(rows):
    return cells(rows, r"^(\d+)\.(\d+)$", r"\1,\2")


FORMS = {
    "bom": lambda r: as_text(r).encode("utf-8-sig"),
    "utf-16": lambda r: as_text(r, "\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda r: as_text(r).encode("utf-16-be"),
    "cp1252": lambda r: as_text(r).encode("cp1252"),
    "gzip": lambda r: gzip.compress(as_text(r).encode()),
    "old mac": lambda r: as_text(r, lineterminator="\r"),
    "mixed line ends": lambda r: as_text(r).replace("\n", "\r\n", 2).rstrip(),
    "all quoted": lambda r: as_text(r, quoting=csv.QUOTE_ALL),
    "semicolons": lambda r: as_text(commas(r), ";"),
    "quoted decimal commas": lambda r: as_text(commas(r)),
    "declared separator": lambda r: "sep=|\n" + as_text(r, "|"),
    "thousands": lambda r: as_text(cells(r, "^1250", "1,250")),
    "european thousands": lambda r: as_text(cells(commas(r), "^1250", "1.250"), ";"),
    "spaced thousands": lambda r: as_text(cells(r, "^1250", "1\u202f250")),
    "untidy header": lambda r: as_text([[f" {c.upper()} " for c in r[0]], *r[1:]]),
    "padded cells": lambda r: as_text(cells(r, "^(.*)$", " \\1\xa0")),
    "reordered": lambda r: as_text([row[::-1] for row in r]),
    "row numbers": lambda r: as_text([[i or "", *row] for i, row in enumerate(r)]),
    "trailing delimiter": lambda r: as_text([r[0], *([*row, ""] for row in r[1:])]),
    "title": lambda r: "ICU export, spring\n\n" + as_text(r),
    "padded title": lambda r: as_text([["Export"] + [""] * (len(r[0]) - 1), *r]),
    "empty rows": lambda r: as_text([*r[:2], [], [""] * len(r[0]), ["  "], *r[2:], ["", ""]]),
    "missing as NA": lambda r: as_text(cells(r, "^$", "NA")),
    "missing as #N/A": lambda r: as_text(cells(r, "^$", "#N/A")),
    "missing as a dot": lambda r: as_text(cells(r, "^$", ".")),
    "missing as None": lambda r: as_text(cells(r, "^$", "None")),
    "censored": lambda r: as_text(cells(r, r"^0\.1$", "< 0.1")),
    "ids as floats": lambda r: as_text([r[0], *([f"{row[0]}.0", *row[1:]] for row in r[1:])]),
    "day first": lambda r: as_text(dated(r, "%d/%m/%Y %H:%M")),
    "dotted": lambda r: as_text(dated(r, "%d.%m.%y %H:%M:%S")),
    "month first": lambda r: as_text(dated(r, "%m/%d/%Y %I:%M %p")),
    "month names": lambda r: as_text(dated(r, "%B %d, %Y %H:%M")),
    "sas dates": lambda r: as_text(dated(r, "%d%b%Y:%H:%M:%S")),
    "slashed iso": lambda r: as_text(dated(r, "%Y/%m/%d %H:%M:%S.000")),
    "utc": lambda r: as_text(dated(r, "%Y-%m-%dT%H:%MZ")),
}


def write(folder, kind, form, suffix=".csv"):
    folder.mkdir()
    for name, text in TABLES[kind].items():
        content = form(rows_of(text))
        path = folder / f"{name}{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path if kind == "wide" else folder


@pytest.fixture(scope="module", params=TABLES)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def clean(kind, tmp_path_factory, build):
    return build(write(tmp_path_factory.mktemp("clean") / kind, kind, as_text)).table


def assert_same(cohort, clean):
    assert_frame_equal(cohort.table.rename(str.lower), clean, check_column_order=False)


def test_the_clean_files(kind, clean):
    expected = {
        "wide": {
            "patient_id": [1, 2, 3, 4],
            "ward": ["Süd", "Nord, 2", "Süd", "Süd"],
            "albumin": [3.5, None, 2.75, 4],
            "crp": [0.1, 12.25, None, 7],
            "ferritin": [1250.5, 80, 1.125, 300],
        },
        "long": {
            "patient_id": [1, 2],
            "age": [70.5, 55],
            "male": [0, 1],
            "albumin": [3.5, None],
            "creatinine": [None, pytest.approx(1)],
            "ferritin": [None, 1250.5],
            "crp": [0.1, 1.125],
        },
    }
    assert clean.to_dict(as_series=False) == expected[kind]


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(kind, clean, form, tmp_path, build):
    assert_same(build(write(tmp_path / 'it\'s "here"', kind, FORMS[form], " .CSV")), clean)


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".dta", ".sav", ".xpt"])
def test_binary_forms(kind, clean, suffix, tmp_path, build):
    for name, text in TABLES[kind].items():
        frame = pd.read_csv(io.StringIO(as_text(rows_of(text))))
        for column in {"admitted", "intime", "outtime", "time"} & set(frame):
            frame[column] = pd.to_datetime(frame[column])
        path = tmp_path / f"{name}{suffix}"
        if suffix == ".xlsx":
            with pd.ExcelWriter(path, engine="xlsxwriter") as book:
                frame.to_excel(book, index=False, startrow=2, startcol=1)
                book.sheets["Sheet1"].write(0, 0, "A title")
        elif suffix == ".parquet":
            frame.to_parquet(path)
        else:
            writer = {".dta": "write_dta", ".sav": "write_sav", ".xpt": "write_xport"}[suffix]
            getattr(pyreadstat, writer)(frame, path)
    source = path if kind == "wide" else tmp_path
    assert_same(build(source), clean)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match=f"{path.name} looks truncated"):
        build(source)


def test_a_guessed_code_page_is_reported_and_can_be_set(kind, tmp_path, build):
    path = write(tmp_path / "data", kind, FORMS["cp1252"])
    assert any("cp1252" in text for text in build(path).warnings)
    assert not any("cp1252" in t for t in build(path, reading={"encoding": "latin-1"}).warnings)
    with pytest.raises(InputError, match="is not text in the encoding utf-8"):
        build(path, reading={"encoding": "utf8"})


def test_a_number_that_reads_two_ways_is_refused_until_the_mark_is_set(kind, tmp_path, build):
    def form(rows):
        return as_text(cells(cells(rows, r"^1\.125$", "1,125"), r"^(\d+)\.\d+$", r"\1"), ";")

    path = write(tmp_path / "data", kind, form)
    with pytest.raises(InputError, match=r"'1,125' could have a decimal mark.*Set decimal"):
        build(path)
    column = "ferritin" if kind == "wide" else "crp"
    assert 1.125 in build(path, reading={"decimal": ","}).table[column]


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda r: as_text(r)[:-14], "looks truncated"),
        (lambda r: gzip.compress(as_text(r).encode())[:-9], "looks truncated"),
        (lambda r: "", "is empty"),
        (lambda r: as_text([*r[:2], [*r[2], "x"], *r[3:]]), "near line 3.*more than"),
        (lambda r: as_text([[*row, row[3]] for row in r]), "2 columns named"),
    ],
)
def test_broken_files_are_named(kind, form, message, tmp_path, build):
    with pytest.raises(InputError, match=rf"\.csv.*{message}"):
        build(write(tmp_path / "data", kind, form))
