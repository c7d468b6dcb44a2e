"""Settles how a user's file writes numbers and missing values."""

from collections.abc import Iterable

import polars as pl

from etl._io.database import Database
from etl._io.sql_files import sql
from etl._io.table import Table
from etl._model.errors import InputError
from etl._model.settings import ReadingSettings

MISSING_VALUES = (
    *("na", "n/a", "n.a.", "n.a", "nan", "null", "\\n", "<na>", "nat", "(null)", "(blank)"),
    *("missing", "not available", ".", "..", "-", "--", "---", "–", "—", "?", "___"),
    *("#n/a", "#na", "#nv", "#null!", "#value!", "#div/0!", "#ref!", "#num!", "#name?"),
)
# In a column of categories these are answers; in a column of numbers they are gaps.
NO_NUMBER = (
    *("none", "nil", "unknown", "unk", "nd", "n.d.", "n/d", "not done", "not measured"),
    *("not recorded", "no data", "inf", "-inf", "+inf", "infinity", "-infinity"),
    *("not tested", "not known", "not applicable", "not asked", "not assessed", "not collected"),
    *("not reported", "not performed", "no result", "refused", "declined", "don't know"),
    *("nask", "asku", "ni", "nav", "navu", "msk"),  # the codes for missing of HL7 and REDCap
)


def declare_missing_values(database: Database, reading: ReadingSettings) -> None:
    extra = [text.strip().lower() for text in reading.missing_values]
    # -999 may have been saved as -999.0.
    extra += [text + end for text in extra if text.lstrip("-").isdecimal() for end in (".0", ",0")]
    database.set(missing_values=[*MISSING_VALUES, *extra])


def numbers_among(texts: Iterable[str]) -> list[float]:
    """Return the numbers among a setting's missing values, so that 99 also matches 99.00."""
    cells = pl.Series(list(texts), dtype=pl.String).str.strip_chars().str.replace(",", ".")
    return cells.cast(pl.Float64, strict=False).drop_nulls().drop_nans().to_list()


def read_cells(database: Database, cells: pl.Series) -> pl.DataFrame:
    """Return the readings of each distinct cell; see sql/spelling/cells.sql."""
    distinct = database.registered(cells.drop_nulls().unique().to_frame("raw"))
    database.view("cells", f"SELECT * FROM {distinct}")
    return database.frame(sql("spelling/cells"))


def marks_shown(cells: pl.DataFrame) -> set[str]:
    return set(cells["mark"].unique()) & {".", ","}


def choose_mark(
    cells: pl.DataFrame, elsewhere: set[str], table: Table, column: str, reading: ReadingSettings
) -> str:
    """Decide what 1,234 and 1.234 mean: by the column, or else by the rest of its file."""
    doubtful = cells["text"].filter(cells["mark"] == "?")
    if reading.decimal or doubtful.is_empty():
        return reading.decimal or "."
    shown = marks_shown(cells) or elsewhere
    if len(shown) == 1:
        return next(iter(shown))
    with_comma = doubtful.filter(doubtful.str.contains(",", literal=True))
    if not shown and with_comma.is_empty() and table.delimiter != ";":
        return "."
    raise InputError(
        f"{table.name}, column {column}: '{with_comma.min() or doubtful.min()!s}' could have a "
        'decimal mark or a thousands separator. Set decimal = "." or decimal = "," under '
        "[cohort.reading] in a study file."
    )


def column_for(mark: str) -> str:
    """Name the column of ``read_cells`` that holds the numbers under a decimal mark."""
    return "with_point" if mark == "." else "with_comma"
