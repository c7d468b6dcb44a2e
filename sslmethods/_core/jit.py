"""The one way kernels are compiled.

numba's cache watches only a kernel's own file, so a kernel never calls one from another module.
"""

from collections.abc import Callable
from typing import Any

import numba

# Reordering sums lets loops vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "nogil": True,
    "error_model": "numpy",
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use; cache beside the module, or if read-only in the user's cache."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder at all can be written.
        return numba.njit(**_OPTIONS)(function)
