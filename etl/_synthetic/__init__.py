"""The synthetic extract."""

from etl._compat import released_names

__getattr__ = released_names(__name__)
