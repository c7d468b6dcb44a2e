"""Confidence intervals and p-values for a fitted estimator."""

import copy
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from sklearn.utils.validation import check_is_fitted

from sslmethods._debiasing import debias
from sslmethods._sample import Sample
from sslmethods._typing import Floats


class IntervalsMixin:
    """Adds inference. The fitted estimator keeps a copy of its training rows for it."""

    coef_: Floats

    def conf_int(self, level: float = 0.95) -> Floats:
        """Return intervals of shape (p, 2) for the coefficients of the best linear predictor.

        They are centred on one-step debiased estimates, not on ``coef_``, and hold for one term at
        a time. A constant column gets NaN.
        """
        check_is_fitted(self)
        if not 0 < level < 1:
            raise ValueError(f"level must lie strictly between 0 and 1, as 0.95 does, not {level}.")
        estimates, errors = self._inference.estimates_and_errors
        return estimates[:, None] + np.outer(errors, [-1, 1]) * ndtri(0.5 + level / 2)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each term.

        The columns are ``estimate`` (``coef_``), ``debiased``, ``std_error``, ``ci_low``,
        ``ci_high``, ``p_value`` and ``p_adjusted`` (Holm's method, over all p terms).
        """
        intervals = self.conf_int(level)
        estimates, errors = self._inference.estimates_and_errors
        with np.errstate(divide="ignore", invalid="ignore"):
            p_values = 2 * ndtr(-np.abs(estimates / errors))
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(len(estimates))])
        return pd.DataFrame(
            {
                "estimate": self.coef_,
                "debiased": estimates,
                "std_error": errors,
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

    @cached_property
    def estimates_and_errors(self) -> tuple[Floats, Floats]:
        return debias(*self._inputs)


def holm(p_values: Floats) -> Floats:
    """Adjust so that the chance of any false discovery is controlled; NaN stays NaN."""
    order = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
