"""Tables in delimited text and in Parquet."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from etl._io.layout import SAMPLE_ROWS, text_layout
from etl._io.query_output import aligned_starts, frame_lines, with_tabs, without_frame
from etl._io.sql_files import quoted
from etl._io.table import OnRead, Scanner, StreamedTable, Table, WantedItems, column_key, numbered
from etl._io.text import CHUNK_BYTES, FALLBACK_ENCODING, Utf8Stream, damaged
from etl._model.errors import InputError
from etl._model.settings import ReadingSettings
from etl._model.wording import counted


class TextTable(StreamedTable):
    def __init__(self, path: Path, reading: ReadingSettings, *, tolerant: bool) -> None:
        self._stream = Utf8Stream(path, reading.encoding)
        self._tolerant = tolerant
        self._ends_abruptly = False
        if not tolerant:
            self.nulls = ("", "NA", "NULL")  # as R and database tools write them
        self._frame_lines = 0
        self._starts: list[int] = []
        head, is_whole = self._head()
        if tolerant and not reading.delimiter and (starts := aligned_starts(head.decode())):
            self._starts = starts
            head, is_whole = self._head()
        rows = without_frame(head) if tolerant else head
        layout = text_layout(path.name, rows.decode(), reading)
        super().__init__([path], path.name, layout.columns)
        self.delimiter, self.header_lines = layout.delimiter, layout.header_lines
        self.title_rows = layout.title_rows
        self._header = head.split(b"\n")[self.header_lines - 1].decode()
        if not self._starts:
            tail = head if is_whole else _plain_tail(path)
            self._check_end(without_frame(tail[-CHUNK_BYTES:]) if tolerant else tail)

    def body(self, on_read: OnRead) -> Iterator[bytes]:
        chunks = self._below_header(on_read)
        return self._only_rows(chunks) if self._tolerant else chunks

    def warnings(self) -> list[str]:
        texts = {
            f"A table is not in UTF-8 and was read as {FALLBACK_ENCODING} (Western European). If "
            "names or units look wrong, set encoding under [cohort.reading].": self._stream.guessed,
            "A table does not end with a line break, which can mean that it was cut short. Check "
            "its last row and its number of rows.": self._ends_abruptly,
        }
        return [text for text, applies in texts.items() if applies]

    def notes(self) -> list[str]:
        skipped = (
            f"Skipped {counted(self._frame_lines, 'line')} that a query tool put among the rows of "
            "a table: dashes, a count of rows or a repeated header."
        )
        return super().notes() + ([skipped] if self._frame_lines else [])

    def _chunks(self, on_read: OnRead = int) -> Iterator[bytes]:
        chunks = self._stream.chunks(on_read)
        return with_tabs(chunks, self._starts) if self._starts else chunks

    def _head(self) -> tuple[bytes, bool]:
        """Return the first whole lines, and whether they are the whole file."""
        head = b""
        for chunk in self._chunks():
            if head.count(b"\n") > SAMPLE_ROWS or len(head) > 16 * CHUNK_BYTES:
                return head[: head.rfind(b"\n") + 1], False
            head += chunk
        return head, True

    def _below_header(self, on_read: OnRead) -> Iterator[bytes]:
        import numpy as np  # here, so that reading a header stays quick

        to_skip, lines, last = self.header_lines, 0, b"\n"
        for chunk in self._chunks(on_read):
            if to_skip:
                *skipped, rest = chunk.split(b"\n", to_skip)
                to_skip -= len(skipped)
                chunk = b"" if to_skip else rest
            # Several times faster than bytes.count, and other threads can run meanwhile.
            lines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            last = chunk[-1:] or last
            yield chunk
        self._ends_abruptly = last not in b"\n\x1a"
        self.lines = lines + self._ends_abruptly

    def _only_rows(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Empty a query tool's lines, and those that hold only spaces and delimiters."""
        blank = re.compile(rb"\n[ \t\x1a%s]+(?=\n)" % re.escape(str(self.delimiter).encode()))
        frame = frame_lines(self._header)

        def rows_of(lines: bytes) -> bytes:
            rows, skipped = frame.subn(b"\n", b"\n" + lines)
            self._frame_lines += skipped
            return blank.sub(b"\n", rows)[1:]

        unfinished, self._frame_lines = b"", 0
        for chunk in chunks:
            lines, end, unfinished = (unfinished + chunk).rpartition(b"\n")
            yield rows_of(lines + end)
        if unfinished and not without_frame(unfinished):
            self._ends_abruptly = False
        yield rows_of(unfinished + b"\n")

    def _check_end(self, tail: bytes) -> None:
        """Name a file that stops in the middle of a row before any time is spent on it."""
        _, end, last = tail.rpartition(b"\n")
        fields = last.count(str(self.delimiter).encode()) + 1
        if end and last.strip(b" \t\x1a,;") and b'"' not in last and fields < len(self.columns):
            raise damaged(self.paths[0], f"its last row has {fields} of {len(self.columns)} fields")


