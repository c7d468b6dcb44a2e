"""Confidence intervals and p-values for a fitted estimator."""

import copy
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats
from sslmethods._inference.balance import may_tune_h_share
from sslmethods._inference.one_step import Debiased, debias
from sslmethods._inference.variance import holm, margin, t_test


class IntervalsMixin:
    """Adds inference. The fitted estimator keeps a copy of its training rows for it."""

    coef_: Floats

    def conf_int(self, level: float = 0.95) -> Floats:
        """Return intervals of shape (p, 2) for the coefficients of the best linear predictor.

        They are centred on one-step debiased estimates, not on ``coef_``, and hold for one term at
        a time. A column that is constant among the labelled rows gets NaN.
        """
        return self.summary(level)[["ci_low", "ci_high"]].to_numpy(copy=True)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each term.

        The columns are ``estimate`` (``coef_``), ``debiased``, ``std_error``, ``df`` (of the t
        distribution used), ``ci_low``, ``ci_high``, ``p_value`` and ``p_adjusted`` (Holm's method,
        over all p terms).
        """
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(len(self.coef_))])
        table = summary_table(names, *self._inference.debiased, level)
        table = table.rename(columns={"estimate": "debiased"})
        table.insert(0, "estimate", self.coef_)
        return table

    def _keep_for_intervals(self, sample: Sample, h: Floats | None) -> None:
        self._inference = _Inference(sample, h, self.coef_)


class _Inference:
    """Waits until it is asked, as debiasing costs more than the fit."""

    # Pickles of format 1 lack both, and keep giving the intervals that they gave.
    _format_version = 1
    _tunes = True

    def __init__(self, sample: Sample, h: Floats | None, coef: Floats) -> None:
        # A copy, as the caller may change X in the meantime.
        self._inputs = copy.deepcopy((sample, h, coef))
        self._format_version = 2
        self._tunes = h is not None and may_tune_h_share(sample)

    def is_of(self, sample: Sample) -> bool:
        return self._inputs[0].equals(sample)

    @property
    def debiased(self) -> Debiased:
        # In Python 3.11, cached_property's lock would let only one fit debias at a time.
        if "debiased" not in (stored := vars(self)):
            found = debias(*self._inputs, tune=self._tunes, format_version=self._format_version)
            stored["debiased"] = found
        return stored["debiased"]


def summary_table(
    names: Any, estimates: Floats, errors: Floats, freedom: Floats, level: float
) -> pd.DataFrame:
    half, p_values = margin(errors, freedom, level), t_test(estimates, errors, freedom)
    return pd.DataFrame(
        {
            "estimate": estimates,
            "std_error": errors,
            "df": freedom,
            "ci_low": estimates - half,
            "ci_high": estimates + half,
            "p_value": p_values,
            "p_adjusted": holm(p_values),
        },
        index=pd.Index(names, name="term"),
    )
