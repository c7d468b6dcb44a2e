"""A copy of a fitted model that holds nothing about any one row."""

import copy
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

Model = TypeVar("Model", bound=BaseEstimator)

# Beside single numbers, only what is named here is copied, so a new attribute cannot slip through.
_OF_THE_MODEL = {"coef_", "feature_names_in_", "classes_", "_own", "_supervised", "_means"}
_OF_THE_TUNING = {"alphas_", "cv_errors_", "candidates_", "h_weights_", "h_shares_", "raked_"}


def without_data(model: Model) -> Model:
    """Return a copy of a fitted linear model that is safe to pickle: it holds no training row.

    It predicts and gives its ``summary`` and ``conf_int`` as before; the intervals are computed
    now. It keeps the settings, the column names, and values that describe a column or the whole
    fit. It has no value per row, such as ``h_predictions_``, and no nested fit.

    Examples
    --------
    >>> import pickle
    >>> from sslmethods import SupervisedLasso, make_simulation, without_data
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> saved = pickle.dumps(without_data(SupervisedLasso(random_state=0).fit(data.X, data.y)))
    >>> data.X[0].tobytes() in saved, pickle.loads(saved).conf_int().shape
    (False, (10, 2))
    """
    check_is_fitted(model)
    if not (type(model).__module__.startswith("sslmethods.") and hasattr(model, "coef_")):
        raise TypeError(
            f"without_data takes a linear model of sslmethods, and {type(model).__name__} is not "
            "one. A stack or a spline needs values from its training rows to predict. Of a "
            "pipeline, give the last step."
        )
    bare = _unfitted(model)
    for name, value in vars(model).items():
        if name in _OF_THE_MODEL | _OF_THE_TUNING or (name.endswith("_") and np.isscalar(value)):
            setattr(bare, name, copy.deepcopy(value))
    if hasattr(model, "_inference"):
        bare._inference = _Intervals(copy.deepcopy(model._inference.debiased))
    return bare


@dataclass(frozen=True)
class _Intervals:
    debiased: Any


def _unfitted(value: Any) -> Any:
    """Like ``clone``, which however keeps a frozen estimator's fit."""
    if isinstance(value, FrozenEstimator):
        return _unfitted(value.estimator)
    if isinstance(value, list | tuple):
        return type(value)(map(_unfitted, value))
    if hasattr(value, "get_params") and not isinstance(value, type):
        return type(value)(**{k: _unfitted(v) for k, v in value.get_params(deep=False).items()})
    return copy.deepcopy(value)
