"""From raw health records to a cohort and a design matrix."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from etl import _compat

if TYPE_CHECKING:
    from etl._design.matrix import Design, build_design
    from etl._engine.extract import Extract
    from etl._entry import build_cohort, describe_columns, inspect_extract, unmapped_codes
    from etl._model.cohort import Cohort
    from etl._model.errors import InputError
    from etl._model.progress import progress_bar
    from etl._model.settings import CohortSettings, DesignSettings
    from etl._model.storage import replacing
    from etl._model.wording import counted, suggestion
    from etl._sources.challenge2012.download import download_challenge2012
    from etl._synthetic.writer import write_synthetic_extract

__all__ = [
    "Cohort",
    "CohortSettings",
    "Design",
    "DesignSettings",
    "Extract",
    "InputError",
    "build_cohort",
    "build_design",
    "counted",
    "describe_columns",
    "download_challenge2012",
    "inspect_extract",
    "progress_bar",
    "replacing",
    "suggestion",
    "unmapped_codes",
    "write_synthetic_extract",
]

# Loaded on first use, so that a run with nothing to do never imports DuckDB or Polars.
_MODULES = {
    "Cohort": "_model.cohort",
    "CohortSettings": "_model.settings",
    "Design": "_design.matrix",
    "DesignSettings": "_model.settings",
    "Extract": "_engine.extract",
    "InputError": "_model.errors",
    "build_cohort": "_entry",
    "build_design": "_design.matrix",
    "counted": "_model.wording",
    "describe_columns": "_entry",
    "download_challenge2012": "_sources.challenge2012.download",
    "inspect_extract": "_entry",
    "progress_bar": "_model.progress",
    "replacing": "_model.storage",
    "suggestion": "_model.wording",
    "unmapped_codes": "_entry",
    "write_synthetic_extract": "_synthetic.writer",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'etl' has no attribute {name!r}")
    return getattr(import_module(f"etl.{_MODULES[name]}"), name)


_compat.register_released_modules()
