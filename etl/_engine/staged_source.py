"""The usual kind of source: one whose SQL yields stays and events."""

from typing import TYPE_CHECKING, ClassVar

from etl._engine.source import Job, Source
from etl._engine.study_units import with_study_unit
from etl._io.sql_files import has_sql, sql
from etl._io.table import OnRead
from etl._model.measured import Measured

if TYPE_CHECKING:
    import polars as pl

    from etl._model.cohort import Cohort


class StagedSource(Source):
    """Its folder in sql/staging/ holds stays.sql, and events_<role>.sql for each event table."""

    passes: ClassVar[int] = 1  # over the event tables

    def build(self, job: Job) -> "Cohort":
        from etl._engine.run_sql import cohort_from_events, reading_progress

        with reading_progress(self, job, self.passes) as on_read:
            source, selected = self.prepare(job, on_read)
            return cohort_from_events(source, job, selected, on_read)

    def prepare(self, job: Job, on_read: OnRead) -> tuple[Source, list[Measured]]:
        """Load what staging needs, and return the source as the extract is, with its variables."""
        from etl._engine.variables import select_variables

        source = with_study_unit(self, job.settings, [self.unit])
        selected = select_variables(source, job)
        source.load_small_tables(job, on_read)
        return source, selected

    def count_codes(self, job: Job, on_read: OnRead) -> "pl.DataFrame | None":
        """Run codes_<role>.sql for each event table that has one."""
        import polars as pl

        self.load_small_tables(job, on_read)
        database, counts = job.database, []
        for role, opened in job.inventory.tables.items():
            if has_sql(name := f"staging/{self.events_from or self.name}/codes_{role}"):
                with database.reading(f"raw_{role}", opened, on_read, self.code_column):
                    counts.append(database.frame(sql(name)))
        return pl.concat(counts, how="vertical_relaxed") if counts else None
