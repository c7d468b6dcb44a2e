"""Recognises what database clients print around a query's rows: rules, counts and page headers."""

import re
from collections.abc import Iterator
from itertools import pairwise

_RULE = r"(?=[^\n]*(?:---|===))[-+=|:,; \t]+"
_ROWS = (
    r"rows?|records?|tuples?|zeilen?|lignes?|filas?|registros?|linhas?|rig[ah]e?|rij(?:en)?"
    r"|rad(?:er)?|wiersz\w*"
)
_FOOTER = (
    rf"\(?\d[\d,.]* (?:{_ROWS})\b|(?:total |number of )?(?:{_ROWS})(?: count| returned)? ?[:=] ?\d"
    r"|(?:completion time|elapsed|time): ?\d|page \d+ of \d|end of report|sql>"
    r"|(?:report )?(?:generated|exported|printed) (?:on|by|at)\b"
    r"|changed database context|warning: null value"
)
# A footer is one phrase, so a row that merely starts like one is still a row.
_PHRASE = r"[^\n,;|\t]*(?:, [^\n,;|\t]*)?[,;|\t ]*"
# Nearly every line is plainly a row, and ruling those out first is several times faster.
_NO_ROW = r'(?![^\n,;|\t]*+[,;|\t][^\n,;|\t]*+[,;|\t]"?\w)'
_FRAME = rf'{_NO_ROW} *"?(?:{_RULE}|(?i:{_FOOTER}){_PHRASE})'
_ALIGNED_RULE = re.compile(r"(?m)^([^\n]*\S[^\n]*)\n(-+(?: +-+)+) *$")


def frame_lines(header: str | None = None) -> re.Pattern[bytes]:
    """Match a line break and a line that is no row: a rule, a footer, or the header once more."""
    repeated = f"|{re.escape(header)}" if header else ""
    return re.compile(rf"\n(?:{_FRAME}{repeated})(?=\n)".encode())


def without_frame(text: bytes) -> bytes:
    """Empty such lines, so that the others keep their numbers."""
    return frame_lines().sub(b"\n", b"\n" + text + b"\n")[1:-1]


def aligned_starts(head: str) -> list[int]:
    """Return where each column starts, if spaces align the columns and dashes underline them."""
    found = _ALIGNED_RULE.search(head[:100_000])
    if not found or re.search(r"[,;|\t]", found[1]):
        return []
    return [dashes.start() for dashes in re.finditer("-+", found[2])]


def with_tabs(chunks: Iterator[bytes], starts: list[int]) -> Iterator[bytes]:
    """Turn aligned columns into tab-separated ones."""
    frame, spans = frame_lines(), list(pairwise([*starts, None]))

    def split(line: bytes) -> bytes:
        if not line.strip() or frame.match(b"\n" + line + b"\n"):
            return line
        text = line.decode().expandtabs()
        return "\t".join(text[start:end].strip() for start, end in spans).encode()

    unfinished = b""
    for chunk in chunks:
        *lines, unfinished = (unfinished + chunk).split(b"\n")
        yield b"".join(split(line) + b"\n" for line in lines)
    yield split(unfinished)
