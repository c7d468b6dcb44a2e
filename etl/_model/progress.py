"""Progress on standard error: a bar in a terminal, and a plain line now and then in a log."""

import io
import math
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tqdm import tqdm

_LOG_INTERVAL_SECONDS = 20


def progress_bar(
    label: str, total: int | None, done: int = 0, *, in_bytes: bool = False, shown: bool = True
) -> "tqdm":
    """Return a tqdm bar that starts at ``done``. With no terminal, it writes a line every 20 s.

    Examples
    --------
    >>> import etl
    >>> with etl.progress_bar("Reading", total=2, shown=False) as bar:
    ...     _ = bar.update()
    """
    from tqdm import tqdm  # late, to keep `--help` quick

    options: dict[str, Any] = {"mininterval": 0.2}
    if not sys.stderr.isatty():
        unit = " bytes" if in_bytes else ""
        options = {
            "file": _Lines(),
            "bar_format": "{desc}: {n_fmt} of {total_fmt}" + unit + " after {elapsed}",
            "mininterval": _LOG_INTERVAL_SECONDS,
            "maxinterval": math.inf,
            "delay": _LOG_INTERVAL_SECONDS,
            "miniters": 1,
        }
    return tqdm(
        desc=label,
        total=total,
        initial=done,
        unit="B" if in_bytes else "fit",
        unit_scale=in_bytes,
        smoothing=0,
        disable=not shown or done == total,
        **options,
    )


class _Lines(io.TextIOBase):
    """Turns each redrawing of a bar into a line of its own."""

    _last = ""

    def write(self, text: str) -> int:
        if text.strip() not in ("", self._last):
            self._last = text.strip()
            print(self._last, file=sys.stderr, flush=True)
        return len(text)
