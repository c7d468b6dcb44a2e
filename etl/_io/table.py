"""What every table has in common, and how streamed text reaches DuckDB.

Columns reach SQL as c0, c1, ..., so no name from a user's file ever becomes part of a query.
"""

import os
import re
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from etl._io.sql_files import quoted
from etl._io.text import CHUNK_BYTES
from etl._model.errors import InputError
from etl._model.wording import counted, suggestion

if TYPE_CHECKING:
    import polars as pl

OnRead = Callable[[int], object]
# From this size on disk, the item filter saves more than the second that it takes to load.
ITEM_FILTER_BYTES = 100_000_000
_BUFFER_BYTES, _BATCHES_AHEAD = 8 * CHUNK_BYTES, 12


class WantedItems(NamedTuple):
    """A column of integer item ids, and those that will be used, or None for all."""

    column: int
    wanted: Collection[int] | None


class Declared(NamedTuple):
    """What a file's formats and labels say about a column, and what was done about it."""

    merged_cells: int = 0  # filled from the first cell of their block
    is_date: bool = False
    is_labelled: bool = False  # its numbers were replaced by their labels
    numbers: "pl.Series | None" = None  # those numbers, if only some have a label
    missing_labels: tuple[str, ...] = ()  # labels that made their cells missing
    missing_cells: int = 0
    # Labelled values that were kept, though far from the others: number, label and count.
    doubtful: tuple[tuple[float, str, int], ...] = ()


class Scanner(Protocol):
    """What a table needs of the database that reads it."""

    careful: bool
    scratch: Path

    def run(self, query: str) -> list[tuple[Any, ...]]: ...

    def registered(self, frame: "pl.DataFrame") -> str: ...

    def explaining_errors(
        self, table: "Table", *paths: str, is_filtered: bool = False
    ) -> AbstractContextManager[None]: ...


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
    declared: Mapping[int, Declared] = MappingProxyType({})  # by position
    lines: int | None = None  # known once a text file has been read to its end

    def __init__(self, paths: list[Path], name: str, columns: list[str]) -> None:
        self.paths = paths
        self.name = name
        self.columns = columns

    @abstractmethod
    def scan(
        self, database: Scanner, on_read: OnRead, items: WantedItems | None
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

    def part_without(self, column: str) -> str | None:
        """Name a file that lacks a column, if the table is in parts that can differ."""
        return None

    def find(self, column: str) -> int | None:
        matches = [i for i, c in enumerate(self.columns) if column_key(c) == column_key(column)]
        if len(matches) > 1:
            raise InputError(
                f"{self.name} has {len(matches)} columns named '{column}'. Rename or remove all "
                "but one."
            )
        return matches[0] if matches else None

    def has(self, column: str) -> bool:
        return self.find(column) is not None

    def require(self, column: str, mend: str) -> int:
        index = self.find(column)
        if index is None:
            raise InputError(
                f"{self.name} has no column '{column}'.{suggestion(column, self.columns)} {mend}"
            )
        return index


@dataclass(frozen=True)
class Opened:
    """A table, and the position of each column that staging reads (None if it is absent)."""

    table: Table
    columns: dict[str, int | None]

    def has(self, key: str) -> bool:
        return self.columns[key] is not None

    def header(self, key: str) -> str:
        index = self.columns[key]
        return key if index is None else self.table.columns[index]


class LoadedTable(Table):
    """A workbook's sheet or a statistics package's file, which can only be read whole."""

    def __init__(
        self, path: Path, columns: list[str], frame: "pl.DataFrame", declared: dict[int, Declared]
    ) -> None:
        super().__init__([path], path.name, columns)
        self._frame, self.declared = frame, declared

    @contextmanager
    def scan(self, database: Scanner, on_read: OnRead, items: WantedItems | None) -> Iterator[str]:
        yield database.registered(self._frame)
        on_read(self.size)


class StreamedTable(Table):
    """Delimited text that a thread prepares while DuckDB parses it."""

    header_lines = 0
    nulls: tuple[str, ...] = ("",)
    quote = '"'

    @abstractmethod
    def body(self, on_read: OnRead) -> Iterator[bytes]:
        """Yield the rows below the header as UTF-8."""

    @contextmanager
    def scan(self, database: Scanner, on_read: OnRead, items: WantedItems | None) -> Iterator[str]:
        # Nothing is sniffed: a guessed type rounds values, and a guessed escape loses rows.
        types = dict.fromkeys(range(len(self.columns)), "VARCHAR")
        chunks, delimiter = self.body(on_read), self.delimiter or ","
        is_filtered, parallel = False, not database.careful
        if items:
            types[items.column] = "BIGINT"
            if items.wanted is not None and self.size >= ITEM_FILTER_BYTES and not database.careful:
                from etl._io.item_filter import filter_items

                chunks = filter_items(chunks, delimiter, len(types), items.column, items.wanted)
                is_filtered = True
        columns = ", ".join(f"'c{index}': '{kind}'" for index, kind in types.items())
        with (
            _as_readable_path(chunks, database.scratch) as path,
            database.explaining_errors(self, path, is_filtered=is_filtered),
        ):
            yield (
                f"read_csv({quoted(path)}, auto_detect = false, header = false, "
                f"delim = {quoted(delimiter)}, quote = '{self.quote}', escape = '{self.quote}', "
                f"new_line = '\\n', compression = 'none', nullstr = {list(self.nulls)}, "
                f"parallel = {parallel}, buffer_size = {_BUFFER_BYTES}, columns = {{{columns}}})"
            )


def numbered(database: Scanner, relation: str) -> str:
    """Return a typed relation with its columns named c0, c1, ..."""
    types = [row[1] for row in database.run(f"DESCRIBE SELECT * FROM {relation}")]
    names = [f"c{index}" for index in range(len(types))]
    # Through text, the single-precision 36.6 stays 36.6.
    values = [
        f"{name}::VARCHAR::DOUBLE AS {name}" if kind == "FLOAT" else name
        for name, kind in zip(names, types, strict=True)
    ]
    return f"(SELECT {', '.join(values)} FROM {relation} AS file({', '.join(names)}))"


def _read_ahead(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Prepare chunks while DuckDB parses: it empties the pipe only when it needs a whole buffer."""

    def take() -> list[bytes]:
        batch, size = [], 0
        while size < _BUFFER_BYTES // 4 and (chunk := next(chunks, None)) is not None:
            batch.append(chunk)
            size += len(chunk)
        return batch

    pool = ThreadPoolExecutor(1)
    try:
        ahead = deque(pool.submit(take) for _ in range(_BATCHES_AHEAD))
        while batch := ahead.popleft().result():
            ahead.append(pool.submit(take))
            yield from batch
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _as_readable_path(chunks: Iterator[bytes], scratch: Path) -> Iterator[str]:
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
                pipe.writelines(_read_ahead(chunks))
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
        # DuckDB takes a failed stream for a short one, so raise even if the query succeeded.
        if failures:
            raise failures[0]
