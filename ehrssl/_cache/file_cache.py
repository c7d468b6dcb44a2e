"""Work files that are built once and rebuilt when their key changes or one is damaged."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ehrssl._support.files import hash_folder, is_intact, read_json, write_json

_FORMAT = 1


@dataclass(frozen=True)
class Stage:
    """The files that one step leaves in `folder`, with a stamp that lists their hashes."""

    folder: Path
    name: str

    @property
    def _stamp(self) -> Path:
        return self.folder / f".{self.name}.stamp.json"

    def hashes(self) -> dict[str, str]:
        return read_json(self._stamp, _FORMAT).get("files", {})

    def was_started(self) -> bool:
        """Whether this step has ever written to the folder, even if it did not finish."""
        return self._stamp.exists()

    def is_intact(self) -> bool:
        return is_intact(self.folder, self.hashes())

    def ensure(self, key: str, build: Callable[[Path], object]) -> None:
        """Call `build` on an empty folder, unless the files stand whole under this key.

        The caller holds the work folder's lock.
        """
        if read_json(self._stamp, _FORMAT).get("key") == key and self.is_intact():
            return
        if not self.was_started():
            write_json(self._stamp, {"format": _FORMAT})
        building = self.folder / f".{self.name}.building"
        shutil.rmtree(building, ignore_errors=True)
        building.mkdir(parents=True)
        try:
            build(building)
            hashes = hash_folder(building)
            for name in self.hashes().keys() - hashes.keys():
                (self.folder / name).unlink(missing_ok=True)
            for name in hashes:
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                (building / name).replace(self.folder / name)
            write_json(self._stamp, {"format": _FORMAT, "key": key, "files": hashes})
        finally:
            shutil.rmtree(building, ignore_errors=True)
