"""Estimators as plain data, which can enter a cache key and be sent to a worker."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np

    from sslmethods import ProductFeatures

_AUTO_CHOICES = ("uses_unlabeled", "correction_weight", "pruned", "ridge", "cv_gain")
_DIAGNOSTICS = ("alpha", "sigma", "phi", "h_r2", *_AUTO_CHOICES)


class OutcomeModel(NamedTuple):
    """What the fits need of a `Family`. The first three are names in sslmethods."""

    family: str
    regression: str
    lasso: str
    inverse_link: str | None
    # Then y is 1 for the event and 0 otherwise.
    has_events: bool


class Estimator(NamedTuple):
    """A public class of sslmethods with its parameters, each a JSON value or an `Estimator`."""

    class_name: str
    parameters: Mapping[str, Any] = {}
    # Whether it is fitted again for each number of unlabelled rows.
    uses_unlabeled: bool = False
    # Whether squares and products are kept from it. For baselines only.
    linear_terms_only: bool = False

    def build(self) -> Any:
        import sslmethods

        parameters = {
            name: value.build() if isinstance(value, Estimator) else value
            for name, value in self.parameters.items()
        }
        return getattr(sslmethods, self.class_name)(**parameters)


def fit_estimators(
    estimators: Mapping[str, Estimator],
    X: "ProductFeatures",
    y: "np.ndarray",
    *,
    h_features: Any,
    seed: int,
    **arguments: Any,
) -> dict[str, Any]:
    """Fit each estimator, unless another makes the same fit on its way.

    ``arguments`` are those of ``fit`` beyond X and y.
    """

    def fit(estimator: Estimator) -> Any:
        model = estimator.build()
        common = {"h_features": h_features, "random_state": seed}
        model.set_params(**{key: common[key] for key in common if key in model.get_params()})
        terms = _linear_terms(X) if estimator.linear_terms_only else X
        return model.fit(terms, y, **arguments)

    held = {
        name: (holder, attribute)
        for name, inner in estimators.items()
        for holder, outer in estimators.items()
        if (attribute := _attribute_holding(outer, inner))
    }
    fits = {name: fit(estimators[name]) for name in estimators if name not in held}
    fits |= {name: getattr(fits[holder], attribute) for name, (holder, attribute) in held.items()}
    return {name: fits[name] for name in estimators}


def diagnostics(fit: Any) -> dict[str, float]:
    """The fit's penalty, and what it found out about h and the unlabelled rows."""
    return {key: float(getattr(fit, f"{key}_")) for key in _DIAGNOSTICS if hasattr(fit, f"{key}_")}


def _attribute_holding(outer: Estimator, inner: Estimator) -> str | None:
    """The attribute of a fitted `outer` that is a fit of `inner`, if there is one."""
    # Other parameters of the safe lasso reach its parts in ways that would have to be checked.
    if outer.class_name != "SafeSemiSupervisedLasso" or outer.parameters.keys() - {"h", "n_folds"}:
        return None
    if inner == outer._replace(class_name="SemiSupervisedLasso"):
        return "initial_"
    lasso = Estimator("SupervisedLasso", linear_terms_only=outer.linear_terms_only)
    return "supervised_" if inner == lasso else None


def _linear_terms(X: "ProductFeatures") -> "ProductFeatures":
    linear = X.factors[:, 1] < 0
    return type(X)(X.base, X.factors[linear], X.center[linear], X.scale[linear])
