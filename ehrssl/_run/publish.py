"""Moving a finished report into the output folder without harming what is there."""

import shutil
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from ehrssl._support.console import say
from ehrssl._support.files import hash_folder, is_intact, locked, read_json, sha256, write_json

_FORMAT = 1
_MANIFEST = "manifest.json"
_LOCK = ".ehrssl.lock"
_INCOMING = ".ehrssl.incoming"


def current_manifest(out: Path, key: str) -> dict[str, Any]:
    """The manifest, if the folder holds the whole report with this key; otherwise empty."""
    with locked(out / _LOCK):
        manifest = _read_manifest(out)
        return manifest if manifest.get("key") == key and is_intact(out, manifest["files"]) else {}


def publish(report: Path, out: Path, manifest: Mapping[str, Any]) -> None:
    """Replace the previous report. Whatever can fail for lack of space happens before that."""
    files = hash_folder(report)
    write_json(report / _MANIFEST, {"format": _FORMAT, **manifest, "files": files})
    with locked(out / _LOCK):
        incoming = out / _INCOMING
        shutil.rmtree(incoming, ignore_errors=True)
        try:
            for name in [*files, _MANIFEST]:
                for folder in (incoming, out):
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(report / name, incoming / name)
            _swap(incoming, out, files)
        finally:
            shutil.rmtree(incoming, ignore_errors=True)


def _swap(incoming: Path, out: Path, files: Mapping[str, str]) -> None:
    previous = _read_manifest(out).get("files", {})
    if (out / _MANIFEST).exists() and not previous:
        _set_aside(out / _MANIFEST)
    # The index goes last, so that it never links to a page that is not there yet.
    for name in sorted(files, key=lambda name: name == "index.html"):
        target = out / name
        if target.exists() and _hash(target) not in (previous.get(name, ""), files[name]):
            _set_aside(target)
        (incoming / name).replace(target)
    for name in previous.keys() - files.keys():
        if out.resolve() in (out / name).resolve().parents and _hash(out / name) == previous[name]:
            (out / name).unlink()
    (incoming / _MANIFEST).replace(out / _MANIFEST)


def _read_manifest(out: Path) -> dict[str, Any]:
    manifest = read_json(out / _MANIFEST, _FORMAT)
    return manifest if "key" in manifest and isinstance(manifest.get("files"), dict) else {}


def _hash(path: Path) -> str | None:
    return sha256(path) if path.is_file() else None


def _set_aside(path: Path) -> None:
    """Keep a file that we did not write, or that was edited since, under another name."""
    names = (path.with_name(f"{path.stem}.kept{number}{path.suffix}") for number in count(1))
    kept = next(name for name in names if not name.exists())
    path.rename(kept)
    say(f"{path} was not as ehrssl wrote it, and is kept as {kept.name}")
