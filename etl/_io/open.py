"""Opens a table of any supported file type."""

import re
from pathlib import Path

from etl._io.formats import ParquetTable, TextShards, TextTable
from etl._io.table import Table, split_name
from etl._model.errors import InputError
from etl._model.settings import ReadingSettings

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
PARQUET_SUFFIXES = (".parquet", ".pq")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PACKAGE_SUFFIXES = (".sas7bdat", ".xpt", ".dta", ".sav", ".zsav", ".por")
SUFFIXES = TEXT_SUFFIXES + PARQUET_SUFFIXES + WORKBOOK_SUFFIXES + PACKAGE_SUFFIXES
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKUP = re.compile(
    rb"(?i)[\s\xef\xbb\xbf\xfe\xff]*<(\?xml|!doctype|!--|(html|head|meta|body|style|div|table)[\s>])"
)


def open_table(
    path: Path, reading: ReadingSettings, *, tolerant: bool = True, wanted: str | None = None
) -> Table:
    """Open a table. ``wanted`` is a column by which to tell a workbook's sheet from the others."""
    suffix = split_name(path)[1]
    if suffix in PARQUET_SUFFIXES:
        return ParquetTable(path)
    if suffix in PACKAGE_SUFFIXES:
        from etl._io.package_files import read_package_file

        return read_package_file(path, reading)
    # Many systems give the name .xls to anything that Excel will open, so the content decides.
    start = _first_bytes(path)
    is_markup = bool(_MARKUP.match(start.replace(b"\0", b"")))
    is_broken = suffix in WORKBOOK_SUFFIXES and not re.search(rb"[,;|\t]", start)
    if is_markup or is_broken or start.startswith(_WORKBOOK_SIGNATURES):
        from etl._io.workbooks import read_workbook

        return read_workbook(path, reading, wanted, is_markup=is_markup)
    return TextTable(path, reading, tolerant=tolerant)


def open_shards(name: str, paths: list[Path], reading: ReadingSettings) -> Table:
    """Open the files that are the parts of one table."""
    suffixes = {split_name(path)[1] for path in paths}
    if suffixes <= set(PARQUET_SUFFIXES):
        return ParquetTable(*paths, name=name)
    if suffixes <= set(TEXT_SUFFIXES):
        return TextShards(name, [TextTable(path, reading, tolerant=False) for path in paths])
    raise InputError(f"The parts of {name} must be all Parquet or all text. Keep one kind.")


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(4096)
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror}.") from None
