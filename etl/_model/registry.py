"""Finds the sources. Each module of ``etl._sources`` is one, and defines ``SOURCE``.

Nothing imports a source by name, so a new one needs no edit elsewhere.
"""

import pkgutil
from importlib import import_module
from typing import Any

_PACKAGE = "etl._sources"


def source_names() -> list[str]:
    modules = pkgutil.iter_modules(import_module(_PACKAGE).__path__)
    return sorted(module.name for module in modules if not module.name.startswith("_"))


def load_source(name: str) -> Any:
    """Return the named ``Source``, whose class belongs to a layer above this one."""
    return import_module(f"{_PACKAGE}.{name}").SOURCE
