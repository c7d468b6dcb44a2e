"""Keeping a work folder's patient-level files out of git, and nobody else's."""

from collections.abc import Collection, Sequence
from pathlib import Path

from ehrssl._support.console import say
from ehrssl._support.files import write_atomically

_HEADING = "# Patient-level work files of ehrssl."


def ignore_in_git(folder: Path, patterns: Sequence[str], ours: Collection[str]) -> None:
    """Ignore all of a folder that holds nothing but the names in `ours`, or else the `patterns`.

    A .gitignore that is there keeps every line, and gains the patterns that it lacks.
    """
    path = folder / ".gitignore"
    if all(entry.name in ours for entry in folder.iterdir()):
        write_atomically(path, f"{_HEADING}\n*\n")
        return
    content = path.read_bytes() if path.exists() else b""
    lines = content.decode(errors="replace").splitlines()
    rules = [line for line in lines if line and not line.startswith("#")]
    lacking = [pattern for pattern in patterns if pattern not in rules]
    if rules == ["*"] or not lacking:
        return
    try:
        # Appended in place, since the file may be a link or have permissions of its own.
        with path.open("ab") as file:
            heading = f"\n{_HEADING}" if content else _HEADING
            file.write("\n".join([heading, *lacking, ""]).encode())
    except PermissionError:
        say(f"Warning: {path} is read-only, so git may not ignore the patient-level files there.")
    else:
        if content:
            say(f"Added the patient-level work files to {path}")
