"""The usual kind of source: one whose SQL yields stays and events."""

from typing import TYPE_CHECKING

from etl._engine.source import Job, Source

if TYPE_CHECKING:
    from etl._model.cohort import Cohort


class StagedSource(Source):
    """Its folder in sql/staging/ holds stays.sql, and events_<role>.sql for each event table."""

    def build(self, job: Job) -> "Cohort":
        from etl._engine.run_sql import cohort_from_events, reading_progress
        from etl._engine.variables import select_variables

        selected = select_variables(self, job)
        with reading_progress(self, job, passes=1) as on_read:
            return cohort_from_events(self, job, selected, on_read)
