"""How the labelled rows were drawn: their chances, strata and clusters."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np

from sslmethods._core.labels import Labels, check_codes, effective_size, gaps_as_nan
from sslmethods._core.sample import Sample
from sslmethods._core.surrogates import measured_within, surrogates_with_gaps
from sslmethods._core.typing import Floats, Indices, Mask, Seed
from sslmethods._nuisance.propensity import FEWEST_PER_GROUP, LabelPropensity, measure_shift
from sslmethods._nuisance.subsample import candidates
from sslmethods.exceptions import FewClustersWarning, SamplingWarning

_FEWEST_CLUSTERS, _FEW_CLUSTERS = 5, 50
AnyLabels = TypeVar("AnyLabels", bound=Labels)


@dataclass(frozen=True)
class SamplingDesign:
    """How the labelled rows were drawn. Every fit takes it as ``propensity``.

    Parameters
    ----------
    propensity, strata, groups : arrays of shape (M,), optional
        Each row's chance of a label, its stratum and its cluster.
    estimated : bool, default False
        Whether the chances come from a model. A fit then uses h in full, and so holds if either
        is right. Known or equal chances let it use only as much of h as helps.
    column : int, optional
        The column of X that was measured by this design, or -1 for y. See `drawn_column`.

    Examples
    --------
    >>> import numpy as np
    >>> from sslmethods import SamplingDesign
    >>> design = SamplingDesign(np.array([0.5, 0.5, 0.25, 0.25]))
    >>> design.kind, design.effective_labels(np.array([True, False, True, False]))
    ('known', 1.8)
    """

    propensity: Any = None
    strata: Any = None
    groups: Any = None
    estimated: bool = False
    column: int | None = None

    @property
    def kind(self) -> Literal["none", "known", "estimated"]:
        """What is known of the chances; with "none" they are equal."""
        if self.propensity is None and self.strata is None:
            return "none"
        return "estimated" if self.estimated else "known"

    def weights(self, labeled: Mask) -> Floats:
        """Return one over each labelled row's chance."""
        if self.propensity is not None:
            return 1 / np.asarray(self.propensity, dtype=np.float64)[labeled]
        strata = check_codes(self.strata, len(labeled), "strata")
        return np.ones(labeled.sum()) if strata is None else 1 / _shares(strata, labeled)[labeled]

    def effective_labels(self, labeled: Mask) -> float:
        """Return how many equally weighted labels the weighted ones are worth."""
        return effective_size(self.weights(labeled))

    def chances(self, n_rows: int) -> Floats | None:
        """Return ``propensity`` as numbers, if it holds any."""
        if self.propensity is None or isinstance(self.propensity, str):
            return None
        return check_propensity(self.propensity, np.zeros(n_rows, dtype=bool))

    def drawn_column(self, measured: Mask) -> int | None:
        """Return which column was measured by this design, from a mask of shape (M, columns).

        Unless ``column`` says, it is the one whose gaps the chances explain best, or with strata
        alone the one with by far the most. The last column is the outcome, which is taken in case
        of doubt, with a warning. None if the design states neither chances nor strata.
        """
        chances, outcome = self.chances(len(measured)), measured.shape[1] - 1
        strata = check_codes(self.strata, len(measured), "strata")
        if (chances is None and strata is None) or measured.all():
            return None
        if self.column is not None:
            if not -1 <= self.column < outcome:
                raise ValueError(f"column must be from 0 to {outcome - 1}, or -1 for y.")
            return outcome if self.column < 0 else self.column
        # A model that gives every row a chance is the outcome's, unless that has no gaps.
        is_modelled = self.estimated or isinstance(self.propensity, LabelPropensity)
        if (
            is_modelled
            and chances is not None
            and np.isfinite(chances).all()
            and not measured[:, outcome].all()
        ):
            return outcome
        found = candidates(measured, chances)
        first = outcome if found[-1] else int(np.argmax((~measured).sum(axis=0) * found))
        if self.measured_with(measured, first)[found].all():
            return first
        warnings.warn(
            "The gaps do not tell which column was drawn by the design, so it is taken to be the "
            "outcome. Name the column in the SamplingDesign.",
            SamplingWarning,
            stacklevel=2,
        )
        return outcome

    @staticmethod
    def measured_with(measured: Mask, column: int) -> Mask:
        """Return the columns that hardly any row has without this one, itself included."""
        return measured_within(measured, measured[:, column])

    def subset(self, rows: Mask, labeled: Mask) -> "SamplingDesign":
        """Return the design of these rows. If a stratum is left without a label, strata go."""
        propensity, strata, groups = (
            None if array is None else np.asarray(array)[rows]
            for array in (self.propensity, self.strata, self.groups)
        )
        if strata is not None and not np.isin(strata, strata[labeled[rows]]).all():
            strata = None
        return replace(self, propensity=propensity, strata=strata, groups=groups)


