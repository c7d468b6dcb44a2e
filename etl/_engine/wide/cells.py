"""Reads a wide table's cells, and tells its columns of numbers from its columns of text."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from etl._engine.outlier_messages import variable_table
from etl._engine.source import Job
from etl._io import numbers
from etl._io.database import Database
from etl._io.table import Declared, Table
from etl._model.errors import InputError
from etl._model.wording import quoted_setting

_BATCH_CELLS = 1_000_000
# Most cells are numbers that can be read only one way, and need not go through SQL.
_PLAIN = r"(?-u)^-?(0|[1-9]\d*|(0|\d{4,})\.\d+|\d+\.(\d\d?|\d{4,}))([eE][+-]?\d+)?$"
_WITH_UNIT = r"^([<>]?-?[\d.,]*\d) ?([\pL°][\pL/^\d²]*)$"
_FEWEST_DISTINCT = 5  # so many different numbers are hardly the names of categories
# None and nil can be answers.
_GAPS = [word for word in numbers.NO_NUMBER if word not in ("none", "nil")]


@dataclass(frozen=True, eq=False)
class Column:
    """``cells`` has the columns of sql/spelling/cells.sql, and each cell's ``row`` in the file.

    Cells that were merged from several files also have their ``file``.
    """

    name: str
    file: str
    position: int
    cells: pl.DataFrame
    declared: Declared
    unit: str = ""  # if the file gives it, in a row of units or after every number
    doubt: str | None = None  # why its numbers cannot be read, should they be needed
    conflict: str | None = None  # where its files disagree, should it be used
    varies: bool = False  # within a record of a REDCap export

    @property
    def text(self) -> pl.Series:
        return self.cells["text"]

    @property
    def ids(self) -> pl.Series:
        """The cells as ids, which a tool that met an empty cell may have written as 17.0."""
        return self.text.str.replace(r"^(-?\d+)[.,]0+$", "$1").alias(self.name)

    @cached_property
    def is_known(self) -> pl.Series:
        """Whether each cell is neither empty nor a word such as unknown."""
        return ~self.text.str.to_lowercase().is_in(_GAPS).fill_null(True)

    @cached_property
    def is_stray(self) -> pl.Series:
        """Whether each cell is neither a number nor a gap."""
        unread = self.cells["mark"].is_null() & self.text.is_not_null()
        if not unread.any():
            return unread
        return unread & ~self.text.str.to_lowercase().is_in(numbers.NO_NUMBER).fill_null(True)

    @cached_property
    def is_numeric(self) -> bool:
        if not self.text.count():
            return True
        numeric = self.cells.filter(pl.col("mark").is_not_null())
        strays = self.text.filter(self.is_stray)
        if strays.is_empty():
            return numeric.height > 0
        distinct = numeric["with_point"].n_unique()
        if numeric["has_flag"].all():
            return False  # as the wards 4 A and 4 B are
        is_measured = distinct >= _FEWEST_DISTINCT or (numeric["with_point"] % 1 != 0).any()
        is_mostly_gaps = is_measured and distinct >= strays.n_unique()
        has_word_gaps = is_mostly_gaps and not strays.str.contains(r"\d").any()
        return numeric.height >= strays.len() or has_word_gaps

    def numbers(self) -> pl.Series:
        """Read the cells as numbers, or name the first that is none."""
        strays = self.cells.filter(self.is_stray)
        if strays.height:
            first = strays.row(0, named=True)
            where = f"{first.get('file', self.file)}, column {self.name}: '{first['text']}'"
            if not self.cells["mark"].count():
                raise InputError(
                    f"{where} is not a number, and nor is any other cell. A probability, or a "
                    "column with a range or in linear, must hold numbers."
                )
            words = strays["text"].unique(maintain_order=True).head(5).to_list()
            raise InputError(
                f"{where} in data row {first['row']} is not a number. Mend the cell or, if it "
                f"stands for missing, set missing_values = {quoted_setting(words)} under "
                f"{variable_table(self.name)} in a study file. A predictor that holds categories "
                "belongs in categorical under [cohort.table]."
            )
        if self.doubt:
            raise InputError(self.doubt)
        return self.cells["with_point"].alias(self.name)

    def probabilities(self) -> pl.Series:
        """Read numbers that cannot be in the thousands, so that any mark is the decimal one."""
        replace(self, doubt=None).numbers()
        text = self.text.str.replace(",", ".", literal=True).str.strip_chars_end("% ")
        values = text.cast(pl.Float64, strict=False).fill_null(self.cells["with_point"])
        return values.zip_with(~self.text.str.ends_with("%"), values / 100).alias(self.name)

    def rows(self, keep: pl.Series) -> "Column":
        return replace(self, cells=self.cells.filter(keep))

    def without(self, missing_values: tuple[str, ...]) -> "Column":
        """Empty the cells that a study lists as missing, and mark them as ``is_code``."""
        if not missing_values:
            return self
        words = [text.strip().lower() for text in missing_values]
        is_code = pl.col("text").str.to_lowercase().is_in(words) | (
            pl.col("with_point").is_in(numbers.numbers_among(missing_values)) & ~pl.col("censored")
        )
        emptied = pl.when(~is_code.fill_null(False)).then(pl.exclude("row", "is_code"))
        return replace(self, cells=self.cells.with_columns(emptied, is_code=is_code))


class WideTable:
    """A table's columns. For those at the positions ``as_numbers``, value labels are ignored."""

    def __init__(self, job: Job, table: Table, as_numbers: Collection[int | None]) -> None:
        database, reading = job.database, job.settings.reading
        self._table, self._reading = table, reading
        numbers.declare_missing_values(database, reading)
        with table.scan(database, on_read=int, items=None) as relation:
            stored = database.frame(f"SELECT * FROM {relation}").get_columns()
        declared = [table.declared.get(position, Declared()) for position in range(len(stored))]
        for position in range(len(stored)):
            if position in as_numbers and (unlabelled := declared[position].numbers) is not None:
                stored[position] = unlabelled
                declared[position] = declared[position]._replace(is_labelled=False)
        extra = [text.strip() for text in reading.missing_values]
        extra += [f"{text}.0" for text in extra]
        # Columns are read in batches, end to end: few queries if there are many, and little
        # memory if they are long.
        self.columns: list[Column] = []
        rows = len(stored[0])
        width = max(_BATCH_CELLS // max(rows, 1), 1)
        row_numbers = pl.int_range(1, rows + 1, dtype=pl.Int32)
        for start in range(0, len(stored), width):
            batch = stored[start : start + width]
            cells = _cells(database, pl.concat(map(_as_text, batch), rechunk=True), extra)
            for position, series in enumerate(batch, start):
                own = _typed(cells.slice((position - start) * rows, rows), series.dtype)
                own = own.with_columns(row=row_numbers, is_code=False)
                name = table.columns[position]
                column = Column(name, table.name, position, own, declared[position])
                self.columns.append(_without_unit(database, column))
        self._marks = {
            mark
            for column, series in zip(self.columns, stored, strict=True)
            if not series.dtype.is_numeric() and column.is_numeric
            for mark in numbers.marks_shown(column.cells)
        }

    def resolve_decimal_mark(self, column: Column) -> Column:
        """Decide the column's decimal mark, and put the numbers so read in ``with_point``."""
        cells = column.cells
        try:
            mark = numbers.choose_mark(cells, self._marks, self._table, column.name, self._reading)
        except InputError as error:
            return replace(column, doubt=str(error))
        return replace(column, cells=cells.with_columns(with_point=numbers.column_for(mark)))


def whole_numbers_if_exact(ids: pl.Series) -> pl.Series:
    """Make ids numbers if nothing is lost by it."""
    return ids.cast(pl.Int64) if ids.str.contains(r"^(0|[1-9]\d{0,17})$").all() else ids


def _without_unit(database: Database, column: Column) -> Column:
    """Read "3.5 g/dL" as 3.5 if every result in the column is written with that one unit."""
    strays = column.text.filter(column.is_stray)
    if column.cells["mark"].count() or column.declared.is_labelled:
        return column
    units = strays.str.extract(_WITH_UNIT, 2)
    if units.has_nulls() or units.n_unique() != 1 or strays.n_unique() <= _FEWEST_DISTINCT:
        return column
    if units[0].isalpha() and units[0].isupper():
        return column  # the ending of a code, as in 1001X
    cells = _cells(database, column.text.str.replace(_WITH_UNIT, "$1").alias("raw"), [])
    return replace(column, cells=column.cells.with_columns(cells), unit=units[0])


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Boolean:
        column = column.cast(pl.Int8)
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        return pl.Series("raw", [None if cell is None else str(cell) for cell in column], pl.String)
    return column.cast(pl.String).alias("raw")


def _cells(database: Database, text: pl.Series, missing: list[str]) -> pl.DataFrame:
    is_plain = (text.str.contains(_PLAIN) & ~text.is_in(missing)).fill_null(False)
    readings = numbers.read_cells(database, text.filter(~is_plain))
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
        "has_flag": pl.lit(False),
    }
    cells = cells.select(pl.when(is_plain).then(v).otherwise(k).alias(k) for k, v in plain.items())
    return cells.cast({"mark": pl.Enum(["", ".", ",", "?"])})


def _typed(cells: pl.DataFrame, dtype: pl.DataType) -> pl.DataFrame:
    """A stored number has no thousands separator, however it prints."""
    if not dtype.is_numeric():
        return cells
    return cells.with_columns(pl.col("mark").replace("?", "."), with_comma="with_point")
