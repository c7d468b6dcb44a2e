"""One wide table with a row per patient."""

from typing import TYPE_CHECKING

from etl._engine.extract import Extract
from etl._engine.location import Location
from etl._engine.source import Evidence, Job, Source
from etl._io.open import SUFFIXES, open_table
from etl._io.table import split_name
from etl._model.errors import InputError
from etl._model.wording import counted, listing, suggestion

if TYPE_CHECKING:
    import polars as pl

    from etl._model.cohort import Cohort


class Wide(Source):
    def detect(self, location: Location) -> bool:
        return True

    def inspect(self, extract: Extract, location: Location) -> None:
        path, settings = location.path, location.settings
        if split_name(path)[1] not in (*SUFFIXES, ".dat", ""):
            raise InputError(
                f"{path.name} is not a kind of table that can be read: {listing(SUFFIXES)}. For "
                "an extract of several files, give its folder."
            )
        table = open_table(path, settings.reading, wanted=settings.outcome)
        extract.found.append(f"{table.name}: {counted(len(table.columns), 'column')}")
        extract._add("table", table, {})
        if (outcome := table.find(settings.outcome)) is not None:
            extract.found.append(f"the outcome, {table.columns[outcome]}")
        elif not extract._joins(settings.outcome):
            tables = [table, *extract._joined]
            columns = list(dict.fromkeys(column for each in tables for column in each.columns))
            extract._no_outcome = (
                f"{listing(each.name for each in tables)} {'have' if extract._joined else 'has'} "
                f"no column '{settings.outcome}'.{suggestion(settings.outcome, columns)} Name the "
                f"outcome with --outcome; the columns are {listing(columns, 12)}."
            )
            extract._fault(extract._no_outcome)

    def build(self, job: Job) -> "Cohort":
        from etl._sources.table.build import cohort_from_table

        return cohort_from_table(self, job)

    def describe_columns(self, job: Job) -> "pl.DataFrame | None":
        from etl._sources.table.build import cohort_from_table

        return cohort_from_table(self, job, checks_rows=False).columns


SOURCE = Wide(
    name="table",
    label="Wide table",
    evidence=Evidence.FILE_NAMES,
    is_one_file=True,
    advice="For one wide table, give the file itself.",
)
