"""Opens a table of any supported file type."""

from pathlib import Path

from etl._io.formats import ParquetTable, TextTable
from etl._io.table import Table, split_name
from etl._model.settings import ReadingSettings

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
PARQUET_SUFFIXES = (".parquet", ".pq")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PACKAGE_SUFFIXES = (".sas7bdat", ".xpt", ".dta", ".sav", ".zsav", ".por")
SUFFIXES = TEXT_SUFFIXES + PARQUET_SUFFIXES + WORKBOOK_SUFFIXES + PACKAGE_SUFFIXES


def open_table(
    path: Path, reading: ReadingSettings, *, tolerant: bool = True, wanted: str | None = None
) -> Table:
    """Open a table. ``wanted`` is a column by which to tell a workbook's sheet from the others."""
    suffix = split_name(path)[1]
    if suffix in PARQUET_SUFFIXES:
        return ParquetTable(path)
    if suffix in WORKBOOK_SUFFIXES + PACKAGE_SUFFIXES:
        from etl._io.binary_files import read_package_file, read_workbook

        if suffix in PACKAGE_SUFFIXES:
            return read_package_file(path, reading)
        return read_workbook(path, reading, wanted)
    return TextTable(path, reading, tolerant=tolerant)
