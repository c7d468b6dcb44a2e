"""What a run says, all of it on standard error: its steps, and why it could not finish."""

import sys


class RunError(Exception):
    """A failure that is not the user's mistake; for those there is `etl.InputError`."""

    advice = "Any previous report is unchanged, and the next run resumes from the finished fits."


def say(message: str) -> None:
    from tqdm import tqdm  # late, to keep `--help` quick

    tqdm.write(message, file=sys.stderr)
