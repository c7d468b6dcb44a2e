"""The ETL's entry point."""

from pathlib import Path

from etl._cohort import Cohort
from etl._database import NeedsCarefulReading, connect
from etl._errors import SmallCounts
from etl._extract import inspect_extract
from etl._pipeline import cohort_from_events
from etl._settings import CohortSettings
from etl._wide import cohort_from_table


def build_cohort(
    path: str | Path,
    settings: CohortSettings | None = None,
    *,
    scratch: Path | None = None,
    memory_limit: str | None = None,
    threads: int | None = None,
    progress: bool = False,
    small_count: int = 10,
) -> Cohort:
    """Build the cohort of an extract folder or of one wide table.

    Event tables are streamed. Past ``memory_limit`` (1500MB if None) DuckDB spills patient data
    into a temporary folder under ``scratch``, which is removed afterwards. Warnings and notes
    withhold counts from 1 to ``small_count``, and the names of codes that so few patients have.
    """
    settings = settings or CohortSettings()
    small = SmallCounts(small_count)
    extract = inspect_extract(path, settings)
    extract.check()

    def read(*, careful: bool) -> Cohort:
        with connect(scratch, memory_limit, threads, careful=careful) as database:
            if extract.source == "table":
                return cohort_from_table(database, extract, settings, small)
            return cohort_from_events(database, extract, settings, small, progress)

    try:
        return read(careful=False)
    except NeedsCarefulReading:
        return read(careful=True)
