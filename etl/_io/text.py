"""Turns a text file, however it was saved, into a stream of UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from isal import igzip, isal_zlib

from etl._model.errors import InputError

CHUNK_BYTES = 1 << 20
FALLBACK_ENCODING = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def damaged(path: Path, detail: object) -> InputError:
    return InputError(
        f"{path.name} looks truncated or damaged ({detail}). Copy or download it again."
    )


def inflated_chunks(path: Path, on_read: Callable[[int], object] = int) -> Iterator[bytes]:
    """Yield a file's bytes, inflated if it is gzipped, and report the bytes taken from disk.

    ISA-L is several times faster than DuckDB's own gzip reader, and checks the checksum too.
    """
    try:
        with path.open("rb") as file:
            stream = igzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            done = 0
            while chunk := stream.read(CHUNK_BYTES):
                on_read(file.tell() - done)
                done = file.tell()
                yield chunk
    except (EOFError, igzip.BadGzipFile, isal_zlib.error) as error:  # type: ignore[misc]
        raise damaged(path, error) from None
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror}.") from None


class Utf8Stream:
    """Iterates over a file as UTF-8. ``guessed`` says whether it fell back on a code page."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path = path
        self._encoding = encoding
        self.guessed = False

    def chunks(self, on_read: Callable[[int], object] = int) -> Iterator[bytes]:
        after_return = False
        for chunk in self._recoded(on_read):
            if after_return:
                chunk = chunk.removeprefix(b"\n")
            after_return = chunk.endswith(b"\r")
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield chunk

    def _recoded(self, on_read: Callable[[int], object]) -> Iterator[bytes]:
        decoder, encoding = None, None
        try:
            for chunk in inflated_chunks(self._path, on_read):
                if decoder is None:
                    marked = next((name for mark, name in _MARKS if chunk.startswith(mark)), None)
                    encoding = marked or self._encoding or _wide_encoding(chunk)
                    errors = "strict" if encoding else "surrogateescape"
                    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
                if encoding in (None, "utf-8") and not decoder.getstate()[0] and chunk.isascii():
                    yield chunk
                else:
                    yield self._encoded(decoder.decode(chunk))
            if decoder:
                yield self._encoded(decoder.decode(b"", final=True))
        except UnicodeError:
            raise InputError(
                f"{self._path.name} is not text in the encoding {encoding or 'utf-8'}, or is cut "
                "short. Set encoding under [cohort.reading] in a study file, or save it as UTF-8."
            ) from None

    def _encoded(self, text: str) -> bytes:
        """Bytes that were not UTF-8 arrive as surrogates, and are read in the code page."""
        try:
            return text.encode()
        except UnicodeEncodeError:
            self.guessed = True
            return re.sub(
                "[\udc80-\udcff]+",
                lambda odd: odd[0].encode(errors="surrogateescape").decode(FALLBACK_ENCODING),
                text,
            ).encode()


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark by the zero byte in each ASCII character."""
    head = head[:400]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return name
    return None
