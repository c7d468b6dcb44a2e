"""Digests of what a result depends on: settings, input files, code and libraries."""

import ast
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ehrssl._support.console import RunError
from ehrssl._support.files import read_json, sha256, write_json

_FORMAT = 1
_SOURCE_SUFFIXES = {".py", ".sql", ".toml", ".csv", ".json", ".jinja", ".css"}
_MOST_FILES_LISTED = 20

_FILE_READERS = ("isal", "pyarrow", "pyreadstat", "python-calamine")
ETL_LIBRARIES = ("duckdb", "polars", "numpy", "numba", *_FILE_READERS)
FIT_LIBRARIES = ("numpy", "scipy", "scikit-learn", "numba")
REPORT_LIBRARIES = ("pandas", "matplotlib", "papermill", "nbconvert")

_first_digests: dict[str, str] = {}


def digest(*parts: Any) -> str:
    """A digest of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@cache
def library_versions(*names: str) -> dict[str, str]:
    return {name: version(name) for name in names}


def code_digest(*packages: str) -> str:
    """A digest of what these packages do; comments and docstrings do not count.

    Raises if one was edited since this process first asked, because the code in memory and
    the code on disk then differ, and results would be filed under the wrong one.
    """
    for package in packages:
        meanings = [(name, _meaning(p.suffix, p.read_bytes())) for name, p in _sources(package)]
        current = digest(meanings)
        if _first_digests.setdefault(package, current) != current:
            raise RunError(
                f"The code of {package} was changed while it was in use. "
                "Run the command again or, in Jupyter, restart the kernel."
            )
    return digest([_first_digests[package] for package in packages])


def source_digest(*packages: str) -> str:
    """A digest of the very bytes of the code: quick, and moved by any edit."""
    hashes = [(name, sha256(path)) for package in packages for name, path in _sources(package)]
    return digest(hashes)


def _sources(package: str) -> Iterator[tuple[str, Path]]:
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None
    folder = Path(spec.origin).parent
    roots = {"": folder}
    if package == "etl" and not (folder / "_sql").is_dir():
        roots["_sql/"] = folder.parent / "sql"
    files = {
        prefix + path.relative_to(root).as_posix(): path
        for prefix, root in roots.items()
        for path in root.rglob("*")
        if path.suffix in _SOURCE_SUFFIXES and ".ipynb_checkpoints" not in path.parts
    }
    yield from sorted(files.items())


@cache
def _meaning(suffix: str, content: bytes) -> str:
    if suffix == ".py":
        tree = ast.parse(content)
        for node in ast.walk(tree):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                node.body = [line for line in node.body if not _is_docstring(line)]
        content = ast.unparse(tree).encode()
    elif suffix == ".sql":
        lines = content.splitlines()
        content = b"\n".join(line for line in lines if not line.lstrip().startswith(b"--"))
    return hashlib.sha256(content).hexdigest()


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def fingerprint_inputs(files: Iterable[Path], root: Path, memo: Path) -> list[dict[str, Any]]:
    """Name, size and SHA-256 of the input files. `memo` spares rereading an untouched file."""
    known = read_json(memo, _FORMAT).get("hashes", {})
    hashes = {}
    by_folder = defaultdict(list)
    for path in sorted(files):
        status = path.stat()
        # The change time also catches an edit that restores the size and modification time.
        state = digest(str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        hashes[state] = known.get(state) or sha256(path)
        name = path.relative_to(root) if root in path.parents else Path(path.name)
        entry = {"file": name.as_posix(), "bytes": status.st_size, "sha256": hashes[state]}
        by_folder[name.parent].append(entry)
    if hashes != known:
        write_json(memo, {"format": _FORMAT, "hashes": hashes})
    return [entry for folder, entries in by_folder.items() for entry in _listed(folder, entries)]


def _listed(folder: Path, entries: Sequence[dict[str, Any]]) -> Sequence[dict[str, Any]]:
    """One entry for a folder with a file per patient, whose names would be patient ids."""
    numbered = any(Path(entry["file"]).name.split(".")[0].isdigit() for entry in entries)
    if len(entries) <= _MOST_FILES_LISTED and not numbered:
        return entries
    size = sum(entry["bytes"] for entry in entries)
    return [{"file": (folder / "*").as_posix(), "bytes": size, "sha256": digest(entries)}]
