"""Sparse linear regression with labelled and unlabelled rows, in the style of scikit-learn.

NaN in y marks an unlabelled row. "The paper" is Deng, Ning, Zhao and Zhang, "Optimal and Safe
Estimation for High-Dimensional Semi-Supervised Learning", JASA 2024.
"""

from sslmethods._additive import SparseAdditiveRegressor
from sslmethods._aggregated import AggregatedLasso
from sslmethods._auto import AutoSemiSupervisedLasso
from sslmethods._features import ProductFeatures
from sslmethods._pairwise import PairwiseInteractionRegressor
from sslmethods._safe import SafeSemiSupervisedLasso
from sslmethods._sample import MIN_LABELED
from sslmethods._semi_supervised import (
    SemiSupervisedDantzig,
    SemiSupervisedLasso,
    TransductiveDantzig,
    UDantzig,
)
from sslmethods._shift import measure_shift
from sslmethods._simulation import make_simulation
from sslmethods._supervised import (
    DantzigSelector,
    RefittedLasso,
    SupervisedElasticNet,
    SupervisedLasso,
)

__all__ = [
    "MIN_LABELED",
    "AggregatedLasso",
    "AutoSemiSupervisedLasso",
    "DantzigSelector",
    "PairwiseInteractionRegressor",
    "ProductFeatures",
    "RefittedLasso",
    "SafeSemiSupervisedLasso",
    "SemiSupervisedDantzig",
    "SemiSupervisedLasso",
    "SparseAdditiveRegressor",
    "SupervisedElasticNet",
    "SupervisedLasso",
    "TransductiveDantzig",
    "UDantzig",
    "make_simulation",
    "measure_shift",
]
