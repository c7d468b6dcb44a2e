"""The base classes of every estimator: scoring on labelled rows, and checking parameters."""

from abc import ABC, abstractmethod
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import check_scalar

from sslmethods._core.family import BINOMIAL, GAUSSIAN, Family
from sslmethods._core.labels import check_outcome, class_values
from sslmethods._core.typing import Floats

_LOWER_BOUNDS = {
    "tol": (Real, 0),
    "interaction_penalty": (Real, 0),
    "max_iter": (Integral, 1),
    "cv": (Integral, 2),
    "n_folds": (Integral, 2),
    "df": (Integral, 3),
}


class CheckedEstimator(BaseEstimator, ABC):
    _family: Family = GAUSSIAN

    def _check_parameters(self) -> None:
        parameters = self.get_params(deep=False)
        alpha = parameters.get("alpha")
        if alpha is not None and not (isinstance(alpha, Real) and 0 <= float(alpha) < np.inf):
            raise ValueError(f"alpha must be None or a finite number >= 0, not {alpha!r}.")
        if not isinstance(standardize := parameters.get("standardize", False), bool | np.bool_):
            raise ValueError(f"standardize must be True or False, not {standardize!r}.")
        for name, (kind, lowest) in _LOWER_BOUNDS.items():
            if name in parameters:
                bound = "neither" if kind is Real else "left"
                check_scalar(parameters[name], name, kind, min_val=lowest, include_boundaries=bound)
                if not np.isfinite(parameters[name]):
                    raise ValueError(f"{name} must be finite.")


class PartlyLabeledRegressor(RegressorMixin, CheckedEstimator):
    """A regressor for which NaN in y marks an unlabelled row."""

    @abstractmethod
    def predict(self, X: Any) -> Floats: ...

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R^2 on the labelled rows."""
        predictions = self.predict(X)
        outcome = check_outcome(y, len(predictions))
        labeled = ~np.isnan(outcome)
        weights = None if sample_weight is None else np.asarray(sample_weight)[labeled]
        return float(r2_score(outcome[labeled], predictions[labeled], sample_weight=weights))


class PartlyLabeledClassifier(ClassifierMixin, CheckedEstimator):
    """A model of the log odds of the second of two classes. NaN or None marks an unlabelled row."""

    classes_: np.ndarray
    _family = BINOMIAL

    @abstractmethod
    def decision_function(self, X: Any) -> Floats: ...

    def predict_proba(self, X: Any) -> Floats:
        """Return each class's probability, of shape (rows, 2)."""
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: Any) -> np.ndarray:
        """Return the likelier class."""
        is_event = self.decision_function(X) > 0
        return self.classes_[is_event.astype(np.intp)]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy on the labelled rows."""
        values, labeled = class_values(y)
        weights = None if sample_weight is None else np.asarray(sample_weight)[labeled]
        return float(np.average(self.predict(X)[labeled] == values, weights=weights))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
