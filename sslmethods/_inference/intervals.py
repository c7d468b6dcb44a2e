"""Confidence intervals and p-values for a fitted estimator."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sslmethods._core.labels import Labels
from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats
from sslmethods._inference.balance import admissible_shares
from sslmethods._inference.one_step import Debiased, debias, debias_as_in_format_1
from sslmethods._inference.variance import H_SHARES, Estimates, holm

_CLEAR_GAIN = 0.95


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

    def _keep_for_intervals(
        self, sample: Sample, h: Floats | None = None, supervised: Floats | None = None
    ) -> None:
        """With h comes the coefficient vector of the ``supervised`` fit, to fall back on."""
        self._inference = _Inference(sample, h, self.coef_, supervised)


class _Inference:
    """Waits until it is asked, as debiasing costs more than the fit."""

    # Older pickles lack these, and keep giving the intervals that they gave.
    _format_version = 1
    _tunes = True
    _supervised: Floats | None = None
    _sampling: Labels | None = None

    def __init__(
        self, sample: Sample, h: Floats | None, coef: Floats, supervised: Floats | None
    ) -> None:
        # Copies, as the caller may change X in the meantime.
        self._inputs = copy.deepcopy((sample.labeled_only() if h is None else sample, h, coef))
        self._format_version = 2
        if sample.strata is not None:
            self._sampling = sample.labels_of(np.ones(len(sample.y), dtype=bool))
        if h is not None:
            self._tunes = len(admissible_shares(sample, sample.known_columns, warn=True)) > 1
            self._supervised = copy.copy(supervised) if self._tunes else None

    def is_of(self, sample: Sample) -> bool:
        return self._inputs[0].equals(sample)

    @property
    def debiased(self) -> Debiased:
        # In Python 3.11, cached_property's lock would let only one fit debias at a time.
        if "debiased" not in (stored := vars(self)):
            stored["debiased"] = self._debias()
        return stored["debiased"]

    def _debias(self) -> Debiased:
        sample, h, coef = self._inputs
        shares = H_SHARES[:1] if h is None else H_SHARES if self._tunes else H_SHARES[-1:]
        if self._format_version == 1:
            return debias_as_in_format_1(sample, h, coef, shares)
        found = debias(sample, h, coef, shares, self._sampling)
        if self._supervised is not None and not sample.labeled.all():
            # A poor h spoils the fit that the step starts from, which no share of it undoes.
            alone = debias(
                sample.labeled_only(), None, self._supervised, H_SHARES[:1], self._sampling
            )
            # For all terms at once: the shorter of two such intervals covers less than either.
            if np.mean(found.lengths < _CLEAR_GAIN * alone.lengths) <= 0.5:
                found = alone
        return Debiased(*found.more_cautious())


def summary_table(
    names: Any, estimates: Floats, errors: Floats, df: Floats, level: float
) -> pd.DataFrame:
    figures = Estimates(estimates, errors[None], df[None]).figures(level)
    table = pd.DataFrame(figures, index=pd.Index(names, name="term"))
    table.insert(2, "df", df)
    return table.assign(p_adjusted=holm(figures["p_value"]))
