"""The error for a user's mistake."""


class InputError(Exception):
    """A mistake in the user's files or settings. The text names the cause and the mend.

    Examples
    --------
    >>> import etl
    >>> try:
    ...     etl.build_cohort("nowhere")
    ... except etl.InputError as error:
    ...     print(error)
    nowhere does not exist. Give an extract folder or one table.
    """
