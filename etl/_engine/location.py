"""The path that a user gave, with the tables in it."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from etl._io.open import SUFFIXES, open_table
from etl._io.table import Table, split_name
from etl._model.errors import InputError
from etl._model.settings import CohortSettings, ReadingSettings
from etl._model.wording import listing


@dataclass(frozen=True)
class Location:
    """``tables`` holds a folder's table files by lower-case stem; it is empty for one file."""

    path: Path
    tables: dict[str, list[Path]]
    settings: CohortSettings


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
