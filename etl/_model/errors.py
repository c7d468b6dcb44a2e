"""The error for a user's mistake."""


class InputError(Exception):
    """A mistake in the user's files or settings. The text names the cause and the mend."""
