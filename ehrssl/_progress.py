"""What a long run says while it works. All of it goes to standard error."""

import sys

from tqdm import tqdm

_LOG_INTERVAL_SECONDS = 20


def say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)


def progress_bar(label: str, total: int, done: int) -> tqdm:
    """A bar that starts at `done`, and is redrawn seldom when it goes to a log file."""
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
