"""Reads a wide table's cells, and tells its columns of numbers from its columns of text."""

from dataclasses import dataclass

import polars as pl

from etl._database import Database
from etl._errors import InputError
from etl._numbers import (
    NO_NUMBER,
    choose_mark,
    declare_missing_values,
    marks_shown,
    read_cells,
    value_with,
)
from etl._settings import ReadingSettings
from etl._tables import Table

# Most cells are numbers that can be read only one way, and need not go through SQL.
_PLAIN = r"^-?(0|[1-9]\d*|(0|\d{4,})\.\d+|\d+\.(\d\d?|\d{4,}))([eE][+-]?\d+)?$"


@dataclass(frozen=True, eq=False)
class Column:
    """``cells`` has a row per patient, with the columns of sql/spelling/cells.sql."""

    name: str
    cells: pl.DataFrame

    @property
    def text(self) -> pl.Series:
        return self.cells["text"]

    @property
    def stray(self) -> pl.Series:
        """Mark the cells that are neither numbers nor gaps."""
        is_gap = self.text.str.to_lowercase().is_in(NO_NUMBER).fill_null(True)
        return self.cells["mark"].is_null() & ~is_gap

    @property
    def is_numeric(self) -> bool:
        numbers = self.cells["mark"].count()
        return numbers >= max(self.stray.sum(), 1) or not self.text.count()


class WideTable:
    def __init__(self, database: Database, table: Table, reading: ReadingSettings) -> None:
        self._table, self._reading = table, reading
        declare_missing_values(database, reading)
        with table.scan(database) as relation:
            frame = database.frame(f"SELECT * FROM {relation}")
        texts = [_as_text(column) for column in frame]
        extra = [text.strip() for text in reading.missing_values]
        extra += [f"{text}.0" for text in extra]
        plain = [(t.str.contains(_PLAIN) & ~t.is_in(extra)).fill_null(True) for t in texts]
        odd = pl.concat(t.filter(~p).unique() for t, p in zip(texts, plain, strict=True))
        readings = read_cells(database, odd)
        self.columns = [
            Column(name, _cells(text, is_plain, readings, is_typed=column.dtype.is_numeric()))
            for name, column, text, is_plain in zip(table.columns, frame, texts, plain, strict=True)
        ]
        self._marks = {
            mark
            for column, stored in zip(self.columns, frame, strict=True)
            if not stored.dtype.is_numeric() and column.is_numeric
            for mark in marks_shown(column.cells)
        }

    def numbers(self, column: Column) -> pl.Series:
        """Read a column as numbers, or name the first cell that is none."""
        if column.stray.any():
            row = column.stray.arg_true()[0]
            raise InputError(
                f"{self._table.name}, column {column.name}: '{column.text[row]}' in data row "
                f"{row + 1} is not a number. Mend the cell, or list its text in missing_values "
                "under [cohort.reading] in a study file. A predictor that holds categories "
                "belongs in categorical under [cohort.table]."
            )
        mark = choose_mark(column.cells, self._marks, self._table, column.name, self._reading)
        return column.cells.select(value_with(mark)).to_series()


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Boolean:
        column = column.cast(pl.Int8)
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        return pl.Series("raw", [None if cell is None else str(cell) for cell in column], pl.String)
    return column.cast(pl.String).alias("raw")


def _cells(
    text: pl.Series, is_plain: pl.Series, readings: pl.DataFrame, *, is_typed: bool
) -> pl.DataFrame:
    raw = pl.col("raw")
    number = raw.cast(pl.Float64, strict=False)
    direct = {
        "text": raw,
        "mark": pl.when(raw.str.contains(".", literal=True))
        .then(pl.lit("."))
        .when(raw.is_not_null())
        .then(pl.lit("")),
        "with_point": number,
        "with_comma": number,
        "censored": pl.lit(False),
    }
    cells = text.to_frame().join(readings, on="raw", how="left", maintain_order="left")
    cells = cells.select(
        pl.when(is_plain).then(value).otherwise(name).alias(name) for name, value in direct.items()
    )
    # A stored number has no thousands separator, however it prints.
    return (
        cells.with_columns(pl.col("mark").replace("?", "."), with_comma="with_point")
        if is_typed
        else cells
    )
