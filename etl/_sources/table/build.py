"""Makes a cohort of one wide table with a row per patient."""

import polars as pl

from etl._engine import checks
from etl._engine.source import Job, Source
from etl._model.cohort import ATTRITION_SCHEMA, AUDIT_SCHEMA, LAST_STEP, Cohort, attrition_steps
from etl._model.errors import InputError
from etl._model.findings import Findings
from etl._model.settings import CohortSettings
from etl._model.variable import with_shared_measures
from etl._model.wording import listing
from etl._sources.table.roles import TypedTable, read_typed_table


def typed_table(job: Job) -> TypedTable:
    opened = job.extract._tables["table"]
    _check_settings(job.settings)
    outcome = opened.header("outcome") if opened.has("outcome") else None
    return read_typed_table(job.database, opened.table, job.settings, job.findings, outcome)


def cohort_from_table(source: Source, job: Job) -> Cohort:
    opened, findings = job.extract._tables["table"], job.findings
    outcome, typed = opened.header("outcome"), typed_table(job)
    table = pl.DataFrame([_ids(typed, opened.table.name, findings), *typed.values])
    labeled = table.get_column(outcome).count()
    if not labeled:
        raise InputError(
            f"The outcome {outcome} has no values in {opened.table.name}. Name another column with "
            "--outcome."
        )
    checks.check_tables(job.extract, findings)
    steps = list(attrition_steps(job.settings).values())[1:]
    attrition = [("All rows", table.height), *((s, None) for s in steps), (LAST_STEP, labeled)]
    return Cohort(
        table=table,
        outcome=outcome,
        attrition=pl.DataFrame(attrition, ATTRITION_SCHEMA, orient="row"),
        audit=pl.DataFrame(typed.audit, AUDIT_SCHEMA, orient="row"),
        variables=with_shared_measures(typed.variables),
        warnings=findings.warnings,
        notes=findings.notes,
        source=source.name,
        source_label=source.label,
        credit=source.credit,
        synthetic=False,
        window=None,
        columns=typed.columns,
    )


def _check_settings(settings: CohortSettings) -> None:
    defaults = CohortSettings()
    for key in ("window", "min_age", "min_stay_hours", "exclude_deaths", "add", "summaries"):
        if getattr(settings, key) != getattr(defaults, key):
            raise InputError(
                f"{key} under [cohort] cannot apply to one wide table, whose rows are the cohort "
                "as it is. Remove it."
            )
    for name, changes in settings.variables.items():
        if changes.codes or changes.convert or changes.units or changes.summaries:
            raise InputError(
                f"For a wide table, [cohort.variables.{name}] takes only label, unit, range and "
                "missing_values."
            )


def _ids(typed: TypedTable, file: str, findings: Findings) -> pl.Series:
    if any(series.name == "patient_id" for series in typed.values):
        raise InputError("The name patient_id is kept for the id. Rename that column.")
    if typed.ids is None:
        frame = pl.DataFrame([series.alias(f"c{i}") for i, series in enumerate(typed.values)])
        repeats = frame.height - frame.unique().height
        if repeats and frame.width > 5:
            findings.warnings.append(
                f"The table has no id column, and repeats {findings.small.counted(repeats, 'row')} "
                "exactly. Check that each patient is in it once."
            )
        return pl.Series("patient_id", range(1, frame.height + 1))
    ids = typed.ids.alias("patient_id")
    repeated = typed.rows.filter(ids.is_duplicated() & ids.is_not_null())
    if repeated.len():
        raise InputError(
            f"{file} has repeated patient ids: column {typed.ids.name}, data rows "
            f"{listing(map(str, repeated), 6)}. The table needs one row per patient: keep each "
            "patient's first stay, or name the id with patient_id under [cohort.table]."
        )
    return ids.cast(pl.Int64) if ids.str.contains(r"^(0|[1-9]\d{0,17})$").all() else ids
