"""Runs staging, cohort and feature SQL over an extract of stays and events."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import duckdb
import numpy as np
import polars as pl
from tqdm import tqdm

from etl._engine import checks
from etl._engine.extract import Extract
from etl._engine.source import SOURCES, Source
from etl._engine.variables import Measured, items_frame, origin_of, select_variables, units_frame
from etl._io.database import Database, first_line, sql
from etl._io.table import OnRead
from etl._model.cohort import ATTRITION_SCHEMA, LAST_STEP, Cohort, attrition_steps
from etl._model.errors import InputError
from etl._model.paths import SQL_FOLDER
from etl._model.settings import CohortSettings
from etl._model.wording import SmallCounts, listing
from etl._sources.long.prepare import finish_stays, prepare_long

# Read once and kept, because more than one query needs them.
_LOADED = ("patients", "admissions", "icustays", "d_items", "d_labitems", "patient", "records")


def cohort_from_events(
    database: Database,
    extract: Extract,
    settings: CohortSettings,
    small: SmallCounts,
    progress: bool,
) -> Cohort:
    source = SOURCES[extract.source]
    findings = checks.Findings(small)
    passes = 2 if source.name == "long" else 1
    size = passes * sum(opened.table.size for opened in extract._tables.values())
    with (
        tqdm(total=size, desc="Reading", unit="B", unit_scale=True, disable=not progress) as bar,
        _naming_bad_values(extract),
    ):
        if source.name == "long":
            source, selected = prepare_long(database, extract, settings, findings, bar.update)
        else:
            selected = select_variables(source, settings)
        _store_dictionary(database, source, selected)
        _load_small_tables(database, extract, source, bar.update)
        attrition = _select_patients(database, source, settings, findings)
        checks.check_labels(database, source, selected, findings)
        _require_outcome_rows(database, extract, source, selected[0])
        summaries = _summarise(database, extract, source, selected, bar.update)
        bar.update(size - bar.n)

    statics = [static for static in source.statics if static.name not in settings.drop]
    patients = database.frame("SELECT * EXCLUDE (sequence) FROM patients ORDER BY position")
    table = patients.select("patient_id", *(pl.col(s.name).cast(pl.Float64) for s in statics))
    table = table.with_columns(_value_columns(summaries, selected, table.height))
    measured = [v.column(summary) for v in selected for summary in v.summaries]
    outcome = measured[0].name
    audit = checks.audit_values(summaries, selected, findings)
    if table.get_column(outcome).null_count() == table.height:
        raise checks.no_valid_outcome(selected[0], audit)
    checks.check_coverage(table, patients["charting_system"], selected, findings)
    checks.check_tables(extract, findings)
    attrition.append((LAST_STEP, table.get_column(outcome).count()))
    if extract.synthetic:
        source = replace(
            source,
            label=f"Synthetic data in the layout of {source.label}",
            credit="Synthetic data made by ehrssl. It describes no real patient.",
        )
    return Cohort(
        table=table,
        outcome=outcome,
        attrition=pl.DataFrame(attrition, ATTRITION_SCHEMA, orient="row"),
        audit=audit,
        variables=statics + measured,
        warnings=findings.warnings,
        notes=[*source.notes, *findings.notes],
        source=source.name,
        source_label=source.label,
        credit=source.credit,
        synthetic=extract.synthetic,
        window=settings.window,
    )


@contextmanager
def _naming_bad_values(extract: Extract) -> Iterator[None]:
    """Staging casts strictly, so a misspelt id, time or number stops the run."""
    try:
        yield
    except duckdb.ConversionException as error:
        cause = first_line(error)
        column = cause.rpartition("source column ")[2].strip('"')
        tables = extract._tables.values()
        names = [t.table.name for t in tables if column in t.columns]
        raise InputError(
            f"A value in {' or '.join(names or [t.table.name for t in tables])} is not written as "
            f"{SOURCES[extract.source].label} writes it: {cause}. Use the files as they were "
            "published, not a copy saved from a spreadsheet."
        ) from None


def _store_dictionary(database: Database, source: Source, selected: list[Measured]) -> None:
    with database.registered(items_frame(source, selected)) as items:
        database.store("items", f"SELECT * FROM {items}")
    with database.registered(units_frame(selected)) as spellings:
        database.view("unit_spellings", f"SELECT * FROM {spellings}")
        database.store("units", sql("features/units"))


def _load_small_tables(
    database: Database, extract: Extract, source: Source, on_read: OnRead
) -> None:
    for spec in source.tables:
        role = spec.name.lower()
        if role not in _LOADED:
            continue
        if opened := extract._tables.get(role):
            with database.reading(opened.table, opened.columns, on_read) as query:
                filled = " OR ".join(f'"{name}" IS NOT NULL' for name in opened.columns)
                database.store(f"raw_{role}", f"{query} WHERE {filled}")
        else:
            nulls = ", ".join(f"NULL AS {column}" for column in spec.columns.split())
            database.store(f"raw_{role}", f"SELECT {nulls} LIMIT 0")


def _select_patients(
    database: Database, source: Source, settings: CohortSettings, findings: checks.Findings
) -> list[tuple[str, int | None]]:
    """Store the eligible patients, and return the attrition up to them."""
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
    )
    database.store("stays", sql(f"staging/{source.name}/stays"))
    if source.name == "long":
        finish_stays(database, findings)
    database.store("criteria", sql("cohort/criteria"))
    checks.check_stays(database, source, skipped, findings)
    database.store("patients", sql("cohort/patients"))

    steps = attrition_steps(settings)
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
    database: Database, extract: Extract, source: Source, codes: list[str], on_read: OnRead = int
) -> Iterator[bool]:
    """Offer the tables that hold ``codes`` as the view ``events``, for one query."""
    origins = {origin_of(source, code) for code in codes}
    itemids = [int(code) for code in codes if code.isascii() and code.isdecimal()]
    queries = []
    with ExitStack() as streams:
        for role, opened in extract._tables.items():
            name = f"staging/{source.events_from or source.name}/events_{role}"
            if role not in origins or not (SQL_FOLDER / f"{name}.sql").is_file():
                continue
            if role not in _LOADED:
                reading = database.reading(opened.table, opened.columns, on_read, itemids)
                database.view(f"raw_{role}", streams.enter_context(reading))
            queries.append(f"({sql(name)})")
        if queries:
            database.view("events", " UNION ALL ".join(queries))
        yield bool(queries)


def _require_outcome_rows(
    database: Database, extract: Extract, source: Source, outcome: Measured
) -> None:
    """Stop before the long pass if the outcome never occurs. Its first row ends this query."""
    with _events(database, extract, source, list(outcome.codes)) as has_tables:
        found = has_tables and database.run(sql("features/any_outcome"))
    if not found:
        raise InputError(
            f"The outcome {outcome.name} has no values: the extract has no number under "
            f"{listing(outcome.codes)}. Choose another outcome, or set codes under "
            f"[cohort.variables.{outcome.name}] in a study file."
        )


def _summarise(
    database: Database, extract: Extract, source: Source, selected: list[Measured], on_read: OnRead
) -> pl.DataFrame:
    wanted = sorted({summary for variable in selected for summary in variable.summaries})
    columns = "variable, verdict, position, row_count, censored_count, unknown_unit_count, "
    columns += ", ".join(["unknown_unit", *(f'"{summary}"' for summary in wanted)])
    codes = [code for variable in selected for code in variable.codes]
    with _events(database, extract, source, codes, on_read):
        database.view("measurements", sql("features/measurements"))
        return database.frame(f"SELECT {columns} FROM ({sql('features/summaries')})")


def _value_columns(summaries: pl.DataFrame, selected: list[Measured], rows: int) -> list[pl.Series]:
    valid = summaries.filter(pl.col("verdict") == checks.VALID)
    columns = []
    for index, variable in enumerate(selected):
        found = valid.filter(pl.col("variable") == index)
        for summary in variable.summaries:
            values = np.full(rows, np.nan)
            values[found["position"].to_numpy()] = found[summary].to_numpy()
            columns.append(pl.Series(variable.column(summary).name, values, nan_to_null=True))
    return columns
