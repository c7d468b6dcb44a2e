"""Writing, hashing and locking files so that no reader ever sees half of one."""

import hashlib
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ehrssl._support.console import say
from etl import replacing


def write_atomically(path: Path, content: str | bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def read_json(path: Path, version: int) -> dict[str, Any]:
    """The stored mapping; empty if the file is absent, damaged or of another format version."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) and content.get("format") == version else {}


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_folder(folder: Path) -> dict[str, str]:
    """The hash of every file below the folder, by relative name."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): sha256(path) for path in files}


def is_intact(folder: Path, hashes: Mapping[str, str]) -> bool:
    """Whether the folder holds these files, unchanged."""
    try:
        return bool(hashes) and all(sha256(folder / name) == hashes[name] for name in hashes)
    except OSError:
        return False


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a lock that the system drops if the process dies, saying so if there is a wait."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, is_singleton=True)
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        print(f"Waiting for another run that is using {path.parent}", file=sys.stderr, flush=True)
        held = lock.acquire()
    with held:
        yield


def set_aside(path: Path) -> None:
    """Keep a file that we did not write, or that was edited since, under another name."""
    names = (path.with_name(f"{path.stem}.kept{number}{path.suffix}") for number in count(1))
    kept = next(name for name in names if not name.exists())
    path.rename(kept)
    say(f"{path} was not as ehrssl wrote it, and is kept as {kept.name}")
