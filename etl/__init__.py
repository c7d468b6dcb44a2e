"""From a raw ICU extract to a cohort and a design matrix."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from etl._build import build_cohort
    from etl._cohort import Cohort
    from etl._design import Design, build_design
    from etl._download import download_challenge2012
    from etl._errors import InputError, counted, suggestion
    from etl._extract import Extract, inspect_extract
    from etl._settings import CohortSettings, DesignSettings
    from etl._storage import replacing
    from etl._synthetic import write_synthetic_extract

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
    "download_challenge2012",
    "inspect_extract",
    "replacing",
    "suggestion",
    "write_synthetic_extract",
]

# Loaded on first use, so that a run with nothing to do never imports DuckDB or Polars.
_MODULES = {
    "Cohort": "_cohort",
    "CohortSettings": "_settings",
    "Design": "_design",
    "DesignSettings": "_settings",
    "Extract": "_extract",
    "InputError": "_errors",
    "build_cohort": "_build",
    "build_design": "_design",
    "counted": "_errors",
    "download_challenge2012": "_download",
    "inspect_extract": "_extract",
    "replacing": "_storage",
    "suggestion": "_errors",
    "write_synthetic_extract": "_synthetic",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'etl' has no attribute {name!r}")
    return getattr(import_module(f"etl.{_MODULES[name]}"), name)
