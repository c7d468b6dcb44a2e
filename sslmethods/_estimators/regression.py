"""Linear and logistic regression on a few named columns, helped by all else that is known."""

import warnings
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sslmethods._core.base import CheckedEstimator, PartlyLabeledClassifier, PartlyLabeledRegressor
from sslmethods._core.convergence import warn_once
from sslmethods._core.folds import fix_seed, validation_folds
from sslmethods._core.labels import MIN_LABELED, Labels, check_predictions
from sslmethods._core.sample import Sample, check_features, check_sample
from sslmethods._core.score import describe_h
from sslmethods._core.surrogates import surrogates_with_gaps
from sslmethods._core.typing import Floats, Mask, Seed
from sslmethods._estimators.gaps import fit_with_gaps
from sslmethods._inference.balance import admissible_shares
from sslmethods._inference.exposures import regress
from sslmethods._inference.intervals import summary_table
from sslmethods._nuisance.cross_fit import cross_fit
from sslmethods._nuisance.sampling import as_design, with_sampling
from sslmethods._nuisance.stack import Stack
from sslmethods.exceptions import FewEventsWarning, NoIntervalWarning

_FEW_EVENTS, _EVENTS_PER_COLUMN = 10, 5


class UnpenalizedModel(CheckedEstimator):
    """What the two regressions share. `check_sample` tells which is meant."""

    # For pickles of format 2.
    missing = "auto"
    _means: Floats | float = np.nan

    def __init__(
        self,
        *,
        h: BaseEstimator | Literal["precomputed"] | None = None,
        missing: Literal["auto", "impute", "rake"] = "auto",
        n_folds: int = 5,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.h = h
        self.missing = missing
        self.n_folds = n_folds
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any,
        propensity: Any = None,
        *,
        surrogates: Any = None,
        groups: Any = None,
        strata: Any = None,
        h_predictions: Any = None,
    ) -> Self:
        """Fit on labelled and unlabelled rows together.

        Parameters
        ----------
        X : array or data frame of shape (n + N, p)
            The exposures and confounders, with NaN for a gap.
        y : array of shape (n + N,)
            NaN marks the N unlabelled rows.
        propensity : array of shape (n + N,), "estimate", LabelPropensity or SamplingDesign
            Each row's probability of being labelled. An array is taken to be known, and may be NaN
            on unlabelled rows; "estimate" learns it from X and the surrogates. By default labels
            are at random. Known chances and strata describe whichever columns were drawn, of X and
            y; `SamplingDesign.drawn_column` says how those are told.
        surrogates : array or data frame of n + N rows, optional
            Columns that h, the propensity and the imputations see, and the regression does not.
            They may have gaps or be categories.
        groups, strata : arrays of shape (n + N,), optional
            Each row's cluster, such as its hospital, and its stratum if labels were drawn within
            strata. The folds, the weights and the variance follow them.
        h_predictions : array of shape (n + N,), optional
            Ready predictions of y in place of ``h``, none of which saw its own row's label.
        """
        self._check_parameters()
        seed = fix_seed(self.random_state)
        if self.missing not in ("auto", "impute", "rake"):
            raise ValueError(f'missing must be "auto", "impute" or "rake", not {self.missing!r}.')
        sample, design = check_sample(self, X, y, surrogates), as_design(propensity, groups, strata)
        rows = sample.X.toarray()
        measured = ~np.isnan(rows)
        self._check_counts(sample, measured)

        def predict_outcome(known: Sample) -> Floats:
            with warn_once():
                return self._predict_outcome(known, h_predictions, surrogates, seed)

        shift = None
        if measured.all():
            outcome: Labels = (sample := with_sampling(sample, design, None, None, seed))
            h, raked = predict_outcome(sample), np.zeros(len(rows.T) + 1, dtype=bool)
            shares = admissible_shares(sample, sample.known_columns, warn=True)
            self._own, self._supervised = (
                regress(rows, sample, h, v) for v in (shares, np.zeros(1))
            )
        else:
            others = surrogates_with_gaps(
                None if isinstance(self.h, str) else surrogates, len(rows)
            )
            found = fit_with_gaps(sample, others, design, self.missing, predict_outcome, seed)
            self._own, self._supervised, outcome, h, raked, shift = found
        self.intercept_, self.coef_ = float(self._own.estimates[0]), self._own.estimates[1:]
        self.h_predictions_, self.h_shares_, self.raked_ = h, self._own.h_shares[1:], raked[:-1]
        self.sigma_, _, self.h_r2_ = describe_h(outcome, h, h)
        self.raking_propensity_ = shift
        self._means = np.nanmean(rows, axis=0)
        self._warn_of_missing_intervals(rows)
        events = sample.labels_of(np.asarray(measured[:, self.raked_].all(axis=1))).n_events
        if events < max(_FEW_EVENTS, _EVENTS_PER_COLUMN * len(rows.T)):
            warnings.warn(
                f"Few events: the rarer class has {events} labelled rows, for {len(rows.T)} "
                "column(s). The odds ratios may be too extreme, and the intervals too short.",
                FewEventsWarning,
                stacklevel=2,
            )
        return self

    def _check_counts(self, sample: Sample, measured: Mask) -> None:
        p = measured.shape[1]
        if sample.n_labeled < max(p + 2, self.n_folds):
            raise ValueError(
                f"{sample.n_labeled} labelled rows are too few for {p} columns and {self.n_folds} "
                "folds. Give the columns that are not to be reported as surrogates."
            )
        for name, rows in zip(self._names(), measured.T, strict=True):
            own = sample.labels_of(rows)
            if not rows.all() and (own.n_labeled < max(p + 2, MIN_LABELED) or own.n_events < 1):
                raise ValueError(
                    f"The column {str(name)!r} has a value in {own.n_labeled} labelled row(s). "
                    f"Its gaps need {max(p + 2, MIN_LABELED)} to learn from, of every class of y."
                )

    def _warn_of_missing_intervals(self, rows: Floats) -> None:
        separated = self._own.separated[1:]
        redundant = (
            np.isnan(self._own.errors[1:])
            & (np.nanstd(rows, axis=0) > 1e-12 * np.abs(self._means))
            & ~separated
        )
        for columns, fault in (
            (redundant, "are constant or follow from the others"),
            (separated, "part the events from the other rows (separation)"),
        ):
            if columns.any():
                warnings.warn(
                    f"Among the labelled rows, the columns {self._names()[columns].tolist()} "
                    f"{fault}. Their coefficients mean nothing, and have no interval.",
                    NoIntervalWarning,
                    stacklevel=3,
                )

    def _linear_predictor(self, X: Any) -> Floats:
        check_is_fitted(self)
        rows = check_features(self, X, reset=False).toarray()
        return np.where(np.isnan(rows), self._means, rows) @ self.coef_ + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def conf_int(self, level: float = 0.95) -> Floats:
        """Return intervals of shape (p, 2), one for each column of X."""
        return self.summary(level)[["ci_low", "ci_high"]].to_numpy(copy=True)

    def summary(self, level: float = 0.95, *, intercept: bool = False) -> pd.DataFrame:
        """Return a row for each column of X and, if asked, a first one for the intercept.

        The columns are ``estimate``, ``std_error``, ``df``, ``ci_low``, ``ci_high``, ``p_value``
        and ``p_adjusted`` (Holm's). Those that start with ``supervised_`` are the same from the
        complete rows alone, with the same weights. ``extra_labels`` is how many more such rows that
        fit would need for as small a standard error.
        """
        check_is_fitted(self)
        rows = slice(0 if intercept else 1, None)
        names = ["intercept", *self._names()][rows]
        own, supervised = (
            summary_table(names, fit.estimates[rows], fit.errors[rows], fit.df[rows], level)
            for fit in (self._own, self._supervised)
        )
        table = own.join(supervised.add_prefix("supervised_"))
        ratio = supervised["std_error"] / own["std_error"]
        return table.assign(extra_labels=self._supervised.n_labeled * (ratio**2 - 1))

    def _names(self) -> np.ndarray:
        default = [f"x{j}" for j in range(self.n_features_in_)]
        return np.array(getattr(self, "feature_names_in_", default))

    def _predict_outcome(self, sample: Sample, ready: Any, surrogates: Any, seed: int) -> Floats:
        if ready is not None:
            return check_predictions(ready, sample)
        if isinstance(self.h, str):
            if self.h != "precomputed":
                raise ValueError(f'h must be a regressor or "precomputed", not {self.h!r}.')
            return check_predictions(surrogates, sample)
        folds = validation_folds(sample, self.n_folds, seed)
        columns = sample.columns_for_h(None)
        if self.h is not None:
            h = cross_fit(self.h, columns, sample.y, folds, seed, self.n_jobs)
            return check_predictions(sample.family.inside(h, 0), sample)
        return Stack(columns, sample, folds, seed, self.n_jobs).predictions


