"""Finishes any source's cohort: joined columns, the outcome's levels and the design's columns."""

from typing import NamedTuple

import polars as pl

from etl._engine import checks
from etl._engine.source import Job, Source
from etl._engine.wide import join
from etl._engine.wide.binary import Levels, numeric_levels
from etl._engine.wide.ids import Key
from etl._engine.wide.names import Names
from etl._engine.wide.roles import ColumnClassifier
from etl._engine.wide.sheet import Sheet
from etl._model.cohort import ATTRITION_SCHEMA, AUDIT_SCHEMA, LAST_STEP, Cohort
from etl._model.errors import InputError
from etl._model.roles import Role
from etl._model.variable import Variable, with_shared_measures
from etl._model.wording import listing


class Draft(NamedTuple):
    """A source's patients, and what it measured."""

    table: pl.DataFrame
    attrition: list[tuple[str, int | None]]
    variables: list[Variable]
    audit: checks.AuditRows


def finish_cohort(
    source: Source, job: Job, draft: Draft, names: Names, keys: list[Key], main: Sheet | None = None
) -> Cohort:
    """``main`` is a wide table's own file."""
    findings, outcome = job.findings, names.outcome
    files = [join.place_joined(job, table, names, keys) for table in job.inventory.joined]
    candidates = join.candidates(draft.table, names, files, main)
    typed = ColumnClassifier(job, names, candidates, draft.table).classify()
    if any(series.name == "patient_id" for series in typed.values):
        raise InputError("The name patient_id is kept for the id. Rename that column.")
    table = draft.table.with_columns(typed.values)
    variables = [v for v in draft.variables if v.name != names.design.get(Role.CLUSTER)]
    variables += with_shared_measures(typed.variables)
    if outcome not in table.columns:
        table = table.with_columns(pl.lit(None, pl.Float64).alias(outcome))
        label = names.changes_of(outcome).label or outcome
        variables.append(Variable(outcome, label, "", "Other", "biomarker"))
    labeled = table.get_column(outcome).count()
    is_indicator = any(v.name == outcome and v.kind == "indicator" for v in variables)
    levels = _levels(job, table.get_column(outcome), typed.levels, is_indicator)
    if not labeled:
        _report_no_labels(job, names, main)
    checks.check_tables(job.inventory, findings)
    is_id = {c.column.name for c in candidates if c.role is Role.ID}
    source_label, credit = source.label, source.credit
    if job.inventory.synthetic:
        source_label = f"Synthetic data in the layout of {source.label}"
        credit = "Synthetic data made by ehrssl. It describes no real patient."
    attrition = [*draft.attrition, (LAST_STEP, labeled)]
    return Cohort(
        table=table,
        outcome=outcome,
        attrition=pl.DataFrame(attrition, ATTRITION_SCHEMA, orient="row"),
        audit=pl.DataFrame(draft.audit + typed.audit, AUDIT_SCHEMA, orient="row"),
        variables=variables,
        warnings=findings.warnings,
        notes=[*source.notes, *findings.notes],
        source=source.name,
        source_label=source_label,
        credit=credit,
        synthetic=job.inventory.synthetic or source.synthetic,
        window=None if main else job.settings.window,
        unit=None if main else source.unit,
        look_back_days=job.settings.look_back_days if source.unit == "visit" else None,
        columns=typed.columns if candidates else None,
        outcome_levels=levels and (levels.other, levels.event),
        event_value=levels and levels.event_value,
        design_columns=_design_columns(names, is_id, table),
    )


def _levels(job: Job, values: pl.Series, named: Levels | None, is_indicator: bool) -> Levels | None:
    levels = named
    if levels is None and values.count():
        levels = numeric_levels(values, job.settings.event, is_indicator=is_indicator)
    if levels:
        job.findings.notes.append(
            f"The outcome {values.name} has two levels. The event is '{levels.event}', against "
            f"'{levels.other}'."
        )
    return levels


def _report_no_labels(job: Job, names: Names, main: Sheet | None) -> None:
    outcome = names.outcome
    if job.roles.require_outcome:
        tables = [*([main.table] if main else []), *job.inventory.joined]
        holders = [table.name for table in tables if table.has(outcome)]
        raise InputError(
            f"The outcome {outcome} has no values in {listing(holders) or 'the extract'} for the "
            "cohort's patients. Fill it in, or name another column with --outcome."
        )
    hint = "" if names.find(outcome) else names.suggest(outcome)
    job.findings.notes.append(f"No patient has a value of the outcome {outcome} yet.{hint}")


def _design_columns(names: Names, id_names: set[str], table: pl.DataFrame) -> dict[str, str]:
    design = {role: "patient_id" if n in id_names else n for role, n in names.design.items()}
    for role, name in design.items():
        if name not in table.columns or (role, name) == (Role.PROBABILITY, "patient_id"):
            raise InputError(
                f"{role} under [roles] names '{names.design[role]}', the column by which a table "
                "is joined. For the patient's id, write patient_id."
            )
    return {role.value: name for role, name in design.items()}
