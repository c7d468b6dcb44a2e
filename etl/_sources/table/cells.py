"""Reads a wide table's cells, and tells its columns of numbers from its columns of text."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from etl._io.database import Database
from etl._io.numbers import (
    NO_NUMBER,
    choose_mark,
    column_for,
    declare_missing_values,
    marks_shown,
    read_cells,
)
from etl._io.table import Table
from etl._model.errors import InputError
from etl._model.settings import ReadingSettings

_BATCH_CELLS = 1_000_000
# Most cells are numbers that can be read only one way, and need not go through SQL.
_PLAIN = r"(?-u)^-?(0|[1-9]\d*|(0|\d{4,})\.\d+|\d+\.(\d\d?|\d{4,}))([eE][+-]?\d+)?$"


@dataclass(frozen=True, eq=False)
class Column:
    """``cells`` has a row per patient, with the columns of sql/spelling/cells.sql."""

    name: str
    cells: pl.DataFrame

    @property
    def text(self) -> pl.Series:
        return self.cells["text"]

    @cached_property
    def stray_rows(self) -> list[int]:
        """The rows whose cell is neither a number nor a gap."""
        if self.cells["mark"].null_count() == self.text.null_count():
            return []
        is_gap = self.text.str.to_lowercase().is_in(NO_NUMBER).fill_null(True)
        return (self.cells["mark"].is_null() & ~is_gap).arg_true().to_list()

    @property
    def is_numeric(self) -> bool:
        numbers = self.cells["mark"].count()
        return numbers >= max(len(self.stray_rows), 1) or not self.text.count()


class WideTable:
    def __init__(self, database: Database, table: Table, reading: ReadingSettings) -> None:
        self._table, self._reading = table, reading
        declare_missing_values(database, reading)
        with table.scan(database) as relation:
            frame = database.frame(f"SELECT * FROM {relation}")
        extra = [text.strip() for text in reading.missing_values]
        extra += [f"{text}.0" for text in extra]
        # Columns are read in batches, end to end: few queries if there are many, and little
        # memory if they are long.
        self.columns: list[Column] = []
        rows, width = frame.height, max(_BATCH_CELLS // max(frame.height, 1), 1)
        for start in range(0, frame.width, width):
            batch = frame.get_columns()[start : start + width]
            cells = _cells(database, pl.concat(map(_as_text, batch), rechunk=True), extra)
            self.columns += [
                Column(table.columns[start + i], _typed(cells.slice(i * rows, rows), stored.dtype))
                for i, stored in enumerate(batch)
            ]
        self._marks = {
            mark
            for column, stored in zip(self.columns, frame, strict=True)
            if not stored.dtype.is_numeric() and column.is_numeric
            for mark in marks_shown(column.cells)
        }

    def numbers(self, column: Column) -> pl.Series:
        """Read a column as numbers, or name the first cell that is none."""
        if column.stray_rows:
            row = column.stray_rows[0]
            raise InputError(
                f"{self._table.name}, column {column.name}: '{column.text[row]}' in data row "
                f"{row + 1} is not a number. Mend the cell, or list its text in missing_values "
                "under [cohort.reading] in a study file. A predictor that holds categories "
                "belongs in categorical under [cohort.table]."
            )
        mark = choose_mark(column.cells, self._marks, self._table, column.name, self._reading)
        return column.cells[column_for(mark)]


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Boolean:
        column = column.cast(pl.Int8)
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        return pl.Series("raw", [None if cell is None else str(cell) for cell in column], pl.String)
    return column.cast(pl.String).alias("raw")


def _cells(database: Database, text: pl.Series, missing: list[str]) -> pl.DataFrame:
    is_plain = (text.str.contains(_PLAIN) & ~text.is_in(missing)).fill_null(False)
    readings = read_cells(database, text.filter(~is_plain))
    cells = text.to_frame().join(readings, on="raw", how="left", maintain_order="left")
    raw = pl.col("raw")
    number = raw.cast(pl.Float64, strict=False)
    has_point = raw.str.contains(".", literal=True)
    plain = {
        "mark": pl.when(has_point).then(pl.lit(".")).otherwise(pl.lit("")),
        "text": raw,
        "with_point": number,
        "with_comma": number,
        "censored": pl.lit(False),
    }
    cells = cells.select(pl.when(is_plain).then(v).otherwise(k).alias(k) for k, v in plain.items())
    return cells.cast({"mark": pl.Enum(["", ".", ",", "?"])})


def _typed(cells: pl.DataFrame, dtype: pl.DataType) -> pl.DataFrame:
    """A stored number has no thousands separator, however it prints."""
    if not dtype.is_numeric():
        return cells
    return cells.with_columns(pl.col("mark").replace("?", "."), with_comma="with_point")