class TextShards(StreamedTable):
    """Text files that are the parts of one table, each with the header."""

    def __init__(self, name: str, shards: list[TextTable]) -> None:
        first = shards[0]
        super().__init__([shard.paths[0] for shard in shards], name, first.columns)
        self._shards, self.delimiter, self.nulls = shards, first.delimiter, first.nulls
        for shard in shards:
            same_names = [*map(column_key, shard.columns)] == [*map(column_key, first.columns)]
            if not same_names or shard.delimiter != first.delimiter:
                raise InputError(
                    f"{first.name} and {shard.name} are parts of one table, but their headers "
                    "differ. Export them again, each with the same header."
                )

    def body(self, on_read: OnRead) -> Iterator[bytes]:
        for shard in self._shards:
            last = b"\n"
            for chunk in shard.body(on_read):
                last = chunk[-1:] or last
                yield chunk
            if last != b"\n":
                yield b"\n"
        self.lines = sum(shard.lines or 0 for shard in self._shards)

    def warnings(self) -> list[str]:
        return [text for shard in self._shards for text in shard.warnings()]


class ParquetTable(Table):
    """One Parquet file, or several that are the parts of one table and may differ in columns."""

    def __init__(self, path: Path, *others: Path, name: str | None = None) -> None:
        import pyarrow
        import pyarrow.parquet

        names: dict[str, str] = {}
        self._keys: dict[Path, set[str]] = {}
        for each in (path, *others):
            try:
                schema = pyarrow.parquet.read_schema(each)
            except (pyarrow.ArrowException, OSError):
                raise damaged(each, "it is not a whole Parquet file") from None
            self._keys[each] = set(map(column_key, schema.names))
            for position, column in enumerate(schema.names):
                names.setdefault(column.lower() if others else str(position), column.strip())
        super().__init__([path, *others], name or path.name, list(names.values()))

    def part_without(self, column: str) -> str | None:
        lacking = (p for p, keys in self._keys.items() if column_key(column) not in keys)
        return next((f"{path.parent.name}/{path.name}" for path in lacking), None)

    @contextmanager
    def scan(self, database: Scanner, on_read: OnRead, items: WantedItems | None) -> Iterator[str]:
        paths = [str(path.resolve()) for path in self.paths]
        patterns = ", ".join(quoted(re.sub(r"([*?\[])", r"[\1]", path)) for path in paths)
        options = f"hive_partitioning = false, union_by_name = {len(paths) > 1}"
        with database.explaining_errors(self, *paths):
            yield numbered(database, f"read_parquet([{patterns}], {options})")
        on_read(self.size)


def _plain_tail(path: Path) -> bytes:
    """Return the end of a file that is plain single-byte text, or else nothing."""
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":
            return b""
        file.seek(max(0, path.stat().st_size - CHUNK_BYTES))
        tail = file.read()
    return b"" if b"\0" in tail else tail.replace(b"\r", b"\n")
