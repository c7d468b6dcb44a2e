"""Runs staging, cohort and feature SQL over an extract of stays and events."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import duckdb
import numpy as np
import polars as pl

from etl._engine import checks
from etl._engine.diagnoses import diagnosis_columns
from etl._engine.drop_reasons import BY_CODE
from etl._engine.finish import Draft, finish_cohort
from etl._engine.schema import EVENTS, declared_columns, stays_schema
from etl._engine.source import Job, Source
from etl._engine.variables import items_frame, required_outcome, units_frame
from etl._engine.wide.ids import Key
from etl._engine.wide.names import Names
from etl._io.database import Database, first_line
from etl._io.sql_files import has_sql, sql
from etl._io.table import OnRead, column_key
from etl._model.cohort import Cohort, attrition_steps
from etl._model.errors import InputError
from etl._model.measured import Measured
from etl._model.progress import progress_bar
from etl._model.wording import listing

_REFUSED = "Refused: "  # as the macro refuse starts its message


@contextmanager
def reading_progress(source: Source, job: Job, passes: int) -> Iterator[OnRead]:
    """Give the function that tables report their bytes to, while a bar shows the total."""
    size = passes * sum(opened.table.size for opened in job.inventory.tables.values())
    bar = progress_bar("Reading", size, in_bytes=True, shown=job.progress)
    with bar, _naming_bad_values(source, job):
        yield bar.update
        bar.update(size - bar.n)


def cohort_from_events(
    source: Source, job: Job, selected: list[Measured], on_read: OnRead
) -> Cohort:
    """Select the patients, and summarise their events in one pass over the large tables.

    The small tables must have been loaded.
    """
    database, settings, findings = job.database, job.settings, job.findings
    if not selected:
        raise InputError(
            "No code of the extract belongs to a variable. Set codes under "
            "[cohort.variables.<name>] in a study file."
        )
    database.store_frame("items", items_frame(source, selected))
    database.store_frame("unit_spellings", units_frame(selected))
    database.store("units", sql("features/units"))
    attrition = _select_patients(source, job)
    source.checks(job, selected)
    source.prepare_events(job, selected)
    if required := required_outcome(job, selected):
        _require_outcome_rows(source, job, required)
    _summarise(source, job, selected, on_read)

    dropped = set(settings.drop) - set(map(column_key, job.roles.surrogates))
    statics = [static for static in source.statics if static.name not in dropped]
    patients = database.frame("SELECT * EXCLUDE (sequence) FROM patients ORDER BY position")
    table = patients.select("patient_id", *(pl.col(s.name).cast(pl.Float64) for s in statics))
    table = table.with_columns(_value_columns(database, selected, table.height))
    measured = [v.column(summary) for v in selected for summary in v.summaries]
    outcome = measured[0].name if selected[0].is_outcome else settings.outcome
    for variable, values in diagnosis_columns(source, job, dropped, table.height, on_read):
        measured.append(variable)
        table = table.with_columns(values)
    audit = checks.audit_values(database.frame(sql("features/audit")), selected, findings)
    if required and not table.get_column(outcome).count():
        raise checks.no_valid_outcome(source, required, audit)
    checks.check_coverage(source, job, table, patients["charting_system"], selected)
    draft = Draft(table, attrition, statics + measured, audit)
    names = Names(job, job.inventory.joined, table.columns[1:], source.patient_id_names, outcome)
    return finish_cohort(source, job, draft, names, _keys(source, job, patients))


def _keys(source: Source, job: Job, patients: pl.DataFrame) -> list[Key]:
    stays = job.database.frame("SELECT patient_id, stay_id FROM stays")
    patient_names = (*source.patient_id_names, "patient_id")
    names = {"patient_id": patient_names, "stay_id": source.stay_id_names}
    keys = [
        Key(called, patients[column].cast(pl.String), stays[column].cast(pl.String))
        for column, called in names.items()
        if called
    ]
    if has_sql(name := f"staging/{source.name}/patient_ids"):
        # Its first column is patient_id, and the others are further ids of the same patients.
        everyone = job.database.frame(sql(name))
        own = patients[["patient_id"]].join(everyone, "patient_id", "left", maintain_order="left")
        keys[0] = replace(keys[0], everyone=everyone["patient_id"].cast(pl.String))
        keys += [Key((c,), own[c], everyone[c], is_alias=True) for c in everyone.columns[1:]]
    return keys


@contextmanager
def _naming_bad_values(source: Source, job: Job) -> Iterator[None]:
    """Staging casts strictly, so a misspelt id, time or number stops the run."""
    try:
        yield
    except duckdb.InvalidInputException as error:
        if not (cause := first_line(error)).startswith(_REFUSED):
            raise
        raise InputError(f"{cause.removeprefix(_REFUSED)}.") from None
    except duckdb.ConversionException as error:
        cause = first_line(error)
        column = cause.rpartition("source column ")[2].strip('"')
        tables = job.inventory.tables.values()
        names = [t.table.name for t in tables if column in t.columns]
        raise InputError(
            f"A value in {' or '.join(names or [t.table.name for t in tables])} is not written as "
            f"{source.label} writes it: {cause}. Use the files as they were "
            "published, not a copy saved from a spreadsheet."
        ) from None


def _select_patients(source: Source, job: Job) -> list[tuple[str, int | None]]:
    """Store the eligible patients, and return the attrition up to them."""
    database, settings = job.database, job.settings
    skipped = set(source.unsupported)
    min_age = source.min_age if settings.min_age is None else settings.min_age
    if min_age is None:
        skipped.add("old_enough")
    if not settings.exclude_deaths:
        skipped.add("survived")
    database.set(
        min_age=None if "old_enough" in skipped else min_age,
        min_stay_hours=None if "long_enough" in skipped else settings.min_stay_hours,
        exclude_deaths="survived" not in skipped,
        window=settings.window,
        censored=settings.censored,
        unit=source.unit,
        look_back_days=settings.look_back_days,
    )
    source.prepare_stays(job)
    stays = sql(f"staging/{source.name}/stays")
    database.store("stays", declared_columns(stays, stays_schema(source)))
    source.finish_stays(job)
    database.store("criteria", sql("cohort/criteria"))
    checks.check_stays(source, job, skipped)
    database.store("patients", sql("cohort/patients"))

    steps = attrition_steps(settings, source.unit)
    counts = database.record(sql("cohort/attrition"))
    if not counts["survived"]:
        path = listing(f"{step}: {counts[key]:,}" for key, step in steps.items())
        raise InputError(
            f"No patient is eligible ({path}). Check the table of stays, and min_age and "
            "min_stay_hours under [cohort]."
        )
    return [(step, None if key in skipped else counts[key]) for key, step in steps.items()]


@contextmanager
def _events(
    source: Source, job: Job, codes: list[str], on_read: OnRead = int, view: str = "events"
) -> Iterator[bool]:
    """Offer the tables that hold ``codes`` as a view, for one query."""
    database = job.database
    origins = {source.table_of(code) for code in codes}
    loaded = {spec.role for spec in source.tables if spec.loaded or spec.prepared}
    wanted = [int(code) for code in codes] if source.code_column else None
    queries = []
    with ExitStack() as streams:
        for role, opened in job.inventory.tables.items():
            name = f"staging/{source.events_from or source.name}/events_{role}"
            if role not in origins or not has_sql(name):
                continue
            if role not in loaded:
                raw = database.reading(f"raw_{role}", opened, on_read, source.code_column, wanted)
                streams.enter_context(raw)
            queries.append(declared_columns(sql(name), EVENTS))
        if queries:
            database.view(view, " UNION ALL ".join(queries))
        yield bool(queries)


def _require_outcome_rows(source: Source, job: Job, outcome: Measured) -> None:
    """Stop before the long pass if the outcome never occurs. Its first row ends this query."""
    with _events(source, job, list(outcome.codes)) as has_tables:
        found = has_tables and job.database.run(sql("features/any_outcome"))
    if not found:
        raise InputError(
            f"The outcome {outcome.name} has no values: the extract has no number under "
            f"{listing(outcome.codes)}. Choose another outcome, or set codes under "
            f"[cohort.variables.{outcome.name}] in a study file."
        )


def _summarise(source: Source, job: Job, selected: list[Measured], on_read: OnRead) -> None:
    database = job.database
    database.set(reason_names=[reason.name.lower() for reason in BY_CODE])
    database.run(sql("features/drop_reasons"))
    wanted = sorted({summary for variable in selected for summary in variable.summaries})
    columns = "variable, drop_reason, position, row_count, censored_count, unknown_unit_count, "
    columns += ", ".join(["unknown_unit", *(f'"{summary}"' for summary in wanted)])
    codes = [code for variable in selected for code in variable.codes]
    # A stream is read once, so adding up a score's parts takes a pass of its own.
    if parts := [code for variable in selected for code in variable.parts]:
        with _events(source, job, parts):
            database.store("totals", sql("features/totals"))
    with _events(source, job, codes, on_read, "staged_events" if parts else "events"):
        if parts:
            database.view("events", sql("features/with_totals"))
        database.view("measurements", sql("features/measurements"))
        # Stored, so that DuckDB can spill it: only the values are then copied to Polars.
        database.store("summaries", f"SELECT {columns} FROM ({sql('features/summaries')})")


def _value_columns(database: Database, selected: list[Measured], rows: int) -> list[pl.Series]:
    columns = {}
    for summary in sorted({summary for variable in selected for summary in variable.summaries}):
        found = database.frame(
            f'SELECT variable, position, "{summary}" FROM summaries WHERE drop_reason = 0'
        )
        values = np.full((len(selected), rows), np.nan)
        variables, positions, numbers = (column.to_numpy() for column in found)
        values[variables, positions] = numbers
        columns[summary] = values
    return [
        pl.Series(variable.column(summary).name, columns[summary][index], nan_to_null=True)
        for index, variable in enumerate(selected)
        for summary in variable.summaries
    ]
