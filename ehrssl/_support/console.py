"""What a run says, all of it on standard error: progress, and why it could not finish."""

import sys
from typing import TYPE_CHECKING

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
    """A bar that starts at `done`, and is redrawn seldom when it goes to a log file."""
    from tqdm import tqdm

    interval = 0.2 if sys.stderr.isatty() else _LOG_INTERVAL_SECONDS
    return tqdm(
        desc=label,
        total=total,
        initial=done,
        unit="fit",
        mininterval=interval,
        smoothing=0,
        disable=done == total,
    )
