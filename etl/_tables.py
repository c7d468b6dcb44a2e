"""Opens a table of any supported file type and offers it to DuckDB.

Columns reach SQL as c0, c1, ..., so no name from a user's file ever becomes part of a query.
"""

import os
import re
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from etl._errors import InputError, counted, suggestion
from etl._layout import SAMPLE_ROWS, text_layout
from etl._settings import ReadingSettings
from etl._text import CHUNK_BYTES, FALLBACK_ENCODING, Utf8Stream, damaged

if TYPE_CHECKING:
    import polars as pl

    from etl._database import Database

OnRead = Callable[[int], object]
TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
PARQUET_SUFFIXES = (".parquet", ".pq")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PACKAGE_SUFFIXES = (".sas7bdat", ".xpt", ".dta", ".sav", ".zsav", ".por")
SUFFIXES = TEXT_SUFFIXES + PARQUET_SUFFIXES + WORKBOOK_SUFFIXES + PACKAGE_SUFFIXES
# From this size on disk, skipping unwanted lines repays the second it takes to load the sieve.
SIEVE_BYTES = 100_000_000


class Items(NamedTuple):
    """A column of integer item ids, and those that will be used, or None for all."""

    column: int
    wanted: Collection[int] | None


def split_name(path: Path) -> tuple[str, str]:
    """Return the stem and the suffix, without .gz, case or stray spaces."""
    name = Path(path.name.strip().lower().removesuffix(".gz") or "_")
    return name.stem.strip(), name.suffix.strip()


def column_key(name: str) -> str:
    """Ignore case, and the difference between spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


class Table(ABC):
    """A table whose header has been read and whose rows have not."""

    delimiter: str | None = None
    title_rows = 0
    lines: int | None = None  # known once a text file has been read to its end

    def __init__(self, paths: list[Path], name: str, columns: list[str]) -> None:
        self.paths = paths
        self.name = name
        self.columns = columns

    @abstractmethod
    def scan(
        self, database: "Database", on_read: OnRead = int, items: Items | None = None
    ) -> AbstractContextManager[str]:
        """Give a relation that can be read once. It may lack rows that ``items`` rules out."""

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self.paths)

    def warnings(self) -> list[str]:
        return []

    def notes(self) -> list[str]:
        skipped = counted(self.title_rows, "row")
        return [f"Skipped {skipped} above the header of a table."] if self.title_rows else []

    def find(self, column: str) -> int | None:
        matches = [i for i, c in enumerate(self.columns) if column_key(c) == column_key(column)]
        if len(matches) > 1:
            raise InputError(
                f"{self.name} has {len(matches)} columns named '{column}'. Rename or remove all "
                "but one."
            )
        return matches[0] if matches else None

    def require(self, column: str, mend: str) -> int:
        index = self.find(column)
        if index is None:
            raise InputError(
                f"{self.name} has no column '{column}'.{suggestion(column, self.columns)} {mend}"
            )
        return index


class StreamedTable(Table):
    """Delimited text that a thread prepares while DuckDB parses it."""

    header_lines = 0
    nulls: tuple[str, ...] = ("",)

    @abstractmethod
    def body(self, on_read: OnRead) -> Iterator[bytes]:
        """Yield the rows below the header as UTF-8."""

    @contextmanager
    def scan(
        self, database: "Database", on_read: OnRead = int, items: Items | None = None
    ) -> Iterator[str]:
        # Nothing is sniffed: a guessed type rounds values, and a guessed escape loses rows.
        types = dict.fromkeys(range(len(self.columns)), "VARCHAR")
        chunks, delimiter = self.body(on_read), self.delimiter or ","
        is_sieved = False
        if items:
            types[items.column] = "BIGINT"
            if items.wanted is not None and self.size >= SIEVE_BYTES and not database.careful:
                from etl._sieve import sieved

                chunks = sieved(chunks, delimiter, len(types), items.column, items.wanted)
                is_sieved = True
        columns = ", ".join(f"'c{index}': '{kind}'" for index, kind in types.items())
        with (
            _served(chunks, database.scratch) as path,
            database.blaming(self, path, is_sieved=is_sieved),
        ):
            yield (
                f"read_csv({_literal(path)}, auto_detect = false, header = false, "
                f"delim = {_literal(delimiter)}, quote = '\"', escape = '\"', "
                f"new_line = '\\n', compression = 'none', nullstr = {list(self.nulls)}, "
                f"parallel = {not database.careful}, "
                f"buffer_size = {8 * CHUNK_BYTES}, columns = {{{columns}}})"
            )


class TextTable(StreamedTable):
    def __init__(self, path: Path, reading: ReadingSettings, *, tolerant: bool) -> None:
        self._stream = Utf8Stream(path, reading.encoding)
        self._tolerant = tolerant
        self._ends_abruptly = False
        if not tolerant:
            self.nulls = ("", "NA", "NULL")  # as R and database tools write them
        head, is_whole = b"", True
        for chunk in self._stream.chunks():
            if head.count(b"\n") > SAMPLE_ROWS or len(head) > 16 * CHUNK_BYTES:
                head, is_whole = head[: head.rfind(b"\n") + 1], False
                break
            head += chunk
        layout = text_layout(path.name, head.decode(), reading)
        super().__init__([path], path.name, layout.columns)
        self.delimiter, self.header_lines = layout.delimiter, layout.header_lines
        self.title_rows = layout.title_rows
        self._check_end(head if is_whole else _plain_tail(path))

    def body(self, on_read: OnRead) -> Iterator[bytes]:
        chunks = self._below_header(on_read)
        return self._tidied(chunks) if self._tolerant else chunks

    def warnings(self) -> list[str]:
        texts = {
            f"A table is not in UTF-8 and was read as {FALLBACK_ENCODING} (Western European). If "
            "names or units look wrong, set encoding under [cohort.reading].": self._stream.guessed,
            "A table does not end with a line break, which can mean that it was cut short. Check "
            "its last row and its number of rows.": self._ends_abruptly,
        }
        return [text for text, applies in texts.items() if applies]

    def _below_header(self, on_read: OnRead) -> Iterator[bytes]:
        to_skip, lines, last = self.header_lines, 0, b"\n"
        for chunk in self._stream.chunks(on_read):
            if to_skip:
                *skipped, rest = chunk.split(b"\n", to_skip)
                to_skip -= len(skipped)
                chunk = b"" if to_skip else rest
            # Several times faster than bytes.count, and other threads can run meanwhile.
            lines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            last = chunk[-1:] or last
            yield chunk
        self._ends_abruptly = last not in b"\n\x1a"
        self.lines = lines + self._ends_abruptly

    def _tidied(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Empty the lines that hold only spaces and delimiters, however many."""
        blank = re.compile(rb"\n[ \t\x1a%s]+(?=\n)" % re.escape(str(self.delimiter).encode()))
        unfinished = b""
        for chunk in chunks:
            lines, end, unfinished = (unfinished + chunk).rpartition(b"\n")
            yield blank.sub(b"\n", b"\n" + lines + end)[1:]
        yield blank.sub(b"\n", b"\n" + unfinished + b"\n")[1:]

    def _check_end(self, tail: bytes) -> None:
        """Name a file that stops in the middle of a row before any time is spent on it."""
        _, end, last = tail.rpartition(b"\n")
        fields = last.count(str(self.delimiter).encode()) + 1
        if end and last.strip(b" \t\x1a,;") and b'"' not in last and fields < len(self.columns):
            raise damaged(self.paths[0], f"its last row has {fields} of {len(self.columns)} fields")


