"""The place that a user gave, with the tables in it."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from etl._io.duckdb_file import database_tables, is_database
from etl._io.open import PARQUET_SUFFIXES, SUFFIXES, TEXT_SUFFIXES, open_shards, open_table
from etl._io.table import Table, split_name
from etl._model.errors import InputError
from etl._model.settings import CohortSettings, ReadingSettings
from etl._model.wording import counted, listing

SYNTHETIC_MARKER = "SYNTHETIC.txt"
_DATABASE_SUFFIXES = (".duckdb", ".ddb", ".db")
# As in measurement_001, measurement-part2 and measurement-00000-of-00004.
_PART = r"[-_. ]+(part[-_]?)?\d+(-of-\d+)?(\.snappy|\.zstd)?"


@dataclass(frozen=True)
class Location:
    """A database, whose tables are ``stored`` by lower-case name. Subclasses read files.

    Messages show ``address``. A new kind of database needs a ``Table`` and a case in ``locate``.
    """

    address: str
    settings: CohortSettings
    stored: dict[str, list[Table]]
    synthetic: bool = False

    def contents(self) -> list[str]:
        return list(self.stored)

    def has(self, name: str) -> bool:
        return name in self.stored

    def open(self, name: str) -> Table:
        if len(stored := self.stored[name]) > 1:
            raise InputError(
                f"{listing(table.name for table in stored)} are the same table. Give a "
                "database that has only one."
            )
        return stored[0]

    def as_folder(self) -> "Folder":
        """Serve a source that is defined by the layout of its files."""
        raise InputError(f"{self.address} is a database. For this source, give a folder of files.")


@dataclass(frozen=True, kw_only=True)
class OneFile(Location):
    path: Path

    def open(self, name: str) -> Table:
        """Open the file's one table, whatever it is called."""
        if split_name(self.path)[1] not in (*SUFFIXES, ".dat", ""):
            raise InputError(
                f"{self.path.name} is not a kind of table that can be read: {listing(SUFFIXES)}. "
                "For an extract of several files, give its folder."
            )
        return open_table(self.path, self.settings.reading, wanted=self.settings.outcome)


@dataclass(frozen=True, kw_only=True)
class Folder(Location):
    """``tables`` holds its table files by lower-case stem."""

    path: Path
    tables: dict[str, list[Path]]

    def contents(self) -> list[str]:
        return [path.name for paths in self.tables.values() for path in paths] + super().contents()

    def has(self, name: str) -> bool:
        return name in self.stored or name in self.tables or bool(self.shards(name))

    def as_folder(self) -> "Folder":
        return self

    def open(self, name: str) -> Table:
        """Open a published table, whether it is one file, several, or in a database."""
        if name in self.stored:
            return super().open(name)
        whole, shards = self.tables.get(name, []), self.shards(name)
        if not shards:
            return open_table(only_file(whole), self.settings.reading, tolerant=False)
        if whole:
            raise InputError(
                f"{self.path} has both {whole[0].name} and parts of that table, such as "
                f"{shards[0].name}. Number it like them if it is one, or else move it away."
            )
        label = f"{name} ({counted(len(shards), 'file')})"
        return open_shards(label, shards, self.settings.reading)

    def shards(self, name: str) -> list[Path]:
        """Return the files in a folder of the table's name, or else those numbered after it."""
        named = [path for path in sorted(self.path.iterdir()) if split_name(path)[0] == name]
        within = [path for folder in named if folder.is_dir() for path in table_files_below(folder)]
        part = re.compile(re.escape(name) + _PART)
        numbered = [only_file(paths) for stem, paths in self.tables.items() if part.fullmatch(stem)]
        return within or numbered


def locate(place: str | Path, subfolders: Collection[str], settings: CohortSettings) -> Location:
    path = Path(place)
    if not path.exists():
        raise InputError(f"{path} does not exist. Give an extract folder or one table.")
    if is_database(path):
        return Location(str(path), settings, database_tables(path))
    if path.is_file():
        return OneFile(str(path), settings, {}, path=path)
    tables, marker = list_tables(path, subfolders), path / SYNTHETIC_MARKER
    # A database in a folder counts only if it is all there is.
    files = [] if tables.keys() - {split_name(marker)[0]} else sorted(path.iterdir())
    databases = [file for file in files if file.suffix in _DATABASE_SUFFIXES and is_database(file)]
    stored = database_tables(databases[0]) if len(databases) == 1 else {}
    return Folder(str(path), settings, stored, marker.is_file(), path=path, tables=tables)


def list_tables(folder: Path, subfolders: Collection[str]) -> dict[str, list[Path]]:
    paths = sorted(folder.iterdir())
    for subfolder in [p for p in paths if p.name.strip().lower() in subfolders and p.is_dir()]:
        paths += sorted(subfolder.iterdir())
    tables: dict[str, list[Path]] = {}
    for path in paths:
        stem, suffix = split_name(path)
        if suffix in SUFFIXES and path.is_file():
            tables.setdefault(stem, []).append(path)
    return tables


def table_files_below(folder: Path) -> list[Path]:
    """Leave out what is hidden, as Spark's _temporary and a Mac's ._ files are."""
    return [
        path
        for path in sorted(folder.rglob("*"))
        if split_name(path)[1] in PARQUET_SUFFIXES + TEXT_SUFFIXES[:2]
        and path.is_file()
        and not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts)
    ]


def open_joined(settings: CohortSettings) -> tuple[Table, ...]:
    paths = {path.resolve(): path for path in settings.join}
    return tuple(_open_joined(path, settings) for path in paths.values())


def _open_joined(path: Path, settings: CohortSettings) -> Table:
    """Detect the file's layout. [cohort.reading] describes the extract, so it is a last resort."""
    if not path.is_file():
        fault = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {fault}. Give a table's file with --join, or under [cohort].")
    reading = settings.reading
    encoding = None if not reading.encoding or _is_utf8(path) else reading.encoding
    detected = ReadingSettings(encoding=encoding, missing_values=reading.missing_values)
    try:
        return open_table(path, detected, wanted=settings.outcome)
    except InputError:
        return open_table(path, reading, wanted=settings.outcome)


def _is_utf8(path: Path) -> bool:
    try:
        path.read_bytes().decode()
    except (UnicodeDecodeError, OSError):
        return False
    return True


def only_file(paths: list[Path]) -> Path:
    if len(paths) > 1:
        raise InputError(
            f"{listing(map(str, paths))} are the same table. Move all but one out of the folder."
        )
    return paths[0]
