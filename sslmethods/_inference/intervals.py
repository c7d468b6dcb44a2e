"""Confidence intervals and p-values for a fitted estimator."""

import copy
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit
from sklearn.utils.validation import check_is_fitted

from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats
from sslmethods._inference.one_step import Debiased, debias


class IntervalsMixin:
    """Adds inference. The fitted estimator keeps a copy of its training rows for it."""

    coef_: Floats

    def conf_int(self, level: float = 0.95) -> Floats:
        """Return intervals of shape (p, 2) for the coefficients of the best linear predictor.

        They are centred on one-step debiased estimates, not on ``coef_``, and hold for one term at
        a time. A column that is constant among the labelled rows gets NaN.
        """
        check_is_fitted(self)
        if not 0 < level < 1:
            raise ValueError(f"level must lie strictly between 0 and 1, as 0.95 does, not {level}.")
        estimates, errors, freedom = self._inference.debiased
        return estimates[:, None] + np.outer(errors * stdtrit(freedom, 0.5 + level / 2), [-1, 1])

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each term.

        The columns are ``estimate`` (``coef_``), ``debiased``, ``std_error``, ``df`` (of the t
        distribution used), ``ci_low``, ``ci_high``, ``p_value`` and ``p_adjusted`` (Holm's method,
        over all p terms).
        """
        intervals = self.conf_int(level)
        estimates, errors, freedom = self._inference.debiased
        with np.errstate(divide="ignore", invalid="ignore"):
            p_values = 2 * stdtr(freedom, -np.abs(estimates / errors))
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(len(estimates))])
        return pd.DataFrame(
            {
                "estimate": self.coef_,
                "debiased": estimates,
                "std_error": errors,
                "df": freedom,
                "ci_low": intervals[:, 0],
                "ci_high": intervals[:, 1],
                "p_value": p_values,
                "p_adjusted": holm(p_values),
            },
            index=pd.Index(names, name="term"),
        )

    def _keep_for_intervals(self, sample: Sample, h: Floats | None) -> None:
        self._inference = _Inference(sample, h, self.coef_)


class _Inference:
    """Waits until it is asked, as debiasing costs more than the fit."""

    def __init__(self, sample: Sample, h: Floats | None, coef: Floats) -> None:
        # A copy, as the caller may change X in the meantime.
        self._inputs = copy.deepcopy((sample, h, coef))

    def is_of(self, sample: Sample) -> bool:
        return self._inputs[0].equals(sample)

    @cached_property
    def debiased(self) -> Debiased:
        return debias(*self._inputs)


def holm(p_values: Floats) -> Floats:
    """Adjust so that the chance of any false discovery is controlled; NaN stays NaN."""
    order = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
