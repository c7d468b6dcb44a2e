"""Sparse linear regression with labelled and unlabelled rows, in the style of scikit-learn.

NaN in y marks an unlabelled row. "The paper" is Deng, Ning, Zhao and Zhang, "Optimal and Safe
Estimation for High-Dimensional Semi-Supervised Learning", JASA 2024.
"""

from sslmethods import exceptions
from sslmethods._compat import register_moved_modules
from sslmethods._core.features import ProductFeatures
from sslmethods._core.labels import MIN_LABELED
from sslmethods._core.reuse import reuse_fits
from sslmethods._datasets import make_simulation
from sslmethods._estimators.aggregated import AggregatedLasso
from sslmethods._estimators.auto import AutoSemiSupervisedLasso
from sslmethods._estimators.export import without_data
from sslmethods._estimators.logistic_lasso import (
    SemiSupervisedLogisticLasso,
    SupervisedLogisticLasso,
)
from sslmethods._estimators.regression import (
    SemiSupervisedLinearRegression,
    SemiSupervisedLogisticRegression,
)
from sslmethods._estimators.safe import SafeSemiSupervisedLasso
from sslmethods._estimators.semi_supervised import (
    SemiSupervisedDantzig,
    SemiSupervisedLasso,
    TransductiveDantzig,
    UDantzig,
)
from sslmethods._estimators.supervised import (
    DantzigSelector,
    RefittedLasso,
    SupervisedElasticNet,
    SupervisedLasso,
)
from sslmethods._estimators.tipping import tipping_points
from sslmethods._inference.accuracy import measure_accuracy
from sslmethods._inference.calibration import assess_predictions
from sslmethods._inference.conformal import conformal_intervals
from sslmethods._inference.planning import plan_labels
from sslmethods._inference.variables import associate_variables
from sslmethods._nuisance.additive import SparseAdditiveRegressor
from sslmethods._nuisance.pairwise import PairwiseInteractionRegressor
from sslmethods._nuisance.propensity import LabelPropensity, Shift, measure_shift
from sslmethods._nuisance.sampling import SamplingDesign
from sslmethods._nuisance.stack import StackedRegressor
from sslmethods._nuisance.waves import combine_waves

register_moved_modules()

__all__ = [
    "MIN_LABELED",
    "AggregatedLasso",
    "AutoSemiSupervisedLasso",
    "DantzigSelector",
    "LabelPropensity",
    "PairwiseInteractionRegressor",
    "ProductFeatures",
    "RefittedLasso",
    "SafeSemiSupervisedLasso",
    "SamplingDesign",
    "SemiSupervisedDantzig",
    "SemiSupervisedLasso",
    "SemiSupervisedLinearRegression",
    "SemiSupervisedLogisticLasso",
    "SemiSupervisedLogisticRegression",
    "Shift",
    "SparseAdditiveRegressor",
    "StackedRegressor",
    "SupervisedElasticNet",
    "SupervisedLasso",
    "SupervisedLogisticLasso",
    "TransductiveDantzig",
    "UDantzig",
    "assess_predictions",
    "associate_variables",
    "combine_waves",
    "conformal_intervals",
    "exceptions",
    "make_simulation",
    "measure_accuracy",
    "measure_shift",
    "plan_labels",
    "reuse_fits",
    "tipping_points",
    "without_data",
]
