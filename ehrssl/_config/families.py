"""The families of outcome models, with their counts and words. A new one is one record here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from ehrssl._config.methods import METHODS, Method
from ehrssl._tasks.estimators import Estimator, OutcomeModel


class OutcomeKind(NamedTuple):
    """What the outcome is. One with events has a prevalence, a ROC curve and judged surrogates."""

    name: str
    has_events: bool
    average: str
    # What is said to be higher or lower with a variable.
    subject: str


class Scale(NamedTuple):
    """What an effect is shown as. A ratio's coefficient is a difference in `log_unit`."""

    name: str
    is_ratio: bool = False
    log_unit: str = ""

    @property
    def coefficient(self) -> str:
        return f"log {self.name}" if self.is_ratio else self.name

    @property
    def words(self) -> str:
        return f"the {self.name} of the event" if self.is_ratio else "the difference in the outcome"

    def title(self, outcome: str) -> str:
        prefix = f"{self.name.capitalize()} of" if self.is_ratio else "Difference in"
        return f"{prefix} {outcome}"

    def modelled(self, outcome: str) -> str:
        return f"the {self.log_unit} of {outcome}" if self.is_ratio else outcome


class MinimumEvents(NamedTuple):
    """How many patients must have each value of the outcome."""

    any_fit: int = 0
    replicate: int = 0
    regression: int = 0
    surrogate_as_truth: int = 0
    # Below the larger of these two, the results come with a caution.
    reliable: int = 0
    per_coefficient: int = 0


@dataclass(frozen=True, kw_only=True)
class Family:
    # The names in sslmethods of the family and of its regression class.
    name: str
    regression: str
    # As "module:function"; None is the identity.
    inverse_link: str | None = None
    outcome: OutcomeKind
    scale: Scale
    methods: Mapping[str, Method]
    # The masking experiment's measures and their titles. Its verdict is on the first, which tells
    # how well a method does at `goal`. Labels are counted, and baselines ranked, by `test_loss`.
    metrics: Mapping[str, str]
    goal: str
    test_loss: str
    # As in "linear regression" and "the cross-validated squared error".
    adjective: str
    loss: str
    minimum_events: MinimumEvents
    # Whether the paper's σ, Φ and weight of the correction apply.
    is_least_squares: bool = False

    @property
    def model(self) -> OutcomeModel:
        lasso, has_events = self.methods["lasso"].estimator.class_name, self.outcome.has_events
        return OutcomeModel(self.name, self.regression, lasso, self.inverse_link, has_events)


GAUSSIAN = Family(
    name="gaussian",
    regression="SemiSupervisedLinearRegression",
    outcome=OutcomeKind("continuous", has_events=False, average="mean", subject="it"),
    scale=Scale("slope"),
    methods=METHODS,
    metrics={
        "l2_error_squared": "Squared L2 error",
        "l1_error": "L1 error",
        "test_mse": "Test MSE",
    },
    goal="recovering the coefficients",
    test_loss="test_mse",
    adjective="linear",
    loss="squared error",
    minimum_events=MinimumEvents(),
    is_least_squares=True,
)
BINOMIAL = Family(
    name="binomial",
    regression="SemiSupervisedLogisticRegression",
    inverse_link="scipy.special:expit",
    outcome=OutcomeKind("binary", has_events=True, average="prevalence", subject="the risk"),
    scale=Scale("odds ratio", is_ratio=True, log_unit="log odds"),
    methods={
        "lasso": replace(
            METHODS["lasso"],
            estimator=Estimator("SupervisedLogisticLasso"),
            phrase="the logistic lasso (Tibshirani, 1996)",
        ),
        "auto_ssl": replace(
            METHODS["auto_ssl"],
            estimator=Estimator("SemiSupervisedLogisticLasso", uses_unlabeled=True),
            sentence="Auto SSL is this software's own extension and has not been peer reviewed: it "
            "fits a logistic elastic net to the stacked models' probabilities for all patients, "
            "unless cross-validation clearly favours the logistic lasso.",
        ),
        "main_effects": replace(
            METHODS["main_effects"],
            estimator=Estimator("SupervisedLogisticLasso", linear_terms_only=True),
            phrase="a logistic lasso on the main effects alone",
        ),
    },
    metrics={"log_loss": "Test log loss", "brier": "Brier score", "auc": "AUC"},
    goal="predicting the event",
    test_loss="log_loss",
    adjective="logistic",
    loss="log loss",
    minimum_events=MinimumEvents(
        any_fit=10,
        replicate=10,
        regression=5,
        surrogate_as_truth=10,
        reliable=25,
        per_coefficient=5,
    ),
)
FAMILIES = {family.name: family for family in (GAUSSIAN, BINOMIAL)}
