"""A hospital's own extract: a table of stays and a table of measurements."""

from collections.abc import Iterable

from etl._engine.extract import Inventory
from etl._engine.location import Folder, Location, only_file
from etl._engine.source import Evidence, Job, Source
from etl._engine.staged_source import StagedSource
from etl._io.open import open_table
from etl._io.sql_files import sql
from etl._io.table import OnRead, split_name
from etl._model.dictionary import Entry
from etl._model.errors import InputError
from etl._model.measured import Measured
from etl._model.settings import LongSettings
from etl._model.wording import listing, suggestion
from etl._sources.long.columns import map_events, map_stays

_TABLES = {"stays", "events"}


class Long(StagedSource):
    passes = 2  # The first learns how the events are spelt.

    def detect(self, location: Location) -> bool:
        return location.settings.long != LongSettings() or _usual_tables(location) == _TABLES

    def resembles(self, location: Location) -> bool:
        return bool(_usual_tables(location))

    def inspect(self, inventory: Inventory, location: Location) -> None:
        place, settings = location.as_folder(), location.settings
        folder, tables = place.path, place.tables
        for role, wanted in (("stays", settings.long.stays), ("events", settings.long.events)):
            named = folder / wanted.file
            stem, suffix = split_name(named)
            matches = [path for path in tables.get(stem, []) if suffix in ("", split_name(path)[1])]
            if not (named.is_file() or matches):
                inventory.add_fault(
                    f"{folder} has no table '{wanted.file}'.{suggestion(stem, tables)} Set file "
                    f"under [cohort.long.{role}] in the study file."
                )
                continue
            table = open_table(named if named.is_file() else only_file(matches), settings.reading)
            columns, faults = (map_stays if role == "stays" else map_events)(table, settings.long)
            for fault in faults:
                inventory.add_fault(fault)
            inventory.add_table(role, table, columns)
            used = [f"{key} = {table.columns[i]}" for key, i in columns.items() if i is not None]
            inventory.found.append(f"{table.name}: {listing(used)}")

    def prepare(self, job: Job, on_read: OnRead) -> tuple[Source, list[Measured]]:
        from etl._sources.long.prepare import prepare_long

        return prepare_long(self, job, on_read)

    def codes_of(self, name: str, entry: Entry) -> Iterable[str]:
        return [name, entry.label, *super().codes_of(name, entry)]

    def leak_codes_of(self, entry: Entry) -> Iterable[str]:
        """Use every vocabulary's, except plain numbers: a hospital's own mean something else."""
        return [c for codes in entry.leaks.codes.values() for c in codes if not c.isdecimal()]

    def finish_stays(self, job: Job) -> None:
        """Check the link between the two tables, and make ids numbers if nothing is lost by it."""
        links = job.database.record(sql("staging/long/links"))
        if links["shared_records"]:
            raise InputError(
                "A stay id occurs for more than one patient, so measurements cannot be matched by "
                "it. Set patient_id under [cohort.long.events]."
            )
        if unmatched := int(links["unmatched_rows"] or 0):
            job.findings.warnings.append(
                f"{job.findings.small.counted(unmatched, 'row')} of measurements have an id that "
                "is not in the table of stays. If that is unexpected, check that both tables write "
                "ids alike, leading zeros included."
            )
        if links["numeric_ids"]:
            job.database.run("ALTER TABLE stays ALTER patient_id TYPE BIGINT")


def _usual_tables(location: Location) -> set[str]:
    return location.tables.keys() & _TABLES if isinstance(location, Folder) else set()


SOURCE = Long(
    name="long",
    label="Long-format extract",
    evidence=Evidence.DECLARED,
    advice="For a long-format extract, name the two tables stays and events, or set file under "
    "[cohort.long.stays] and [cohort.long.events] in a study file.",
    vocabulary="loinc",
    uses_optional=True,
    study_units=("icu_stay", "admission", "visit"),
)