def as_design(propensity: Any, groups: Any, strata: Any) -> SamplingDesign:
    """The arguments of a fit as one."""
    if not isinstance(propensity, SamplingDesign):
        return SamplingDesign(propensity, strata, groups)
    if groups is not None or strata is not None:
        raise ValueError("Give groups and strata to the SamplingDesign, not beside it.")
    return propensity


def auxiliary_columns(surrogates: Any, design: SamplingDesign, n_rows: int) -> Floats:
    """What helps to impute, with NaN for a gap. Gaps are at random only given the stated design."""
    strata, chances = check_codes(design.strata, n_rows, "strata"), design.chances(n_rows)
    # Estimated chances have seen the very values to impute, and blank ones mark the undrawn rows.
    is_stated = not design.estimated and not isinstance(design.propensity, LabelPropensity)
    if chances is not None and not (is_stated and np.isfinite(chances).all()):
        chances = None
    parts = surrogates, None if strata is None else strata.astype(str), chances
    return np.hstack([surrogates_with_gaps(part, n_rows) for part in parts])


def with_sampling(
    labels: AnyLabels, propensity: Any, groups: Any, strata: Any, random_state: Seed = None
) -> AnyLabels:
    """Attach the arguments ``propensity``, ``groups`` and ``strata`` of a fit."""
    n_rows, labeled, design = len(labels.y), labels.labeled, as_design(propensity, groups, strata)
    propensity, groups, strata = design.propensity, design.groups, design.strata
    estimated = design.estimated or isinstance(propensity, str | LabelPropensity)
    labels = replace(
        labels,
        groups=check_codes(groups, n_rows, "groups"),
        strata=check_codes(strata, n_rows, "strata"),
        propensity_is_estimated=estimated,
    )
    if labels.groups is not None:
        _check_clusters(labels.n_clusters)
    if isinstance(propensity, str):
        propensity = _estimate(labels, propensity, random_state)
    if labels.strata is not None:
        shares = _shares(labels.strata, labeled)
        if not shares.all():
            name = np.asarray(strata).ravel()[shares.argmin()]
            raise ValueError(
                f"The stratum '{name}' has no labelled row to stand for it. Merge it with another."
            )
        propensity = shares if propensity is None else propensity
    if propensity is None:
        return labels
    return replace(labels, propensity=check_propensity(propensity, labeled))


def _shares(strata: Indices, labeled: Mask) -> Floats:
    """The labelled share of each row's stratum."""
    return (np.bincount(strata, labeled) / np.bincount(strata))[strata]


def check_propensity(propensity: Any, labeled: Mask) -> Floats:
    given = propensity.propensity if isinstance(propensity, LabelPropensity) else propensity
    chances = np.array(gaps_as_nan(given), dtype=np.float64)
    if chances.shape == labeled.shape and (
        ((chances > 0) & (chances <= 1) | np.isnan(chances) & ~labeled).all()
    ):
        return chances
    raise ValueError(
        "propensity must give each row of X a probability in (0, 1]. Only an unlabelled row may "
        "have NaN."
    )


def _estimate(labels: Labels, word: str, random_state: Seed) -> LabelPropensity | None:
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
            FewClustersWarning,
            stacklevel=4,
        )
