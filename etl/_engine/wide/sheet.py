"""Reads one file's patients, before anything is decided about its columns."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from etl._engine.source import Job
from etl._engine.wide.cells import Column, WideTable
from etl._engine.wide.names import Names
from etl._engine.wide.rows import is_redcap_marker, joined_records, patient_rows
from etl._io.table import Table, column_key
from etl._model.errors import InputError


@dataclass(frozen=True, eq=False)
class Sheet:
    """``columns`` includes ``id``. Nothing here requires that ids all differ."""

    table: Table
    columns: list[Column]
    id: Column | None

    @property
    def height(self) -> int:
        return self.columns[0].cells.height


def read_sheet(
    job: Job, table: Table, names: Names, find_id: Callable[[list[Column]], Column | None]
) -> Sheet:
    for name, times in Counter(name.casefold() for name in table.columns if name).items():
        if times > 1:
            table.find(name)  # raises, naming the column
    as_numbers = {table.find(name) for name in names.numeric + names.keep} - {None}
    wide = WideTable(job, table, as_numbers)
    columns = [column for column in wide.columns if column.name or column.text.count()]
    columns = patient_rows(columns, job.findings)
    if not columns[0].cells.height:
        raise InputError(f"{table.name} has a header and no rows. Export it again.")
    columns = [wide.resolve_decimal_mark(c.without(_missing_values(c, job))) for c in columns]
    id_column = find_id(columns)
    if id_column is None:
        return Sheet(table, columns, None)
    place, ids = columns.index(id_column), id_column.ids
    if any(map(is_redcap_marker, table.columns)) and ids.drop_nulls().is_duplicated().any():
        job.findings.notes.append(
            "The table is a REDCap export with a row per instrument or event. The rows of each "
            "record were joined into one."
        )
        columns, conflicts = joined_records(columns, ids)
        columns = [replace(column, varies=column.name in conflicts) for column in columns]
    return Sheet(table, columns, columns[place])


def _missing_values(column: Column, job: Job) -> tuple[str, ...]:
    changes = {column_key(name): changes for name, changes in job.settings.variables.items()}
    found = changes.get(column_key(column.name))
    return found.missing_values if found else ()
