"""The columns of the regression on the exposures, and whether it can be fitted."""

from typing import TYPE_CHECKING, Any

import etl
from ehrssl._workspace.cohort import CohortWorkspace
from ehrssl._workspace.roles import missing_values, plain_design
from ehrssl._workspace.sampling import check_clusters

if TYPE_CHECKING:
    from ehrssl._tasks.arrays import ExposureArrays

# A regression needs these labels, and these for each of its coefficients.
_FEWEST_LABELS, _LABELS_PER_COEFFICIENT = 10, 2


def exposure_arrays(study: CohortWorkspace) -> tuple["ExposureArrays", list[Any]]:
    """Also returns each column's term. In a plan, a column still to be measured has None."""
    import numpy as np

    from ehrssl._tasks.arrays import ExposureArrays

    cohort, roles, sampling = study.cohort, study.roles, study.sampling
    design = plain_design(cohort, roles.regressors, study.small_count)
    gaps, columns, terms, owners = missing_values(cohort, design), [], [], []
    for owner, name in enumerate(roles.regressors):
        places = [j for j, term in enumerate(design.terms) if term.variables == (name,)]
        is_awaited = name not in cohort.table.columns or cohort.table[name].null_count()
        if not places and (study.require_outcome or not is_awaited):
            role = "exposure" if name in roles.exposures else "confounder"
            raise etl.InputError(
                f"The {role} '{name}' cannot be used: it is empty or constant, or all its "
                "levels are too rare to name. Take it out of [roles]."
            )
        for j in places:
            term: Any = design.terms[j]
            columns.append(np.where(gaps[:, j], np.nan, design.base[:, j] * term.sd + term.mean))
            terms.append(term)
        if not places:
            columns.append(np.full(len(gaps), np.nan))
            terms.append(None)
        owners += [owner] * max(len(places), 1)
    drawn = None
    if sampling.column in roles.regressors:
        drawn = owners.index(roles.regressors.index(sampling.column))
    arrays = ExposureArrays(
        np.column_stack(columns),
        np.array(owners),
        len(roles.exposures),
        study.outcome_values,
        study.family.model,
        study.study.estimate.missing,
        drawn,
        sampling.arrays,
    )
    return arrays, terms


def check_regression(study: CohortWorkspace, arrays: "ExposureArrays") -> None:
    """Each variable's gaps are learnt from the labelled patients who have it."""
    import numpy as np

    names, labeled = study.roles.regressors, arrays.included & study.labeled
    required = study.roles.exposures if arrays.missing == "indicator" else names
    groups = [(", ".join(required), labeled)]
    if arrays.missing == "auto":
        has = ~np.isnan(arrays.values)
        groups = [
            (names[owner], labeled & own) for owner, own in zip(arrays.owners, has.T, strict=True)
        ]
    needed = max(_FEWEST_LABELS, _LABELS_PER_COEFFICIENT * (len(arrays.owners) + 1))
    fewest_events = study.family.minimum_events.regression
    for name, rows in groups:
        both = f"both the outcome and a value of {name}"
        if rows.sum() < needed:
            raise etl.InputError(
                f"Only {etl.counted(int(rows.sum()), 'patient')} have {both}, and this regression "
                f"needs {needed}. Name fewer exposures or confounders."
            )
        if min((arrays.y[rows] == v).sum() for v in (0, 1)) < fewest_events:
            raise etl.InputError(
                f"Too few events: among the patients with {both}, each value of the outcome needs "
                f"{fewest_events}. Name fewer exposures or confounders, or review more patients."
            )
        check_clusters(study.sampling.clusters, rows, both)
