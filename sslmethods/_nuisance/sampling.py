"""Checks how the labelled rows were drawn: their chances, strata and clusters."""

import warnings
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sslmethods._core.labels import Labels, check_codes, gaps_as_nan
from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats, Mask, Seed
from sslmethods._nuisance.propensity import FEWEST_PER_GROUP, Shift, measure_shift

_FEWEST_CLUSTERS, _FEW_CLUSTERS = 5, 50
AnyLabels = TypeVar("AnyLabels", bound=Labels)


def with_design(
    labels: AnyLabels, propensity: Any, groups: Any, strata: Any, random_state: Seed = None
) -> AnyLabels:
    """Attach the arguments ``propensity``, ``groups`` and ``strata`` of a fit."""
    n_rows, labeled = len(labels.y), labels.labeled
    labels = replace(
        labels,
        groups=check_codes(groups, n_rows, "groups"),
        strata=check_codes(strata, n_rows, "strata"),
    )
    if labels.groups is not None:
        _check_clusters(len(np.unique(labels.groups[labeled])))
    estimate = isinstance(propensity, str)
    if isinstance(labels, Sample) and (estimate or isinstance(propensity, Shift)):
        labels = replace(labels, propensity_is_estimated=True)  # type: ignore[assignment]
    if estimate:
        propensity = _estimate(labels, propensity, random_state)
    if labels.strata is not None:
        shares = np.bincount(labels.strata, labeled) / np.bincount(labels.strata)
        if not shares.all():
            name = np.asarray(strata).ravel()[shares[labels.strata].argmin()]
            raise ValueError(
                f"The stratum '{name}' has no labelled row to stand for it. Merge it with another."
            )
        propensity = shares[labels.strata] if propensity is None else propensity
    if propensity is None:
        return labels
    return replace(labels, propensity=check_propensity(propensity, labeled))


def check_propensity(propensity: Any, labeled: Mask) -> Floats:
    given = propensity.propensity if isinstance(propensity, Shift) else propensity
    chances = np.array(gaps_as_nan(given), dtype=np.float64)
    if chances.shape == labeled.shape and (
        ((chances > 0) & (chances <= 1) | np.isnan(chances) & ~labeled).all()
    ):
        return chances
    raise ValueError(
        "propensity must give each row of X a probability in (0, 1]. Only an unlabelled row may "
        "have NaN."
    )


def _estimate(labels: Labels, word: str, random_state: Seed) -> Shift | None:
    if word != "estimate" or not isinstance(labels, Sample):
        other = '"estimate"' if isinstance(labels, Sample) else "the result of measure_shift"
        raise ValueError(f"propensity must be an array or {other}, not {word!r}.")
    if min(labels.labeled.sum(), (~labels.labeled).sum()) < FEWEST_PER_GROUP:
        return None
    columns = labels.columns_for_h(None, drop_products=True)
    return measure_shift(columns, labels.labeled, groups=labels.groups, random_state=random_state)


def _check_clusters(count: int) -> None:
    if count < _FEWEST_CLUSTERS:
        raise ValueError(
            f"The labelled rows lie in {count} cluster(s), and {_FEWEST_CLUSTERS} are needed to "
            "tell how clusters vary. With so few, give them as columns and not as groups."
        )
    if count < _FEW_CLUSTERS:
        warnings.warn(
            f"The labelled rows lie in only {count} clusters. With fewer than {_FEW_CLUSTERS}, "
            "standard errors are rough, and intervals can be too short.",
            UserWarning,
            stacklevel=4,
        )
