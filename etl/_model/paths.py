"""Where the package's data files are."""

from pathlib import Path

PACKAGE_FOLDER = Path(__file__).parents[1]
# A wheel carries the repository's sql/ inside the package.
_PACKAGED_SQL = PACKAGE_FOLDER / "_sql"
SQL_FOLDER = _PACKAGED_SQL if _PACKAGED_SQL.is_dir() else PACKAGE_FOLDER.parent / "sql"
