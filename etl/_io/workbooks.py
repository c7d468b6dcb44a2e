"""Reads Excel and OpenDocument workbooks, and the web pages and XML that pass for them."""

from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import polars as pl
from python_calamine import CalamineError, CalamineWorkbook

from etl._io.layout import SAMPLE_ROWS, header_index
from etl._io.markup import Sheet, markup_sheets
from etl._io.table import Declared, LoadedTable, column_key
from etl._io.text import damaged
from etl._model.errors import InputError
from etl._model.settings import ReadingSettings
from etl._model.wording import listing, suggestion


def read_workbook(
    path: Path, reading: ReadingSettings, wanted: str | None, *, is_markup: bool
) -> LoadedTable:
    sheets = markup_sheets(path, reading) if is_markup else _binary_sheets(path, reading)
    if reading.sheet is not None and reading.sheet not in sheets:
        raise InputError(
            f"{path.name} has no sheet '{reading.sheet}'.{suggestion(reading.sheet, sheets)} Mend "
            "sheet under [cohort.reading]."
        )
    name = reading.sheet or _only_sheet(path, {n: s.rows for n, s in sheets.items()}, wanted)
    rows, merged = sheets[name]
    head = [[_cell_text(cell) for cell in row] for row in rows[:SAMPLE_ROWS]]
    index = header_index(path.name, head, reading)
    columns = [name.strip() for name in head[index]]
    filled = [0] * len(columns)
    for top, bottom, position in merged:
        if index < top < len(rows) and position < len(columns) and rows[top][position] != "":
            for row in rows[top + 1 : bottom + 1]:
                row[position] = rows[top][position]
                filled[position] += 1
    frame = pl.DataFrame(
        _sheet_column([row[position] for row in rows[index + 1 :]]).alias(f"c{position}")
        for position in range(len(columns))
    )
    declared = {position: Declared(merged_cells=n) for position, n in enumerate(filled) if n}
    table = LoadedTable(path, columns, frame, declared)
    table.title_rows = sum(any(row) for row in head[:index])
    return table


def _binary_sheets(path: Path, reading: ReadingSettings) -> dict[str, Sheet]:
    sheets = {}
    try:
        # Given a path, the library would go by its suffix, which may be that of another format.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for name in book.sheet_names:
                sheets[name] = Sheet([], [])
                if reading.sheet in (None, name):
                    sheet = book.get_sheet_by_name(name)
                    blocks = sheet.merged_cell_ranges or []
                    merged = [(top, bottom, left) for (top, left), (bottom, _) in blocks]
                    sheets[name] = Sheet(sheet.to_python(skip_empty_area=False), merged)
    except (CalamineError, OSError) as error:
        raise damaged(path, error) from None
    return sheets


def _only_sheet(path: Path, sheets: dict[str, list[list[Any]]], wanted: str | None) -> str:
    filled = [name for name, rows in sheets.items() if rows] or list(sheets)[:1]
    if len(filled) > 1 and wanted:
        headed = [name for name in filled if _has_heading(sheets[name], wanted)]
        filled = [n for n in filled if _heads_numbers(sheets[n], wanted)] or headed or filled
    if len(filled) > 1:
        raise InputError(
            f"{path.name} has several sheets: {listing(filled)}. Choose one with sheet under "
            "[cohort.reading] in a study file."
        )
    return filled[0]


def _has_heading(rows: list[list[Any]], wanted: str) -> bool:
    """For an outcome that is words or still empty, look in the first row of several cells."""
    header = next((row for row in rows if sum(cell != "" for cell in row) > 1), [])
    return column_key(wanted) in (column_key(str(cell)) for cell in header)


def _heads_numbers(rows: list[list[Any]], wanted: str) -> bool:
    """Tell the sheet with the data from a code book, which names the same columns."""
    return any(
        isinstance(cell, str)
        and column_key(cell) == column_key(wanted)
        and any(isinstance(below[position], float) for below in rows[index + 1 :])
        for index, row in enumerate(rows[:20])
        for position, cell in enumerate(row)
    )


def _sheet_column(cells: list[Any]) -> pl.Series:
    if all(type(cell) in (int, float) or cell == "" for cell in cells):
        return pl.Series([None if cell == "" else float(cell) for cell in cells], dtype=pl.Float64)
    return pl.Series([_cell_text(cell) or None for cell in cells], dtype=pl.String)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime):
        # A spreadsheet stores fractions of a day, so 14:00 can come back as 13:59:59.999.
        return str((cell + timedelta(milliseconds=500)).replace(microsecond=0))
    if isinstance(cell, date):
        return f"{cell} 00:00:00"
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # With a fourth decimal, a number among text cells cannot be taken for thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return str(cell)
