"""Moving a finished report into the output folder without harming what is there.

The new report is first copied to a hidden folder in OUT, its manifest last. Until that manifest
is there, the old report is untouched. From then on the swap needs no more space and can be taken
up again from any point, so whichever run comes next finishes it.
"""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ehrssl._cache.keys import digest
from ehrssl._support import files
from ehrssl._support.console import RunError

_FORMAT = 1
_MANIFEST = "manifest.json"
_LOCK = ".ehrssl.lock"
_INCOMING = ".ehrssl.incoming"


class UnfinishedSwap(RunError):
    advice = (
        "The folder holds parts of two reports: do not use it yet. Close any program that has its "
        "files open and run again, which completes the new report."
    )


def current_manifest(out: Path, key: str) -> dict[str, Any]:
    """The manifest, if the folder holds the whole report with this key; otherwise empty."""
    with files.locked(out / _LOCK):
        _finish_swap(out)
        manifest = _read_manifest(out)
        is_current = manifest.get("key") == key and files.is_intact(out, manifest["files"])
        return manifest if is_current else {}


def publish(report: Path, out: Path, manifest: Mapping[str, Any]) -> None:
    """Replace the previous report with the files in `report`."""
    content: dict[str, Any] = {"format": _FORMAT, **manifest, "files": files.hash_folder(report)}
    incoming = out / _INCOMING
    with files.locked(out / _LOCK):
        _finish_swap(out)
        try:
            for name in content["files"]:
                for folder in (incoming, out):
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(report / name, incoming / name)
            files.write_json(incoming / _MANIFEST, content | {"checksum": digest(content)})
        finally:
            _finish_swap(out)


def _finish_swap(out: Path) -> None:
    """Move in an incoming report that is whole, and discard one that is not."""
    incoming = out / _INCOMING
    try:
        _swap(incoming, out)
    except KeyboardInterrupt:
        _swap(incoming, out)  # it takes a moment, and leaves one report rather than parts of two
        shutil.rmtree(incoming, ignore_errors=True)
        raise
    except OSError as error:
        raise UnfinishedSwap(f"The new report could not be moved into {out}: {error}") from None
    shutil.rmtree(incoming, ignore_errors=True)


def _swap(incoming: Path, out: Path) -> None:
    """Take the steps that remain. The old manifest goes last: it says which files are ours."""
    if not (new := _read_manifest(incoming)):
        return
    old = _read_manifest(out)
    old_files, new_files = old.get("files", {}), new["files"]
    remaining = files.hash_folder(incoming).keys() & new_files.keys()
    # The index comes after the pages, so that it never links to one that is not there yet.
    for name in sorted(remaining, key=lambda name: (name == "index.html", name)):
        target = out / name
        ours = (old_files.get(name, ""), new_files[name])
        if os.path.lexists(target) and _hash(target) not in ours:
            files.set_aside(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        (incoming / name).replace(target)
    for name in sorted(old_files.keys() - new_files.keys()):
        if out.resolve() in (out / name).resolve().parents and _hash(out / name) == old_files[name]:
            (out / name).unlink()
    if (out / _MANIFEST).exists() and not _is_as_written(old):
        files.set_aside(out / _MANIFEST)
    (incoming / _MANIFEST).replace(out / _MANIFEST)


def _is_as_written(manifest: Mapping[str, Any]) -> bool:
    """Whether this is our manifest, unedited. One without a checksum is taken on trust."""
    content = {key: value for key, value in manifest.items() if key != "checksum"}
    return bool(manifest) and manifest.get("checksum") in (None, digest(content))


def _read_manifest(folder: Path) -> dict[str, Any]:
    manifest = files.read_json(folder / _MANIFEST, _FORMAT)
    return manifest if "key" in manifest and isinstance(manifest.get("files"), dict) else {}


def _hash(path: Path) -> str | None:
    return files.sha256(path) if path.is_file() else None
