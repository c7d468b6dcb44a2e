"""Reads Excel workbooks and the files of SAS, Stata and SPSS."""

from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat
from python_calamine import CalamineError, CalamineWorkbook

from etl._io.formats import LoadedTable
from etl._io.layout import SAMPLE_ROWS, header_index
from etl._io.table import column_key, split_name
from etl._io.text import damaged
from etl._model.errors import InputError
from etl._model.settings import ReadingSettings
from etl._model.wording import listing, suggestion

_PACKAGE_READERS = {
    ".sas7bdat": pyreadstat.read_sas7bdat,
    ".xpt": pyreadstat.read_xport,
    ".dta": pyreadstat.read_dta,
    ".sav": pyreadstat.read_sav,
    ".zsav": pyreadstat.read_sav,
    ".por": pyreadstat.read_por,
}


def read_workbook(path: Path, reading: ReadingSettings, wanted: str | None) -> LoadedTable:
    try:
        with CalamineWorkbook.from_path(path) as book:
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
                if reading.sheet in (None, name)
            }
            if not sheets:
                raise InputError(
                    f"{path.name} has no sheet '{reading.sheet}'."
                    f"{suggestion(str(reading.sheet), book.sheet_names)} Mend sheet under "
                    "[cohort.reading]."
                )
    except (CalamineError, OSError) as error:
        raise damaged(path, error) from None
    rows = _only_sheet(path, sheets, wanted)
    head = [[_cell_text(cell) for cell in row] for row in rows[:SAMPLE_ROWS]]
    index = header_index(path.name, head, reading)
    columns = [name.strip() for name in head[index]]
    body = [[row[position] for row in rows[index + 1 :]] for position in range(len(columns))]
    titles = sum(any(row) for row in head[:index])
    return LoadedTable(path, columns, _frame([_sheet_column(cells) for cells in body]), titles)


def read_package_file(path: Path, reading: ReadingSettings) -> LoadedTable:
    suffix = split_name(path)[1]
    options: dict[str, Any] = {"output_format": "polars"}
    if reading.encoding and suffix != ".por":
        options["encoding"] = reading.encoding
    try:
        frame, metadata = _PACKAGE_READERS[suffix](path, **options)  # type: ignore[operator]
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise damaged(path, error) from None
    # A transport file has no row count, but is made of whole 80-byte records.
    if suffix == ".xpt" and path.stat().st_size % 80:
        raise damaged(path, "it ends inside a record")
    columns = [_labelled(c, metadata.variable_value_labels.get(c.name, {})) for c in frame]
    return LoadedTable(path, [name.strip() for name in frame.columns], _frame(columns), 0)


def _frame(columns: list[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame(
        column.alias(f"c{index}").cast(pl.String if column.dtype == pl.Null else column.dtype)
        for index, column in enumerate(columns)
    )


def _labelled(column: pl.Series, labels: dict[Any, str]) -> pl.Series:
    """A column whose every value has a label holds categories, whatever its numbers."""
    values = column.drop_nulls().unique().to_list()
    if not values or any(value not in labels for value in values):
        return column
    return column.replace_strict({value: labels[value] for value in values}, return_dtype=pl.String)


def _only_sheet(path: Path, sheets: dict[str, list[list[Any]]], wanted: str | None) -> list[Any]:
    filled = [name for name, rows in sheets.items() if rows] or list(sheets)[:1]
    if len(filled) > 1 and wanted:
        filled = [name for name in filled if _heads_numbers(sheets[name], wanted)] or filled
    if len(filled) > 1:
        raise InputError(
            f"{path.name} has several sheets: {listing(filled)}. Choose one with sheet under "
            "[cohort.reading] in a study file."
        )
    return sheets[filled[0]]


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