class SemiSupervisedLinearRegression(PartlyLabeledRegressor, UnpenalizedModel):
    """The least-squares coefficients over all rows, from the labels of some. No penalty.

    It regresses the pseudo-outcome ``z = h + (y - h) / propensity`` on X, where h is a cross-fitted
    prediction of y from X and the surrogates, and the second term counts on labelled rows only.
    Where labels are at random or their chances are known, that score is mixed with the
    labelled-only one, and each coefficient takes the share v in [0, 1] that gives it the shortest
    interval. So a useless h does no harm. With an estimated propensity v is 1, and the fit holds if
    either h or the propensity is right. Variances are sandwiches (HC2).

    The gain comes from what h knows beyond X, so give all other columns as ``surrogates``. A
    single constant column as X estimates the mean of y. No training row is kept.

    Scattered gaps in X are multiply imputed, and the fits are pooled by Rubin's rules. Columns that
    were measured in a subsample are raked on imputed influence functions. Both take the gaps to be
    missing at random; see `tipping_points`. In ``predict``, a gap counts as the column's mean.

    Parameters
    ----------
    h : estimator or "precomputed", optional
        By default the stack of `AutoSemiSupervisedLasso`. With "precomputed", ``surrogates`` is
        one column of ready predictions, none of which saw its own row's label.
    missing : {"auto", "impute", "rake"}, default "auto"
        "auto" rakes a column that was drawn by stated chances or strata. It also rakes one that
        half of the rows lack, with estimated chances, unless overlap fails or y has many gaps of
        its own. It imputes all others.
    n_folds : int >= 2, default 5
        The number of cross-fitting folds.
    n_jobs : int, optional
        Threads that fit h. The result does not depend on it.
    random_state : int or RandomState, optional
        Seeds the folds and every nested estimator that has no seed of its own.

    Attributes
    ----------
    coef_ : array of shape (p,)
    intercept_ : float
    h_shares_ : array of shape (p,)
        Each coefficient's v; NaN after raking.
    raked_ : boolean array of shape (p,)
        The columns that were raked.
    raking_propensity_ : LabelPropensity or None
        The chances of having those columns, if they had to be estimated.
    h_predictions_ : array of shape (M,)
        h for each row, made without that row's label. NaN if X has gaps and y has none.
    sigma_, h_r2_ : float
        The root mean square of ``y - h``, and the out-of-fold R^2 of h.

    References
    ----------
    Robins, Rotnitzky and Zhao (1994) for the score; Angelopoulos, Duchi and Zrnic (2023) for v;
    Han, Shaw and Lumley (2021) for raking.

    Examples
    --------
    >>> from sslmethods import SemiSupervisedLinearRegression, make_simulation
    >>> data = make_simulation(2, 200, 1000, 6, random_state=0)  # synthetic
    >>> model = SemiSupervisedLinearRegression(random_state=0)
    >>> table = model.fit(data.X[:, 5:], data.y, surrogates=data.X[:, :5]).summary()
    >>> bool(table.loc["x0", "std_error"] < table.loc["x0", "supervised_std_error"])
    True
    """

    def predict(self, X: Any) -> Floats:
        return self._linear_predictor(X)


