"""From raw health records to a report. These are the names that the notebooks use."""

import lazy_loader

__version__ = "0.2.0"

# The stub's names load on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
