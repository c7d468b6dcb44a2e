"""One wide table with a row per patient."""

from typing import TYPE_CHECKING

from etl._engine.extract import Extract
from etl._engine.location import Location
from etl._engine.source import Evidence, Job, Source
from etl._io.open import SUFFIXES, open_table
from etl._io.table import split_name
from etl._model.errors import InputError
from etl._model.wording import counted, listing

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
        outcome = None
        try:
            outcome = table.require(
                settings.outcome,
                f"Name the outcome with --outcome; the columns are {listing(table.columns, 12)}.",
            )
            extract.found.append(f"the outcome, {table.columns[outcome]}")
        except InputError as error:
            extract._fault(str(error))
        extract._add("table", table, {"outcome": outcome})

    def build(self, job: Job) -> "Cohort":
        from etl._sources.table.build import cohort_from_table

        return cohort_from_table(self, job)

    def describe_columns(self, job: Job) -> "pl.DataFrame":
        from etl._sources.table.build import typed_table

        return typed_table(job).columns


SOURCE = Wide(
    name="table",
    label="Wide table",
    evidence=Evidence.FILE_NAMES,
    is_one_file=True,
    advice="For one wide table, give the file itself.",
)
