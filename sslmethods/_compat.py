"""The module names that pickles of earlier releases refer to, and where their classes are now."""

import sys
from importlib import import_module

_MOVED = {
    "_additive": "_nuisance.additive",
    "_aggregated": "_estimators.aggregated",
    "_auto": "_estimators.auto",
    "_debiasing": "_inference.one_step",
    "_features": "_core.features",
    "_intervals": "_inference.intervals",
    "_pairwise": "_nuisance.pairwise",
    "_safe": "_estimators.safe",
    "_sample": "_core.sample",
    "_semi_supervised": "_estimators.semi_supervised",
    "_shift": "_nuisance.propensity",
    "_simulation": "_datasets",
    "_splines": "_nuisance.splines",
    "_supervised": "_estimators.supervised",
}


def register_moved_modules() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"sslmethods.{old}"] = import_module(f"sslmethods.{new}")
