"""One wide table with a row per patient."""

from typing import TYPE_CHECKING

from etl._engine.extract import Inventory
from etl._engine.location import Location
from etl._engine.source import Evidence, Job, Source
from etl._model.wording import counted, listing, suggestion

if TYPE_CHECKING:
    import polars as pl

    from etl._model.cohort import Cohort


class Wide(Source):
    def detect(self, location: Location) -> bool:
        return True

    def inspect(self, inventory: Inventory, location: Location) -> None:
        table, settings = location.open("table"), location.settings
        inventory.found.append(f"{table.name}: {counted(len(table.columns), 'column')}")
        inventory.add_table("table", table, {})
        if (outcome := table.find(settings.outcome)) is not None:
            inventory.found.append(f"the outcome, {table.columns[outcome]}")
        elif not inventory.joins(settings.outcome):
            tables = [table, *inventory.joined]
            columns = list(dict.fromkeys(column for each in tables for column in each.columns))
            inventory.add_fault(
                f"{listing(each.name for each in tables)} {'have' if inventory.joined else 'has'} "
                f"no column '{settings.outcome}'.{suggestion(settings.outcome, columns)} Name the "
                f"outcome with --outcome; the columns are {listing(columns, 12)}.",
                of_outcome=True,
            )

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
