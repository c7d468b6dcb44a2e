"""A report's tables as one Excel workbook: those of its pages as shown, then its CSV files."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import xlsxwriter
from nbformat import NotebookNode

from ehrssl._reports.shared.csv_text import from_csv_text
from ehrssl._reports.shared.exhibits import SHEETS, Sheet

WORKBOOK = "tables.xlsx"
_LONGEST_NAME, _WIDEST_COLUMN, _MOST_ROWS = 31, 60, 1_000_000
# A fixed date, so that the same report is the same bytes.
_CREATED = datetime(2000, 1, 1)


def workbook(
    notebooks: Iterable[NotebookNode], files: Mapping[Path, str], synthetic: bool
) -> bytes:
    """``notebooks`` are the executed pages, and ``files`` says what each CSV file holds."""
    content = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(content, options) as book:
        book.set_properties({"created": _CREATED})
        bold = book.add_format({"bold": True})
        contents = book.add_worksheet("Contents")
        contents.set_column(0, 0, _LONGEST_NAME)
        contents.write_row(0, 0, ["Sheet", "What it holds"], bold)
        sheets = [*_shown_tables(notebooks), *_csv_files(files)]
        for number, (title, caption, n_headings, rows) in enumerate(sheets, 1):
            name = re.sub(r"[\[\]:*?/\\']", " ", f"{number} {title}")[:_LONGEST_NAME]
            if synthetic and not caption.startswith("Synthetic"):
                caption = f"Synthetic data. {caption}"
            contents.write_row(number, 0, [name, caption])
            sheet = book.add_worksheet(name)
            sheet.write(0, 0, caption)
            for place, row in enumerate(rows):
                sheet.write_row(place + 2, 0, row, bold if place < n_headings else None)
            for column in range(max(map(len, rows), default=0)):
                longest = max(len(str(row[column])) for row in rows[:200] if column < len(row))
                sheet.set_column(column, column, min(longest + 2, _WIDEST_COLUMN))
            sheet.freeze_panes(n_headings + 2, 1)
    return content.getvalue()


def _shown_tables(notebooks: Iterable[NotebookNode]) -> Iterator[Sheet]:
    for notebook in notebooks:
        for cell in notebook.cells:
            for output in cell.get("outputs", ()):
                yield from map(Sheet._make, output.get("metadata", {}).get(SHEETS, ()))


def _csv_files(files: Mapping[Path, str]) -> Iterator[Sheet]:
    for path, text in files.items():
        with path.open(encoding="utf-8", newline="") as file:
            rows = [[_value(cell) for cell in row] for row in csv.reader(file)]
        if len(rows) <= _MOST_ROWS:
            yield Sheet(path.name, f"{text[:1].upper()}{text[1:]}, at full precision.", 1, rows)


def _value(text: str) -> Any:
    """A number only if it was written as one: a name such as 007 stays text."""
    try:
        number = float(text)
    except ValueError:
        return from_csv_text(text)
    is_number = math.isfinite(number) and text in (repr(number), f"{number:.0f}")
    return number if is_number else text
