"""The tables of a DuckDB database file, which is only ever opened read-only."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from etl._io.sql_files import quoted
from etl._io.table import OnRead, Scanner, Table, WantedItems, numbered
from etl._model.errors import InputError

_COLUMNS = """
    SELECT schema_name, table_name, list(column_name ORDER BY column_index)
    FROM duckdb_columns() WHERE database_name = 'extract' GROUP BY ALL ORDER BY ALL"""


class DuckTable(Table):
    def __init__(self, path: Path, schema: str, table: str, columns: list[str]) -> None:
        # Changes that were not yet written to the file itself are in its log.
        log = path.with_name(f"{path.name}.wal")
        name = table if schema == "main" else f"{schema}.{table}"
        paths = [path, log] if log.is_file() else [path]
        super().__init__(paths, f"{name} in {path.name}", columns)
        self._relation = ".".join(quoted(part, '"') for part in ("extract", schema, table))

    @contextmanager
    def scan(self, database: Scanner, on_read: OnRead, items: WantedItems | None) -> Iterator[str]:
        database.run(_attach(self.paths[0]))
        yield numbered(database, self._relation)
        on_read(self.size)


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(12)[8:] == b"DUCK"


def database_tables(path: Path) -> dict[str, list[Table]]:
    """Return the tables and views of every schema, by lower-case name."""
    import duckdb

    from etl._io.database import first_line

    try:
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            rows = connection.execute(f"{_attach(path)}; {_COLUMNS}").fetchall()
    except duckdb.Error as error:
        raise InputError(
            f"{path.name} cannot be opened: {first_line(error)}. Close any program that is "
            "writing to it, or export its tables to Parquet."
        ) from None
    tables: dict[str, list[Table]] = defaultdict(list)
    for schema, table, columns in rows:
        tables[table.lower()].append(DuckTable(path, schema, table, columns))
    return dict(tables)


def _attach(path: Path) -> str:
    return f'ATTACH IF NOT EXISTS {quoted(str(path.resolve()))} AS "extract" (READ_ONLY)'
