"""Atomic writes and versioned metadata for work files."""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from etl._model.errors import InputError

# Version 2 added Variable.measure and Term.variables, which are derived when version 1 is loaded,
# and the fields of Cohort that have defaults.
FORMAT_VERSION = 2


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path that becomes ``path`` only if the block succeeds.

    Readers see the old file or the new one, never half of one. Absent folders are made.

    Examples
    --------
    >>> from pathlib import Path
    >>> from etl import replacing
    >>> with replacing("results/note.txt") as partial:
    ...     _ = partial.write_text("whole")
    >>> Path("results/note.txt").read_text()
    'whole'
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_metadata(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as partial:
        text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1)
        partial.write_text(text, encoding="utf-8")


def read_metadata(path: Path) -> tuple[int, dict[str, Any]]:
    """Return the file's format version and its content."""
    content: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    version = content.pop("format_version", None)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path.name} has format version {version}, and this release reads versions "
            f"1 to {FORMAT_VERSION}. Delete the work folder and run again."
        )
    return version, content
