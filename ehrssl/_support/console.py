"""What a run says, all of it on standard error: progress, and why it could not finish."""

import io
import math
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tqdm import tqdm

_LOG_INTERVAL_SECONDS = 20


class RunError(Exception):
    """A failure that is not the user's mistake; for those there is `etl.InputError`."""

    advice = "Any previous report is unchanged, and the next run resumes from the finished fits."


def say(message: str) -> None:
    from tqdm import tqdm  # late, to keep `--help` quick

    tqdm.write(message, file=sys.stderr)


def progress_bar(label: str, total: int, done: int) -> "tqdm":
    """A bar that starts at `done`. With no terminal, it is a plain line now and then."""
    from tqdm import tqdm

    common: dict[str, Any] = {"desc": label, "total": total, "initial": done, "unit": "fit"}
    common |= {"smoothing": 0, "disable": done == total}
    if sys.stderr.isatty():
        return tqdm(mininterval=0.2, **common)
    line = "{desc}: {n} of {total} after {elapsed}"
    interval = _LOG_INTERVAL_SECONDS
    return tqdm(
        file=_Lines(),
        bar_format=line,
        mininterval=interval,
        maxinterval=math.inf,
        delay=interval,
        miniters=1,
        **common,
    )


class _Lines(io.TextIOBase):
    """Turns each redrawing of a bar into a line of its own."""

    def write(self, text: str) -> int:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)
        return len(text)
