"""Makes a cohort of one wide table with a row per patient."""

import polars as pl

from etl._engine.finish import Draft, finish_cohort
from etl._engine.source import Job, Source
from etl._engine.study_units import refuse_settings
from etl._engine.wide import column_types
from etl._engine.wide.cells import Column, whole_numbers_if_exact
from etl._engine.wide.ids import Key
from etl._engine.wide.names import Names
from etl._engine.wide.rows import is_redcap_marker
from etl._engine.wide.sheet import Sheet, read_sheet
from etl._model.cohort import Cohort, attrition_steps
from etl._model.errors import InputError
from etl._model.findings import Findings
from etl._model.roles import Role
from etl._model.settings import CohortSettings
from etl._model.wording import listing, quoted_setting

_OF_EVENTS = """unit look_back_days stay_codes stay_end_codes window min_age min_stay_hours
    exclude_deaths add summaries diagnoses"""


def cohort_from_table(source: Source, job: Job, *, checks_rows: bool = True) -> Cohort:
    _check_settings(job.settings)
    table = job.inventory.tables["table"].table
    names = Names(job, [table, *job.inventory.joined])
    sheet = read_sheet(job, table, names, lambda columns: _id_column(job, names, columns))
    keys = _keys(sheet)
    steps = list(attrition_steps(job.settings).values())[1:]
    attrition = [("All rows", sheet.height), *((step, None) for step in steps)]
    draft = Draft(whole_numbers_if_exact(keys[0].ids).to_frame("patient_id"), attrition, [], [])
    cohort = finish_cohort(source, job, draft, names, keys, sheet)
    if checks_rows and sheet.id is not None:
        _check_repeated_ids(cohort, sheet.id)
    elif checks_rows:
        _check_repeated_rows(cohort, job.findings)
    return cohort


def _check_settings(settings: CohortSettings) -> None:
    why = "to one wide table, whose rows are the cohort as it is. Remove it."
    refuse_settings(settings, _OF_EVENTS.split(), why)
    for name, changes in settings.variables.items():
        if changes.codes or changes.convert or changes.units or changes.summaries:
            raise InputError(
                f"For a wide table, [cohort.variables.{name}] takes only label, unit, range and "
                "missing_values."
            )


def _id_column(job: Job, names: Names, columns: list[Column]) -> Column | None:
    if named := job.settings.table.patient_id:
        table = job.inventory.tables["table"].table
        position = table.require(named, "Mend patient_id under [cohort.table].")
        return next(column for column in columns if column.position == position)
    # REDCap puts the record's id first, whatever it is called, and its own columns next.
    if len(columns) > 1 and is_redcap_marker(columns[1].name):
        return columns[0]
    others = (names.outcome, *names.keep, *names.categorical, *names.surrogates)
    ranks = {c: rank for c, rank in column_types.id_ranks(columns).items() if c.name not in others}
    return min(ranks, key=ranks.__getitem__, default=None)


def _keys(sheet: Sheet) -> list[Key]:
    """Return the patient's id, then the table's other ids, which a joined table may use."""
    if sheet.id is None:
        rows = pl.int_range(1, sheet.height + 1, eager=True).cast(pl.String)
        return [Key(("patient_id",), rows, rows, is_row_number=True)]
    return [Key((sheet.id.name, "patient_id"), sheet.id.ids, sheet.id.ids)] + [
        Key((column.name,), column.ids, column.ids)
        for column in sheet.columns
        if column is not sheet.id and column_types.id_rank(column, False) is not None
    ]


def _check_repeated_rows(cohort: Cohort, findings: Findings) -> None:
    values = cohort.table.drop("patient_id")
    repeats = values.height - values.n_unique()
    if repeats and values.width > 5:
        findings.warnings.append(
            f"The table has no id column, and repeats {findings.small.counted(repeats, 'row')} "
            "exactly. Check that each patient is in it once."
        )


def _check_repeated_ids(cohort: Cohort, ids: Column) -> None:
    cluster = cohort.design_columns.get(Role.CLUSTER)
    rows = pl.DataFrame({"id": ids.ids, "row": ids.cells["row"]})
    # Without clusters, no two rows may share an id.
    rows = rows.with_columns(group=cohort.table.get_column(cluster) if cluster else "row")
    faulty = rows.drop_nulls("id").filter(pl.col("group").n_unique().over("id") > 1)["row"]
    where = f"column {ids.name}, data rows {listing(map(str, faulty), 6)}"
    if faulty.len() and cluster:
        raise InputError(
            f"{ids.file} has patients in more than one cluster of {cluster}: {where}. All the "
            "rows of a patient must lie in one cluster: mend them, or name the patient's id as "
            "cluster under [roles]."
        )
    if faulty.len():
        raise InputError(
            f"{ids.file} has repeated patient ids: {where}. The table needs one row per patient: "
            "keep each patient's first stay, or name the id with patient_id under [cohort.table]. "
            f"To keep all the rows, set cluster = {quoted_setting(ids.name)} under [roles]."
        )