class ParquetTable(Table):
    def __init__(self, path: Path) -> None:
        import pyarrow
        import pyarrow.parquet

        try:
            schema = pyarrow.parquet.read_schema(path)
        except (pyarrow.ArrowException, OSError):
            raise damaged(path, "it is not a whole Parquet file") from None
        super().__init__([path], path.name, [name.strip() for name in schema.names])
        self._singles = [kind == pyarrow.float32() for kind in schema.types]

    @contextmanager
    def scan(
        self, database: "Database", on_read: OnRead = int, items: Items | None = None
    ) -> Iterator[str]:
        path = str(self.paths[0].resolve())
        names = [f"c{index}" for index in range(len(self.columns))]
        # Through text, the single-precision 36.6 stays 36.6.
        values = [
            f"{name}::VARCHAR::DOUBLE AS {name}" if is_single else name
            for name, is_single in zip(names, self._singles, strict=True)
        ]
        pattern = _literal(re.sub(r"([*?\[])", r"[\1]", path))
        with database.blaming(self, path):
            yield (
                f"(SELECT {', '.join(values)} FROM read_parquet({pattern}, "
                f"hive_partitioning = false) AS file({', '.join(names)}))"
            )
        on_read(self.size)


class LoadedTable(Table):
    """A workbook's sheet or a statistics package's file, which can only be read whole."""

    def __init__(self, path: Path, columns: list[str], frame: "pl.DataFrame", titles: int) -> None:
        super().__init__([path], path.name, columns)
        self._frame = frame
        self.title_rows = titles

    @contextmanager
    def scan(
        self, database: "Database", on_read: OnRead = int, items: Items | None = None
    ) -> Iterator[str]:
        with database.registered(self._frame) as name:
            yield name
        on_read(self.size)


def open_table(
    path: Path, reading: ReadingSettings, *, tolerant: bool = True, wanted: str | None = None
) -> Table:
    """Open a table. ``wanted`` is a column by which to tell a workbook's sheet from the others."""
    suffix = split_name(path)[1]
    if suffix in PARQUET_SUFFIXES:
        return ParquetTable(path)
    if suffix in WORKBOOK_SUFFIXES + PACKAGE_SUFFIXES:
        from etl._binary_files import read_package_file, read_workbook

        if suffix in PACKAGE_SUFFIXES:
            return read_package_file(path, reading)
        return read_workbook(path, reading, wanted)
    return TextTable(path, reading, tolerant=tolerant)


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _plain_tail(path: Path) -> bytes:
    """Return the end of a file that is plain single-byte text, or else nothing."""
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":
            return b""
        file.seek(max(0, path.stat().st_size - CHUNK_BYTES))
        tail = file.read()
    return b"" if b"\0" in tail else tail.replace(b"\r", b"\n")


@contextmanager
def _served(chunks: Iterator[bytes], scratch: Path) -> Iterator[str]:
    """Give a path from which the chunks can be read: a pipe, or a file where there are none."""
    if sys.platform == "win32":
        copy = scratch / f"{id(chunks)}.csv"
        with copy.open("wb") as file:
            file.writelines(chunks)
        yield str(copy)
        return

    failures: list[Exception] = []

    def feed() -> None:
        try:
            with os.fdopen(write_end, "wb") as pipe:
                pipe.writelines(chunks)
        except BrokenPipeError:
            pass  # The query had all it needed.
        except Exception as error:
            failures.append(error)

    read_end, write_end = os.pipe()
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(write_end, fcntl.F_SETPIPE_SZ, CHUNK_BYTES)
    feeder = threading.Thread(target=feed, daemon=True)
    feeder.start()
    try:
        yield f"/dev/fd/{read_end}"
    finally:
        os.close(read_end)
        feeder.join(timeout=2)
        # To DuckDB a failed stream is merely short, so the failure outranks any result.
        if failures:
            raise failures[0]
