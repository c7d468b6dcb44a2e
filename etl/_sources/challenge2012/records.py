"""Reads Challenge 2012's one file per stay, packed or not, as a single table."""

import io
import re
import tarfile
from collections.abc import Iterator
from pathlib import Path

from etl._io.table import OnRead, StreamedTable
from etl._io.text import damaged, inflated_chunks
from etl._model.errors import InputError

_SET = re.compile(r"(set-[abc])(\.tar\.gz|\.tgz|\.tar)?")
_RECORD = re.compile(r"\d+\.txt")
_HEADER = b"Time,Parameter,Value\n"


def find_sets(folder: Path) -> dict[str, list[Path]]:
    """Return each set's archive, or else its unpacked records."""
    sets: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir(), key=lambda path: (path.is_dir(), path.name)):
        named = _SET.fullmatch(path.name.strip().lower())
        if named and named[1] not in sets:
            files = _records_in(path, "**/*") if path.is_dir() else [path]
            if files:
                sets[named[1]] = files
    loose = _records_in(folder, "*")
    return sets or ({"records": loose} if loose else {})


def read_records(path: Path, on_read: OnRead = int) -> Iterator[tuple[str, bytes]]:
    """Yield the file name and content of each record in an archive, or of one record file."""
    content = b"".join(inflated_chunks(path, on_read))
    if _RECORD.fullmatch(path.name.lower()):
        yield path.name, content
        return
    try:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            for member in archive:
                name = member.name.rpartition("/")[2]
                if _RECORD.fullmatch(name) and (file := archive.extractfile(member)):
                    yield name, file.read()
    except tarfile.TarError as error:
        raise damaged(path, error) from None


class RecordsTable(StreamedTable):
    """All records, each row led by its record's number."""

    def __init__(self, sets: dict[str, list[Path]]) -> None:
        paths = [path for name in sorted(sets) for path in sets[name]]
        super().__init__(paths, "Challenge 2012", ["record", "time", "parameter", "value"])

    def body(self, on_read: OnRead) -> Iterator[bytes]:
        seen: set[int] = set()
        for path in self.paths:
            for name, content in read_records(path, on_read):
                number = int(name.partition(".")[0])
                if number in seen:
                    raise InputError(f"{path.name} repeats a record of another set. Remove one.")
                seen.add(number)
                yield _numbered_rows(path, number, content)


def _numbered_rows(path: Path, number: int, content: bytes) -> bytes:
    content = content.removeprefix(b"\xef\xbb\xbf").replace(b"\r", b"")
    rows = content.removeprefix(_HEADER).strip()
    if not content.startswith(_HEADER) or rows.count(b",") != 2 * (rows.count(b"\n") + 1):
        raise damaged(path, "a record is not made of Time,Parameter,Value rows")
    lead = b"%d," % number
    return lead + rows.replace(b"\n", b"\n" + lead) + b"\n"


def _records_in(folder: Path, pattern: str) -> list[Path]:
    return sorted(path for path in folder.glob(pattern) if _RECORD.fullmatch(path.name.lower()))
