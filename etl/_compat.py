"""Lets pickles find the classes and functions that they name by their first release's modules."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

# Released module: {present module: the names that moved there}.
_MOVED = {
    "_build": {"_entry": "build_cohort"},
    "_challenge": {"_sources.challenge2012.records": "RecordsTable"},
    "_cohort": {"_model.cohort": "Cohort", "_model.variable": "Variable"},
    "_design": {"_design.matrix": "Design Term build_design"},
    "_download": {"_sources.challenge2012.download": "download_challenge2012"},
    "_errors": {"_model.errors": "InputError"},
    "_extract": {"_engine.extract": "Extract Opened", "_entry": "inspect_extract"},
    "_settings": {
        "_model.settings": "CohortSettings Conversion DesignSettings EventsSettings LongSettings "
        "ReadingSettings StaysSettings TableSettings VariableSettings"
    },
    "_synthetic": {"_synthetic.writer": "write_synthetic_extract"},
    "_tables": {"_io.formats": "ParquetTable TextTable", "_io.table": "LoadedTable"},
    "_text": {"_io.text": "Utf8Stream"},
}
# These are packages now, and set their own __getattr__.
_PACKAGES = ("_design", "_synthetic")


def released_names(module: str) -> Callable[[str], Any]:
    """Return a module ``__getattr__`` that imports a moved name when it is first asked for."""

    def find(name: str) -> Any:
        for present, names in _MOVED[module.removeprefix("etl.")].items():
            if name in names.split():
                return getattr(import_module(f"etl.{present}"), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def register_released_modules() -> None:
    for name in _MOVED.keys() - _PACKAGES:
        module = sys.modules[f"etl.{name}"] = ModuleType(f"etl.{name}")
        vars(module)["__getattr__"] = released_names(module.__name__)
