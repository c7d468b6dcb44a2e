"""The path that a user gave, with the tables in it."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from etl._io.open import SUFFIXES
from etl._io.table import split_name
from etl._model.errors import InputError
from etl._model.settings import CohortSettings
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


def only_file(paths: list[Path]) -> Path:
    if len(paths) > 1:
        raise InputError(
            f"{listing(map(str, paths))} are the same table. Move all but one out of the folder."
        )
    return paths[0]
