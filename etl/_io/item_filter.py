"""Removes the lines of unwanted items before DuckDB parses a large event table.

Four in five charted rows belong to no variable, and parsing them would take most of the time.
This is only a short cut: SQL filters by item too, and any line that is not plainly a whole row of
an unwanted item is left for DuckDB to read or to refuse.
"""

from collections.abc import Callable, Collection, Iterator
from functools import cache

import numba
import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]

_ITEM_LIMIT = 1 << 20
_NEWLINE, _QUOTE, _ZERO = b'\n"0'
_EACH_BYTE, _LOW_BITS = np.uint64(0x0101010101010101), np.uint64(0x7F7F7F7F7F7F7F7F)


def filter_items(
    chunks: Iterator[bytes], delimiter: str, fields: int, column: int, wanted: Collection[int]
) -> Iterator[bytes]:
    """Yield the chunks without the rows of other items than ``wanted``."""
    is_wanted = np.zeros(_ITEM_LIMIT, np.bool_)
    is_wanted[[item for item in wanted if item < _ITEM_LIMIT]] = True
    unfinished = b""
    for chunk in chunks:
        text = np.frombuffer(joined := unfinished + chunk, np.uint8)
        whole_lines = text[: joined.rfind(b"\n") + 1]
        kept = np.empty_like(whole_lines)
        # Word i is the eight bytes from byte i on.
        words: Words = np.ndarray((max(len(whole_lines) - 7, 0),), np.uint64, joined, strides=(1,))
        read, written = _compiled()(
            whole_lines, words, kept, ord(delimiter), fields, column, is_wanted
        )
        yield kept[:written].tobytes()
        unfinished = joined[read:]
        if read < len(whole_lines):
            break
    yield unfinished
    yield from chunks


@cache
def _compiled() -> Callable[..., tuple[int, int]]:
    try:
        return numba.njit(nogil=True, cache=True)(_copy_wanted_lines)
    except RuntimeError:  # There is no writable folder for the cache.
        return numba.njit(nogil=True)(_copy_wanted_lines)


def _copy_wanted_lines(
    text: Bytes,
    words: Words,
    kept: Bytes,
    delimiter: int,
    fields: int,
    column: int,
    is_wanted: NDArray[np.bool_],
) -> tuple[int, int]:
    """Copy whole lines into ``kept``, and return the numbers of bytes read and written.

    Stops at a line that ends inside quotes: from there on, a line need not be a row.
    """
    # Unsigned indices spare a test for negative ones at every byte.
    one = np.uint64(1)
    start = written = np.uint64(0)

    def marks(word: np.uint64, byte: int) -> np.uint64:
        """1 in each byte of the word that equals this byte, and 0 in the others."""
        differences = word ^ (_EACH_BYTE * np.uint64(byte))
        return ~((differences & _LOW_BITS) + _LOW_BITS | differences | _LOW_BITS) >> np.uint64(7)

    while start < np.uint64(len(text)):
        at, field, item, quoted = start, 0, 0, False
        while field < column and text[at] != _NEWLINE and text[at] != _QUOTE:
            field += int(text[at] == delimiter)
            at += one
        first_digit = at
        while _ZERO <= text[at] <= _ZERO + 9 and item < _ITEM_LIMIT:
            item = 10 * item + int(text[at]) - _ZERO
            at += one
        is_plain = field == column and at > first_digit and text[at] == delimiter
        while at < np.uint64(len(words)):
            word = words[at]
            if marks(word, _NEWLINE) | marks(word, _QUOTE):
                break
            field += int(np.int64(marks(word, delimiter) * _EACH_BYTE >> np.uint64(56)))
            at += np.uint64(8)
        while text[at] != _NEWLINE:
            quoted ^= text[at] == _QUOTE
            field += int((text[at] == delimiter) & (not quoted))
            at += one
        if quoted:
            break
        is_plain = is_plain and field == fields - 1 and item < _ITEM_LIMIT
        if not is_plain or is_wanted[item]:
            line, copy = text[start : at + one], kept[written:]
            for index in range(len(line)):
                copy[index] = line[index]
            written += at + one - start
        start = at + one
    return int(start), int(written)
