"""Completes any source's cohort: joined columns, the outcome's levels and the design's columns."""

from dataclasses import replace

import numpy as np
import polars as pl

from etl._engine import checks
from etl._engine.source import Job
from etl._engine.wide import join
from etl._engine.wide.binary import Levels, numeric_levels
from etl._engine.wide.cells import Column
from etl._engine.wide.ids import Key
from etl._engine.wide.names import Names
from etl._engine.wide.roles import Candidate, TypedColumns, type_columns
from etl._engine.wide.sheet import Sheet
from etl._model.cohort import ATTRITION_SCHEMA, AUDIT_SCHEMA, LAST_STEP, Cohort
from etl._model.errors import InputError
from etl._model.variable import Variable, with_shared_measures
from etl._model.wording import listing


def completed(
    job: Job, draft: Cohort, names: Names, keys: list[Key], main: Sheet | None = None
) -> Cohort:
    """``draft`` has the patients and what was measured; ``main`` is a wide table's own file."""
    findings, outcome = job.findings, names.outcome
    files = [join.place_joined(job, table, names, keys) for table in job.extract._joined]
    candidates = _candidates(draft, names, files, main)
    typed = type_columns(job, names, candidates, draft.table)
    if any(series.name == "patient_id" for series in typed.values):
        raise InputError("The name patient_id is kept for the id. Rename that column.")
    table = draft.table.with_columns(typed.values)
    variables = [v for v in draft.variables if v.name != names.design.get("cluster")]
    variables += with_shared_measures(typed.variables)
    if outcome not in table.columns:
        table = table.with_columns(pl.lit(None, pl.Float64).alias(outcome))
        label = names.changes_of(outcome).label or outcome
        variables.append(Variable(outcome, label, "", "Other", "biomarker"))
    labeled = table.get_column(outcome).count()
    levels = _levels(job, table.get_column(outcome), variables, typed)
    if not labeled:
        _report_no_labels(job, names, main)
    checks.check_tables(job.extract, findings)
    last_step = pl.DataFrame([(LAST_STEP, labeled)], ATTRITION_SCHEMA, orient="row")
    is_id = {c.column.name for c in candidates if c.role == "id"}
    return replace(
        draft,
        table=table,
        outcome=outcome,
        attrition=draft.attrition.vstack(last_step),
        audit=draft.audit.vstack(pl.DataFrame(typed.audit, AUDIT_SCHEMA, orient="row")),
        variables=variables,
        warnings=findings.warnings,
        notes=[*draft.notes, *findings.notes],
        columns=typed.columns if candidates else None,
        outcome_levels=levels and (levels.other, levels.event),
        event_value=levels and levels.event_value,
        design_columns=_design_columns(names, is_id, table),
    )


def _candidates(
    draft: Cohort, names: Names, files: list[join.Placed], main: Sheet | None
) -> list[Candidate]:
    """Return the wide table's columns, then the joined ones, all with the cohort's rows."""
    height, outcome = draft.table.height, names.outcome
    own = {} if main is None else {c.name: c for c in main.columns if c is not main.id}
    everyone = pl.int_range(height, dtype=pl.UInt32, eager=True)
    places = pl.DataFrame({"index": everyone, "position": everyone})

    def merged(name: str, *, with_own: bool) -> Column:
        holders = [file for file in files if name in file.columns]
        if main and name in own and with_own:
            holders.insert(0, join.Placed(main, places, own))
        return join.merged(name, holders, height, outcome)

    joined = {name: (file, c) for file in reversed(files) for name, c in file.columns.items()}
    labeled = np.zeros(height, bool)
    if outcome in draft.table.columns:
        labeled |= draft.table.get_column(outcome).is_not_null().to_numpy()
    if outcome in joined or outcome in own:
        column = merged(outcome, with_own=True) if outcome in joined else own[outcome]
        labeled |= column.is_known.to_numpy()
    reviewed = join.reviewed_groups(labeled, files, outcome)

    def from_files(name: str) -> Candidate:
        column, (file, original) = merged(name, with_own=False), joined[name]
        is_review = bool(column.text.count()) and join.is_of_the_reviewed(column, reviewed)
        # An empty column of a sheet is a field that is still to be filled in.
        is_review |= not column.text.count() and outcome in file.columns
        is_review &= name not in names.chosen and not names.roles_of(name)
        if main and name in own:
            # Filling its gaps for the reviewed alone would give them away too.
            column = own[name] if is_review else merged(name, with_own=True)
            return Candidate(column, own[name], main.table)
        return Candidate(column, original, file.sheet.table, is_of_the_reviewed=is_review)

    candidates = []
    for column in main.columns if main else ():
        assert main is not None
        if column is main.id or not column.name or column.name not in joined:
            role = "id" if column is main.id else None
            candidates.append(Candidate(column, column, main.table, role))
        else:
            candidates.append(from_files(column.name))
    seen = {candidate.column.name for candidate in candidates}
    for file in files:
        for column in file.sheet.columns:
            name = next((n for n, c in file.columns.items() if c is column), None)
            if name is None and column.name not in seen:
                candidates.append(Candidate(column, column, file.sheet.table, "joined id"))
            elif name is not None and name not in seen:
                candidates.append(from_files(name))
            seen.add(column.name if name is None else name)
    return candidates


def _levels(
    job: Job, values: pl.Series, variables: list[Variable], typed: TypedColumns
) -> Levels | None:
    levels = typed.levels
    if levels is None and values.count():
        is_indicator = any(v.name == values.name and v.kind == "indicator" for v in variables)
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
        tables = [*([main.table] if main else []), *job.extract._joined]
        holders = [table.name for table in tables if table.find(outcome) is not None]
        raise InputError(
            f"The outcome {outcome} has no values in {listing(holders) or 'the extract'} for the "
            "cohort's patients. Fill it in, or name another column with --outcome."
        )
    hint = "" if names.find(outcome) else names.suggest(outcome)
    job.findings.notes.append(f"No patient has a value of the outcome {outcome} yet.{hint}")


def _design_columns(names: Names, id_names: set[str], table: pl.DataFrame) -> dict[str, str]:
    design = {role: "patient_id" if n in id_names else n for role, n in names.design.items()}
    for role, name in design.items():
        if name not in table.columns or (role, name) == ("probability", "patient_id"):
            raise InputError(
                f"{role} under [roles] names '{names.design[role]}', the column by which a table "
                "is joined. For the patient's id, write patient_id."
            )
    return design
