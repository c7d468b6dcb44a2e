"""Which of the cohort's columns plays which part, and the arrays that follow from that."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import etl
from ehrssl._config.study import VARIABLE_ROLES, RoleSettings
from ehrssl._tasks.estimators import OutcomeModel
from ehrssl._workspace.sampling import Sampling

if TYPE_CHECKING:
    import numpy as np

    from ehrssl._tasks.arrays import CohortArrays

_MOST_STRATA_FOR_H = 30


class VariableColumns(NamedTuple):
    """The base columns of one row of variables.csv. Its slope is the first one's."""

    name: str
    label: str
    columns: list[int]
    is_category: bool


def resolve_roles(roles: RoleSettings, cohort: "etl.Cohort", *, may_await: bool) -> RoleSettings:
    """The roles under the cohort's own spelling of each name.

    With ``may_await``, an exposure or confounder may be a column that is still to be measured.
    """
    names = [variable.name for variable in cohort.variables]
    taken: dict[str, str] = {}
    resolved: dict[str, list[str]] = {}
    for role in VARIABLE_ROLES:
        for wanted in getattr(roles, role):
            near = [name for name in names if name.casefold() == wanted.strip().casefold()]
            if may_await and role != "surrogates" and not near:
                near = [wanted.strip()]
            if wanted not in names and len(near) != 1:
                raise etl.InputError(
                    f"The {role[:-1]} '{wanted}' is not a variable of the cohort."
                    + (etl.suggestion(wanted, names) or f" It has: {', '.join(names[:30])}.")
                    + " `ehrssl cohort` says what was left out; to bring a variable in, name it "
                    "in add under [cohort] or in keep under [cohort.table]."
                )
            name = wanted if wanted in names else near[0]
            if name == cohort.outcome:
                raise etl.InputError(f"'{name}' is the outcome, so it cannot be among the {role}.")
            if taken.setdefault(name, role) != role:
                raise etl.InputError(
                    f"'{name}' is among both the {taken[name]} and the {role}. Give it one role."
                )
            if name not in resolved.setdefault(role, []):
                resolved[role].append(name)
    return roles.model_copy(update={role: tuple(given) for role, given in resolved.items()})


def without(cohort: "etl.Cohort", names: Collection[str]) -> "etl.Cohort":
    return replace(cohort, variables=[v for v in cohort.variables if v.name not in names])


def plain_design(cohort: "etl.Cohort", names: Collection[str], small_count: int) -> "etl.Design":
    """These variables alone, as they were recorded: no clipping, logarithms or products."""
    others = {variable.name for variable in cohort.variables} - {*names, cohort.outcome}
    settings = etl.DesignSettings(interactions=False)
    return etl.build_design(without(cohort, others), settings, small_count=small_count)


def cohort_arrays(
    cohort: "etl.Cohort",
    design: "etl.Design",
    surrogates: "etl.Design",
    reviewed: "etl.Design",
    y: "np.ndarray",
    model: OutcomeModel,
    sampling: Sampling,
) -> "CohortArrays":
    import numpy as np

    from ehrssl._tasks.arrays import CohortArrays, DesignArrays, SamplingArrays, distinct_gaps

    gaps, drawn = missing_values(cohort, surrogates), sampling.arrays
    names, of_the_draw = [variable.name for variable in cohort.variables], []
    if sampling.column != cohort.outcome:
        names = [term.variables[0] for term in (*design.terms, *surrogates.terms)]
    if drawn.strata is not None and cohort.design_columns["stratum"] not in names:
        commonest = np.argsort(-np.bincount(drawn.strata))[1:_MOST_STRATA_FOR_H]
        of_the_draw.append(drawn.strata[:, None] == commonest)
    for_h = np.hstack([surrogates.base, distinct_gaps(gaps)])
    if sampling.column == cohort.outcome:
        for_h = np.hstack([for_h, *of_the_draw])
    else:
        if drawn.chances is not None and not np.isnan(drawn.chances).any():
            of_the_draw.append(drawn.chances[:, None])
        drawn = SamplingArrays()
    extras = np.hstack([np.where(gaps, np.nan, surrogates.base), *of_the_draw])
    matrix = design.base, design.factors, design.center, design.scale
    arrays = DesignArrays(*matrix, y, model, for_h, sampling.clusters)
    controls = np.where(missing_values(cohort, reviewed), np.nan, reviewed.base)
    return CohortArrays(arrays, ~missing_values(cohort, design), drawn, extras, controls)


def missing_values(cohort: "etl.Cohort", design: "etl.Design") -> "np.ndarray":
    """Which values of the design's base columns were imputed."""
    import numpy as np

    missing = np.zeros(design.base.shape, dtype=bool)
    for column, term in zip(missing.T, design.terms, strict=False):
        column[:] = cohort.table[term.variables[0]].is_null().to_numpy()
    return missing


def variable_columns(cohort: "etl.Cohort", design: "etl.Design") -> list[VariableColumns]:
    """Group the base columns: a category's levels, or a measurement's mean, minimum and so on."""
    by_name = {variable.name: variable for variable in cohort.variables}
    sources = [by_name[term.variables[0]] for term in design.terms[: design.base.shape[1]]]
    categories = {v.name for v in sources if v.kind == "category"}
    groups: dict[str, list[int]] = {}
    for column, source in enumerate(sources):
        alone = source.name in categories or source.measure in categories
        groups.setdefault(source.name if alone else source.measure or source.name, []).append(
            column
        )

    def precedence(name: str, column: int) -> tuple[bool, bool, float]:
        """A category leads with its commonest level but the reference; a measurement, its mean."""
        term, own = design.terms[column], sources[column].name.casefold()
        share = (term.mean or 0.0) if name in categories else 0.0
        return own != name.casefold(), not own.endswith(("mean", "median")), -share

    found = []
    for name, columns in groups.items():
        columns.sort(key=lambda column: precedence(name, column))
        several_levels = name in categories and len(columns) > 1
        label = by_name[name].label if several_levels else design.terms[columns[0]].label
        found.append(VariableColumns(name, label, columns, several_levels))
    return found
