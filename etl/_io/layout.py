"""Finds the delimiter and the header among the first rows of a table."""

import csv
import io
import re
from collections import Counter
from typing import NamedTuple

from etl._model.errors import InputError
from etl._model.settings import ReadingSettings

SAMPLE_ROWS = 200
_DELIMITERS = ",;\t|"
_VALUE = re.compile(r"[<>+-]?[\d.,:/ -]*\d[\d.,:/ -]*")


class Layout(NamedTuple):
    delimiter: str
    columns: list[str]
    header_lines: int  # up to and including the header
    title_rows: int


def text_layout(name: str, head: str, reading: ReadingSettings) -> Layout:
    """Work out the layout from the first whole lines of a file."""
    if "\0" in head:
        raise InputError(f"{name} is not a text table. Save it as CSV, Parquet or Excel.")
    declared = re.match(r'"?sep=(.)"?[,;]*\n', head)
    candidates = reading.delimiter or (declared and declared[1]) or _DELIMITERS
    parsed = {delimiter: _rows(head, delimiter) for delimiter in candidates}
    delimiter = max(parsed, key=lambda d: _regularity([row for row, _ in parsed[d]]))
    rows = [row for row, _ in parsed[delimiter]]
    index = header_index(name, rows, reading)
    columns = [cell.strip() for cell in rows[index]]
    below = [row for row in rows[index + 1 :] if _filled(row)]
    if below and all(len(row) == len(columns) + 1 for row in below):
        # Every row ends in a delimiter, or starts with the row name that R gives no header.
        if not any(row[-1].strip() for row in below):
            columns.append("")
        elif len({row[0] for row in below}) == len(below) and re.search(r'\n"[^"]*"', head):
            columns.insert(0, "")
    elif below and all(len(row) == len(columns) - 1 for row in below) and not columns[-1]:
        columns.pop()
    titles = sum(1 for row in rows[bool(declared) : index] if _filled(row))
    return Layout(delimiter, columns, parsed[delimiter][index][1], titles)


def header_index(name: str, rows: list[list[str]], reading: ReadingSettings) -> int:
    """Return the first row that spans most of the table, unless the next is a fuller header."""
    filled = [index for index, row in enumerate(rows) if _filled(row)]
    if not filled:
        raise InputError(f"{name} is empty. Export it again.")
    if reading.header_row:
        if reading.header_row - 1 not in filled:
            raise InputError(
                f"header_row under [cohort.reading] is {reading.header_row}, but that row of "
                f"{name} is empty."
            )
        return reading.header_row - 1
    width = max(_filled(rows[index]) for index in filled)
    spanning = [index for index in filled if _filled(rows[index]) > width / 2]
    first = spanning[0]
    for later in spanning[1:]:
        starts_blank = not rows[first][0].strip()  # A header may leave its row numbers unnamed.
        is_fuller = _filled(rows[later]) > _filled(rows[first]) + starts_blank
        if _values(rows[later]) or not (is_fuller or rows[first][0].startswith("#")):
            break
        first = later
    if _values(rows[first]) > _filled(rows[first]) / 2:
        raise InputError(
            f"{name} seems to have no header: row {first + 1} holds values, not column names. "
            "Add a row of names, or set header_row under [cohort.reading] in the study file."
        )
    return first


def _rows(head: str, delimiter: str) -> list[tuple[list[str], int]]:
    """Return each row with the number of the line on which it ends."""
    reader = csv.reader(io.StringIO(head, newline="\n"), delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[list[str], int]] = []
    try:
        while len(rows) < SAMPLE_ROWS:
            rows.append((next(reader), reader.line_num))
    except (StopIteration, csv.Error):
        pass  # A malformed row is reported, with its line, when the whole file is read.
    return rows


def _regularity(rows: list[list[str]]) -> tuple[int, int]:
    """Score a delimiter by how many rows it splits into the same number of fields."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(((times, width) for width, times in widths.items()), default=(0, 0))


def _filled(row: list[str]) -> int:
    return sum(map(bool, map(str.strip, row)))


def _values(row: list[str]) -> int:
    return sum(1 for cell in row if _VALUE.fullmatch(cell.strip()))
