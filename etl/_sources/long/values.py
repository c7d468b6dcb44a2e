"""Reads each distinct result of the long format, and reports those that are lost or doubtful."""

import polars as pl

from etl._engine import outlier_messages
from etl._engine.outliers import Outlier, find_outliers
from etl._engine.source import Job
from etl._io.numbers import choose_mark, column_for, numbers_among, read_cells
from etl._io.sql_files import sql
from etl._io.table import Opened
from etl._model.dictionary import load_dictionary
from etl._model.measured import Measured
from etl._model.wording import listing


def store_values(job: Job, events: Opened, selected: list[Measured], *, is_text: bool) -> None:
    database, settings, findings = job.database, job.settings, job.findings
    database.set(codes=[code for variable in selected for code in variable.codes])
    database.run("DELETE FROM event_codes WHERE NOT list_contains(getvariable('codes'), code)")
    results = database.frame(sql("staging/long/wanted_values"))
    cells = read_cells(database, results["raw"])
    mark = "."
    if is_text:
        mark = choose_mark(cells, set(), events.table, events.header("value"), settings.reading)
    cells = cells.with_columns(value=column_for(mark))
    database.store_frame("event_values", cells.select("raw", "censored", "value"))
    database.run("DROP TABLE spellings")
    for key, position in events.columns.items():
        if position is not None:
            outlier_messages.report_declared(events.table, position, events.header(key), findings)
    _report(job, results.join(cells, on="raw"), selected)


def _report(job: Job, results: pl.DataFrame, selected: list[Measured]) -> None:
    settings, findings, small = job.settings, job.findings, job.findings.small
    lost, flagged, outliers = [], {}, []
    for variable in selected:
        name, listed = variable.name, [text.strip().lower() for text in variable.missing_values]
        own = results.filter(
            pl.col("code").is_in(variable.codes), ~pl.col("text").str.to_lowercase().is_in(listed)
        )
        odd = own.filter(pl.col("value").is_null(), pl.col("text").str.contains(r"\d"))
        if odd.height:
            # Only the shape is shown: a result's text may say anything about the patient.
            shapes = odd["text"].str.replace_all(r"\d+", "9").str.replace_all(r"\pL+", "a")
            rows = small.counted(int(odd["row_count"].sum()), "row")
            lost.append(f"{name} ({rows}, most of the form '{shapes.str.head(12).mode().min()!s}')")
        is_code = pl.col("value").is_in(numbers_among(listed))
        numbers = own.filter(pl.col("value").is_finite(), ~is_code)
        flagged[name] = int(numbers.filter("has_flag")["row_count"].sum())
        if name not in settings.variables or not settings.variables[name].range:
            outliers += [(name, outlier) for outlier in _outliers(variable, numbers)]
    if lost:
        findings.warnings.append(
            f"Some results hold digits but are not numbers, and were dropped: {listing(lost)}. "
            "Export the number alone, with any unit in the unit column, or list the text in "
            "missing_values under [cohort.variables.<name>]."
        )
    findings.warnings += outlier_messages.outlier_warnings(outliers, small)
    findings.note_counts(outlier_messages.FLAGGED_NOTE, flagged)


def _outliers(variable: Measured, numbers: pl.DataFrame) -> list[Outlier]:
    """Return the doubtful values that no range will drop. They are not yet converted."""
    counts = numbers.group_by("value").agg(pl.col("row_count").sum()).sort("value")
    found = find_outliers(variable.name, counts["value"].to_numpy(), counts["row_count"].to_numpy())
    entry = variable.entry
    if variable.name not in load_dictionary().variables and not (entry.by_code or entry.by_unit):
        return found
    low, high = entry.range
    codes = [outlier for outlier in found if outlier.kind != "wild"]
    return [code for code in codes if any(low <= value <= high for value in code.values)]
