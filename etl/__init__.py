"""From raw health records to a cohort and a design matrix."""

import lazy_loader

from etl import _compat

# The stub's names load on first use, so a run with nothing to do never imports DuckDB or Polars.
__getattr__, _, _importable = lazy_loader.attach_stub(__name__, __file__)
# These serve ehrssl, and stay importable for the programs that use them.
_HELPERS = ("counted", "progress_bar", "replacing", "suggestion")
__all__ = [name for name in _importable if name not in _HELPERS]
__dir__ = __all__.copy

_compat.register_released_modules()
