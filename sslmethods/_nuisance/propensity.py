"""How far the labelled rows differ from the unlabelled ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import PredefinedSplit, StratifiedKFold, cross_val_predict
from sklearn.utils.validation import check_array

from sslmethods._core.columns import mean_imputed, standardize
from sslmethods._core.folds import cluster_folds, fix_seed
from sslmethods._core.labels import check_codes, effective_size
from sslmethods._core.typing import Floats, Mask, Seed
from sslmethods._nuisance.subsample import known_of_all

_N_FOLDS = FEWEST_PER_GROUP = 5
_LARGEST_WEIGHT = 10
_MIN_GROUP_FOR_TREES = 50
_MOST_UNSUPPORTED, _FEWEST_EFFECTIVE = 0.1, 25


@dataclass(frozen=True)
class LabelPropensity:
    """Each row's estimated chance of a label, and how far labelled and other rows differ.

    Attributes
    ----------
    auc : float
        How well the propensity tells them apart, out of fold: 0.5 is not at all.
    standardized_differences : array of shape (p,)
        Labelled less unlabelled mean, over the root of their mean variance.
    propensity : array of shape (M,)
        The out-of-fold probability of being labelled, at least a tenth of the labelled share so
        that no single row takes over a weighted fit.
    effective_labels : float
        How many equally weighted labels the weighted ones are worth.
    unsupported_share : float
        The share of rows whose probability was below that tenth. Hardly any labelled row is like
        them, so an estimate for all rows rests on h there.

    Examples
    --------
    Given to a fit in place of an array, it marks the propensity as estimated.

    >>> import numpy as np
    >>> from sslmethods import SemiSupervisedLasso, make_simulation, measure_shift
    >>> data = make_simulation(1, 40, 40, 6, random_state=0)  # synthetic
    >>> shift = measure_shift(data.X, ~np.isnan(data.y), random_state=0)
    >>> model = SemiSupervisedLasso(random_state=0).fit(data.X, data.y, propensity=shift)
    """

    auc: float
    standardized_differences: Floats
    propensity: Floats
    effective_labels: float
    unsupported_share: float = 0.0

    @property
    def overlap_fails(self) -> bool:
        """Whether over a tenth of the rows are unsupported, or the effective labels under 25."""
        return (
            self.unsupported_share > _MOST_UNSUPPORTED or self.effective_labels < _FEWEST_EFFECTIVE
        )


Shift = LabelPropensity  # Its first name, which programs and pickles use.


def measure_shift(
    X: Any, labeled: Any, *, groups: Any = None, random_state: Seed = None
) -> LabelPropensity:
    """Compare the rows of X where the boolean ``labeled`` is true with the others.

    The propensity mixes a logistic regression, boosted trees and the plain labelled share, in the
    proportions that predict best out of fold. Rows with the same value of ``groups`` share a fold.
    X may have gaps, which are marked; a column that only the labelled rows have is left out.

    Examples
    --------
    >>> from sslmethods import make_simulation, measure_shift
    >>> X = make_simulation(1, 100, 100, 6, random_state=0).X  # synthetic
    >>> measure_shift(X, labeled=X[:, 1] > 0, random_state=0).auc > 0.9
    True
    """
    X = check_array(X, dtype=np.float64, ensure_all_finite="allow-nan")
    labeled = np.asarray(labeled)
    if labeled.dtype != bool or labeled.shape != (len(X),):
        raise ValueError("labeled must hold True or False for each row of X.")
    smaller_group = min(labeled.sum(), (~labeled).sum())
    if smaller_group < _N_FOLDS:
        raise ValueError(f"Measuring a shift needs {_N_FOLDS} labelled and unlabelled rows each.")
    own, others = (standardize(mean_imputed(X))[rows] for rows in (labeled, ~labeled))
    spread = np.sqrt((own.var(axis=0, ddof=1) + others.var(axis=0, ddof=1)) / 2)
    differences = (own.mean(axis=0) - others.mean(axis=0)) / np.maximum(spread, 1e-12)
    X = standardize(known_of_all(X, labeled) if np.isnan(X).any() else X)

    seed = fix_seed(random_state)
    classifiers = [LogisticRegression(C=0.1, max_iter=1000)]
    if smaller_group >= _MIN_GROUP_FOR_TREES:
        classifiers.append(
            HistGradientBoostingClassifier(max_depth=3, early_stopping=True, random_state=seed)
        )
    folds = StratifiedKFold(_N_FOLDS, shuffle=True, random_state=seed)
    if (codes := check_codes(groups, len(X), "groups")) is not None:
        generator = np.random.default_rng(seed)
        folds = PredefinedSplit(cluster_folds(codes, labeled, np.ones(_N_FOLDS), generator))
        # If one fold held every unlabelled row, the others would have nothing to learn from.
        if len(np.unique(folds.test_fold[~labeled])) < 2:
            folds = StratifiedKFold(_N_FOLDS, shuffle=True, random_state=seed)
    opinions = [
        cross_val_predict(model, np.clip(X, -5, 5), labeled, cv=folds, method="predict_proba")[:, 1]
        for model in classifiers
    ]
    blend = _best_mixture(opinions[0], opinions[-1], labeled)
    share = labeled.mean()
    propensity = _best_mixture(blend, np.full(len(X), share), labeled)
    floor = share / _LARGEST_WEIGHT
    # Mixing in the plain share lifts every row a little, those that no label resembles too.
    unsupported = float(np.mean((blend < floor) & (propensity < 2 * floor)))
    propensity = np.maximum(propensity, floor)
    effective = effective_size(1 / propensity[labeled])
    auc = float(roc_auc_score(labeled, blend))
    return LabelPropensity(auc, differences, propensity, effective, unsupported)


def _best_mixture(first: Floats, second: Floats, labeled: Mask) -> Floats:
    mixtures = (second + share * (first - second) for share in np.linspace(0, 1, 11))
    return min(mixtures, key=lambda mixture: log_loss(labeled, np.clip(mixture, 0, 1)))
