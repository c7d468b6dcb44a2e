"""The failure that is not the user's mistake; for those there is `etl.InputError`."""


class RunError(Exception):
    """A run could not finish. The text says what failed and what to do next."""
