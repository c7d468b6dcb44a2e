"""The methods that a study can fit, and the models of h. A new one is one record here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from ehrssl._support.colors import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Look
from ehrssl._tasks.estimators import Estimator

# As a parameter's value: the model that `h` under [model] names.
STUDY_H = "<the study's h>"


@dataclass(frozen=True)
class Method:
    """One method. Stored fits depend on its `estimator`, never on its look or words."""

    name: str
    # A main method is also fitted to the whole cohort, and needs a `summary()`. A baseline is
    # fitted in the masking experiment only.
    role: Literal["main", "baseline"]
    estimator: Estimator
    look: Look
    # Its name in the methods paragraph, and what that goes on to say about it.
    phrase: str
    sentence: str = ""
    # Whether it is also fitted with more labels, to state a gain in labels.
    is_yardstick: bool = False

    @property
    def uses_study_h(self) -> bool:
        return STUDY_H in self.estimator.parameters.values()


@dataclass(frozen=True)
class ConditionalMean:
    """A model of h. An `estimator` of None leaves the choice to sslmethods: its forest."""

    estimator: Estimator | None
    phrase: str


# In the order of the reports. The estimate page leads with the last main method that is fitted.
_RECORDS = (
    Method(
        "lasso",
        "main",
        Estimator("SupervisedLasso"),
        Look("Lasso", BLACK, "o", "--"),
        "the lasso (Tibshirani, 1996)",
        is_yardstick=True,
    ),
    Method(
        "ssl",
        "main",
        Estimator("SemiSupervisedLasso", {"h": STUDY_H}, uses_unlabeled=True),
        Look("SSL", ORANGE, "s"),
        "the semi-supervised lasso (SSL; Deng et al., 2024)",
    ),
    Method(
        "safe_ssl",
        "main",
        Estimator("SafeSemiSupervisedLasso", {"h": STUDY_H}, uses_unlabeled=True),
        Look("Safe SSL", GREEN, "^"),
        "the safe semi-supervised lasso (Safe SSL; Deng et al., 2024)",
    ),
    Method(
        "auto_ssl",
        "main",
        Estimator("AutoSemiSupervisedLasso", uses_unlabeled=True),
        Look("Auto SSL", BLUE, "D"),
        "Auto SSL",
        "Auto SSL is this software's own extension and has not been peer reviewed: it stacks "
        "several conditional-mean models, and cross-validates the weight of the correction, the "
        "penalty (which may include a ridge term) and whether to prune and refit.",
    ),
    Method(
        "main_effects",
        "baseline",
        Estimator("SupervisedElasticNet", linear_terms_only=True),
        Look("Main effects", GREY, "x", "--"),
        "an elastic net on the main effects alone",
        is_yardstick=True,
    ),
    Method(
        "elastic_net",
        "baseline",
        Estimator("SupervisedElasticNet"),
        Look("Elastic net", PURPLE, "v", ":"),
        "the elastic net",
    ),
    Method(
        "refitted_lasso",
        "baseline",
        Estimator("RefittedLasso"),
        Look("Refitted lasso", RED, "P", ":"),
        "a pruned and refitted lasso",
    ),
)
METHODS = {method.name: method for method in _RECORDS}
MAIN_METHODS = tuple(name for name in METHODS if METHODS[name].role == "main")
BASELINES = tuple(name for name in METHODS if METHODS[name].role == "baseline")

H_MODELS = {
    "forest": ConditionalMean(None, "a random forest"),
    "additive": ConditionalMean(Estimator("SparseAdditiveRegressor"), "a sparse additive model"),
    "pairwise": ConditionalMean(
        Estimator("PairwiseInteractionRegressor"), "a pairwise interaction model"
    ),
    "stack": ConditionalMean(Estimator("StackedRegressor"), "a stack of models"),
}


def estimators_of(
    methods: Iterable[str], h: str, n_folds: int = 2, records: Mapping[str, Method] = METHODS
) -> dict[str, Estimator]:
    """What to fit for each of these methods, with the study's h and its folds filled in."""

    def with_h(method: Method) -> Estimator:
        if not method.uses_study_h:
            return method.estimator
        chosen = {"h": H_MODELS[h].estimator, "n_folds": n_folds}
        return method.estimator._replace(parameters={**method.estimator.parameters, **chosen})

    return {name: with_h(records[name]) for name in methods}
