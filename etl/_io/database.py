"""A DuckDB connection that knows the project's SQL files and words its errors for users."""

import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from etl._io.sql_files import quoted, sql
from etl._io.table import OnRead, Opened, Table, WantedItems
from etl._io.text import damaged
from etl._model.errors import InputError

DEFAULT_MEMORY_LIMIT = "1500MB"


class NeedsCarefulReading(Exception):
    """The quick way of reading text failed; the careful one will succeed or say where it fails."""


class Database:
    """A connection. If ``careful``, it parses text on one thread and without the item filter."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, scratch: Path, careful: bool) -> None:
        self.careful = careful
        self._connection = connection
        self.scratch = scratch

    def run(self, query: str, *parameters: Any) -> list[tuple[Any, ...]]:
        return self._connection.execute(query, parameters).fetchall()

    def frame(self, query: str) -> pl.DataFrame:
        return pl.DataFrame(self._connection.sql(query).to_arrow_table())

    def record(self, query: str) -> dict[str, Any]:
        return self.frame(query).row(0, named=True)

    def set(self, **variables: Any) -> None:
        """Bind values for getvariable(), so that no setting is ever pasted into SQL."""
        for name, value in variables.items():
            self.run(f'SET VARIABLE "{name}" = ?', value)

    def view(self, name: str, query: str) -> None:
        self.run(f"CREATE OR REPLACE TEMP VIEW {name} AS {query}")

    def store(self, name: str, query: str) -> None:
        self.run(f"CREATE OR REPLACE TEMP TABLE {name} AS {query}")

    def store_frame(self, name: str, frame: pl.DataFrame) -> None:
        self.store(name, f"SELECT * FROM {self.registered(frame)}")

    def copied(self, query: str) -> str:
        """Write a query's rows to the scratch folder, and return a query that reads them back."""
        path = quoted(str(self.scratch / f"{uuid.uuid4().hex}.parquet"))
        self.run(f"COPY ({query}) TO {path} (FORMAT parquet, PRESERVE_ORDER false)")
        return f"SELECT * FROM read_parquet({path}, hive_partitioning = false)"

    def registered(self, frame: pl.DataFrame) -> str:
        name = f"frame_{uuid.uuid4().hex}"
        self._connection.register(name, frame.to_arrow())
        return name

    @contextmanager
    def reading(
        self,
        view: str,
        opened: Opened,
        on_read: OnRead = int,
        code_column: str | None = None,
        wanted: list[int] | None = None,
    ) -> Iterator[None]:
        """Offer a table as a view, with our names for its columns; an absent one is NULL.

        ``code_column`` holds integers, and rows whose code is not ``wanted`` may be left out.
        """
        values = [
            f"{'NULL::VARCHAR' if index is None else f'c{index}'}"
            f'{"::BIGINT" if name == code_column else ""} AS "{name}"'
            for name, index in opened.columns.items()
        ]
        position = opened.columns.get(code_column) if code_column else None
        items = None if position is None else WantedItems(position, wanted)
        with opened.table.scan(self, on_read, items) as relation:
            self.view(view, f"SELECT {', '.join(values)} FROM {relation}")
            yield

    @contextmanager
    def explaining_errors(
        self, table: Table, *paths: str, is_filtered: bool = False
    ) -> Iterator[None]:
        """Reword DuckDB's complaints about the table's files, which it reads from ``paths``."""
        try:
            yield
        except duckdb.Error as error:
            message = str(error)
            # Empty lines and quoted line breaks can defeat the parallel parser, which says so.
            if "parallel = false" in message and not self.careful:
                raise NeedsCarefulReading from None
            named = [i for i, p in enumerate(paths) if re.search(re.escape(p) + r"(?!\d)", message)]
            if not named:
                raise
            if is_filtered:  # The line numbers are not the file's.
                raise NeedsCarefulReading from None
            raise _unreadable(table, table.paths[named[0]], message) from None


@contextmanager
def connect(
    scratch: Path | None, memory_limit: str | None, threads: int | None, *, careful: bool
) -> Iterator[Database]:
    """Open a database in memory that spills into a folder of its own under ``scratch``."""
    if scratch:
        scratch.mkdir(parents=True, exist_ok=True)
    limit = memory_limit or DEFAULT_MEMORY_LIMIT
    with (
        tempfile.TemporaryDirectory(prefix="duckdb-", dir=scratch) as folder,
        duckdb.connect(config={"autoinstall_known_extensions": False}) as connection,
    ):
        database = Database(connection, Path(folder), careful)
        try:
            database.run("SET memory_limit = ?", limit)
        except duckdb.Error:
            raise InputError(f"The memory limit '{limit}' is not a size such as 4GB.") from None
        database.run("SET temp_directory = ?", folder)
        # In a notebook without widgets the bar is off, and setting it either way is an error.
        if database.run("SELECT current_setting('enable_progress_bar')") == [(True,)]:
            database.run("SET enable_progress_bar = false")
        database.run("SET TimeZone = 'UTC'")
        # A stream has no row count, so the planner would take it for the small side of a join and
        # hold it in memory. Our joins name the large side first.
        database.run("SET disabled_optimizers = 'join_order,build_side_probe_side'")
        if threads:
            database.run("SET threads = ?", threads)
        database.set(missing_values=[""])
        database.run(sql("macros"))
        try:
            yield database
        except duckdb.OutOfMemoryException as error:
            raise InputError(
                f"Reading the extract needs more than the memory limit of {limit}, or more room "
                f"in the work folder. Raise the limit or free disk space. ({first_line(error)})"
            ) from None


def first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].partition("Error: ")[2].rstrip(".")


def _unreadable(table: Table, path: Path, message: str) -> InputError:
    """Keep the line number and the cause, and leave out the row, which is patient data."""
    line = re.search(r"CSV Error on Line: (\d+)", message)
    if not line:
        return damaged(path, "it cannot be read to its end")
    where = f"{table.name}, near line {int(line[1]) + getattr(table, 'header_lines', 0):,}"
    if fields := re.search(r"Expected Number of Columns: (\d+) Found: (\d+)", message):
        if int(fields[2]) < int(fields[1]):
            return InputError(
                f"{where}: the row has {fields[2]} of {fields[1]} fields. If it is the last row, "
                "the file looks truncated: copy or download it again. Otherwise mend or remove it."
            )
        return InputError(
            f"{where}: the row has more than the header's {fields[1]} fields. Put quotes around "
            "values that contain the delimiter."
        )
    if column := re.search(r'converting column "c(\d+)"', message):
        return InputError(f"{where}: {table.columns[int(column[1])]} is not a number. Mend it.")
    return InputError(
        f"{where}: a quoted value is not closed, or the row is malformed. If it is the last row, "
        "the file looks truncated: copy or download it again. Otherwise mend the row."
    )
