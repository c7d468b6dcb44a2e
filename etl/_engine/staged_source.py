"""The usual kind of source: one whose SQL yields stays and events."""

from typing import TYPE_CHECKING

from etl._engine.source import Job, Source
from etl._engine.units import with_unit
from etl._io.sql_files import has_sql, sql
from etl._io.table import OnRead

if TYPE_CHECKING:
    import polars as pl

    from etl._model.cohort import Cohort


class StagedSource(Source):
    """Its folder in sql/staging/ holds stays.sql, and events_<role>.sql for each event table."""

    def build(self, job: Job) -> "Cohort":
        from etl._engine.run_sql import cohort_from_events, load_small_tables, reading_progress
        from etl._engine.variables import select_variables

        source = with_unit(self, job.settings, [self.unit])
        selected = select_variables(source, job)
        with reading_progress(source, job, passes=1) as on_read:
            load_small_tables(source, job, on_read)
            return cohort_from_events(source, job, selected, on_read)

    def count_codes(self, job: Job, on_read: OnRead) -> "pl.DataFrame | None":
        """Run codes_<role>.sql for each event table that has one."""
        import polars as pl

        from etl._engine.run_sql import load_small_tables

        load_small_tables(self, job, on_read)
        database, counts = job.database, []
        for role, opened in job.extract._tables.items():
            if has_sql(name := f"staging/{self.events_from or self.name}/codes_{role}"):
                with database.reading(
                    opened.table, opened.columns, on_read, self.code_column
                ) as raw:
                    database.view(f"raw_{role}", raw)
                    counts.append(database.frame(sql(name)))
        return pl.concat(counts, how="vertical_relaxed") if counts else None