class SemiSupervisedLogisticRegression(PartlyLabeledClassifier, UnpenalizedModel):
    """The log odds ratios over all rows, from the yes-or-no labels of some. No penalty.

    It is `SemiSupervisedLinearRegression` with a logistic score and probabilities for h. With a
    single constant column as X, the intercept is the log odds of the prevalence. It warns of few
    events. If a column parts the events from the others, it warns, keeps the estimates finite by a
    weak ridge penalty and gives that column no interval.

    Parameters
    ----------
    h : classifier, regressor or "precomputed", optional
        By default the stack. With "precomputed", ``surrogates`` is one column of probabilities,
        none of which saw its own row's label.
    missing : {"auto", "impute", "rake"}, default "auto"
        "auto" rakes a column that was drawn by stated chances or strata. It also rakes one that
        half of the rows lack, with estimated chances, unless overlap fails or y has many gaps of
        its own. It imputes all others.
    n_folds : int >= 2, default 5
        The number of cross-fitting folds.
    n_jobs : int, optional
        Threads that fit h. The result does not depend on it.
    random_state : int or RandomState, optional
        Seeds the folds and every nested estimator that has no seed of its own.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The values of y, sorted. The second is the event.
    coef_, intercept_, h_shares_, raked_, raking_propensity_, h_predictions_, sigma_, h_r2_
        As in `SemiSupervisedLinearRegression`. ``numpy.exp(coef_)`` are the odds ratios.

    Examples
    --------
    >>> import numpy as np
    >>> from sslmethods import SemiSupervisedLogisticRegression
    >>> rng = np.random.default_rng(0)  # synthetic
    >>> x = rng.normal(size=(2000, 1))
    >>> disease = rng.logistic(size=2000) < x[:, 0] - 1
    >>> code = disease ^ (rng.random(2000) < 0.05)
    >>> y = np.where(np.arange(2000) < 300, disease, np.nan)
    >>> model = SemiSupervisedLogisticRegression(random_state=0).fit(x, y, surrogates=code)
    >>> bool(model.summary().loc["x0", "extra_labels"] > 100)
    True
    """

    def decision_function(self, X: Any) -> Floats:
        """Return the log odds of ``classes_[1]``."""
        return self._linear_predictor(X)
