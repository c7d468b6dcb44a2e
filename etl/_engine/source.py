"""What a kind of extract must tell the rest of the package."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum, auto
from pathlib import Path
from typing import TYPE_CHECKING

from etl._engine.extract import Inventory
from etl._engine.location import Location
from etl._io.table import OnRead, Table
from etl._model.dictionary import Entry
from etl._model.findings import Findings
from etl._model.measured import Measured
from etl._model.roles import Roles
from etl._model.settings import ADULT_AGE, CohortSettings, StudyUnit
from etl._model.variable import AGE, EMERGENCY, MALE, Variable
from etl._model.wording import listing

if TYPE_CHECKING:
    import polars as pl

    from etl._io.database import Database
    from etl._model.cohort import Cohort


class Evidence(IntEnum):
    """What a source is recognised by. Sources are tried in this order, the surest first."""

    DECLARED = auto()  # the settings, or names that the manual reserves for it
    COLUMNS = auto()
    TABLE_NAMES = auto()
    FILE_NAMES = auto()


@dataclass(frozen=True)
class TableSpec:
    """A raw table, which staging reads as ``raw_<role>``.

    Columns are separated by spaces, and the other names of one column follow it after a bar.
    """

    name: str
    columns: str
    optional_columns: str = ""
    required: bool = True
    # Read once and kept, if stays or checks need it. Other tables are streamed as events.
    loaded: bool = False
    prepared: bool = False  # the source reads it by itself, before its events_<role>.sql runs
    is_missed: bool = True  # whether an optional table's absence deserves a warning
    for_diagnoses: bool = False  # read only if the study has variables of diagnosis codes
    other_names: tuple[str, ...] = ()  # of the table

    @property
    def column_names(self) -> list[str]:
        return [spelt.split("|")[0] for spelt in f"{self.columns} {self.optional_columns}".split()]

    @property
    def no_rows(self) -> str:
        """A query that stands in for the table where it is absent."""
        return f"SELECT {', '.join(f'NULL::VARCHAR AS {c}' for c in self.column_names)} LIMIT 0"

    @property
    def role(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Job:
    """One attempt at building a cohort."""

    inventory: Inventory
    settings: CohortSettings
    roles: Roles
    progress: bool
    database: "Database"
    findings: Findings

    @property
    def needs_measured_outcome(self) -> bool:
        """Whether the run must stop if the extract's own events hold no outcome."""
        return self.roles.require_outcome and not self.inventory.joins(self.settings.outcome)


@dataclass(frozen=True, kw_only=True)
class Source(ABC):
    """A kind of extract: its facts are fields, and a subclass overrides what it does differently.

    Every run inspects its input, so a source imports DuckDB, Polars and NumPy only once it builds.
    """

    name: str  # also that of its module, and of its folder in sql/staging/
    label: str
    credit: str = ""
    synthetic: bool = False  # if the extract itself says so
    notes: tuple[str, ...] = ()
    window_labels: dict[str, str] = field(default_factory=dict)  # where WINDOW_LABELS is untrue

    evidence: Evidence
    is_one_file: bool = False
    subfolders: tuple[str, ...] = ()  # in lower case; their tables count as the folder's
    advice: str = ""  # how to give such an extract, for a user whose folder was not recognised
    tables: tuple[TableSpec, ...] = ()

    # What its files call the ids that staging yields, by which a table may be joined.
    patient_id_names: tuple[str, ...] = ()
    stay_id_names: tuple[str, ...] = ()

    study_units: tuple[StudyUnit, ...] = ("icu_stay",)  # those that a study can choose
    unit: StudyUnit = "icu_stay"  # the one in use
    stay_settings: tuple[str, ...] = ()  # those of stay_codes and stay_end_codes that it takes
    # The role of the table that its diagnoses.sql reads. Stays then have their admission's columns.
    diagnosis_table: str | None = None
    has_concepts: bool = False  # whether diagnoses also have OMOP concepts

    event_table: str = "events"  # the role of the raw table of events, if there is only one
    events_from: str | None = None  # another source, whose events_<role>.sql files serve this one
    statics: tuple[Variable, ...] = (AGE, MALE, EMERGENCY)
    min_age: float | None = ADULT_AGE
    unsupported: frozenset[str] = frozenset()  # columns of sql/cohort/attrition.sql
    charting_systems: Mapping[str, str] = field(default_factory=dict)  # the label of each

    vocabulary: str | None = None  # its key under codes in the dictionary, if not its name
    code_column: str | None = None  # the raw tables' column of codes, if those are integers
    uses_optional: bool = False  # whether a study gets the optional variables without asking
    summaries: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # if not just the mean

    @abstractmethod
    def detect(self, location: Location) -> bool:
        """Say whether the location holds this kind of extract."""

    def resembles(self, location: Location) -> bool:
        """Say whether a location that no source detects could be part of such an extract."""
        return False

    def inspect(self, inventory: Inventory, location: Location) -> None:
        """Open the tables, and record in ``inventory`` what is found and what is missing."""
        for spec in self.tables:
            if spec.for_diagnoses and not location.settings.diagnoses:
                continue
            if name := next(filter(location.has, (spec.role, *spec.other_names)), None):
                self.inspect_table(inventory, location.open(name), spec)
            elif spec.required and location.stored:
                database = Path(location.address).name
                inventory.add_fault(f"{database} has no {spec.name} table. Add it.")
            elif spec.required:
                inventory.add_fault(
                    f"This {self.label} extract has no {spec.name} table. Add {spec.name}.csv, "
                    f"{spec.name}.csv.gz or {spec.name}.parquet to the folder."
                )
            elif spec.is_missed:
                inventory.add_absent(spec.name)

    @abstractmethod
    def build(self, job: Job) -> "Cohort":
        """Read the rows, and return the cohort."""

    def describe_columns(self, job: Job) -> "pl.DataFrame | None":
        """Return what ``Cohort.columns`` would hold, even if the outcome is absent."""
        return self.build(job).columns if job.inventory.joined else None

    def codes_of(self, name: str, entry: Entry) -> Iterable[str]:
        """Return the codes under which this source records a dictionary variable."""
        return entry.codes.get(self.vocabulary or self.name, ())

    def leak_codes_of(self, entry: Entry) -> Iterable[str]:
        """Return the codes of the variable's copies and components."""
        return entry.leaks.codes.get(self.vocabulary or self.name, ())

    def check_code(self, code: str) -> str | None:
        """Complete "codes must ..." if the code cannot be one of this source's."""
        return None

    def table_of(self, code: str) -> str:
        """Return the role of the raw table that holds a code's events."""
        return self.event_table

    def count_codes(self, job: Job, on_read: OnRead) -> "pl.DataFrame | None":
        """Return each ``code``, ``name`` and ``unit`` with its count of ``numbers``."""
        return None

    def prepare_stays(self, job: Job) -> None:  # noqa: B027
        """Store what this source's stays.sql needs besides the loaded tables."""

    def prepare_diagnoses(self, job: Job) -> None:  # noqa: B027
        """Store what its diagnoses.sql needs, or add to the table ``diagnosis_concepts``."""

    def finish_stays(self, job: Job) -> None:  # noqa: B027
        """Check or amend the table ``stays``, before any patient is selected from it."""

    def checks(self, job: Job, selected: list[Measured]) -> None:  # noqa: B027
        """Add this source's own findings, once the patients are selected."""

    def prepare_events(self, job: Job, selected: list[Measured]) -> None:  # noqa: B027
        """Store the lookup tables that this source's events_<role>.sql files join."""

    def load_small_tables(self, job: Job, on_read: OnRead) -> None:
        for spec in (spec for spec in self.tables if spec.loaded):
            if opened := job.inventory.tables.get(spec.role):
                filled = " OR ".join(f'"{name}" IS NOT NULL' for name in opened.columns)
                with job.database.reading("small_table", opened, on_read, self.code_column):
                    job.database.store(f"raw_{spec.role}", f"FROM small_table WHERE {filled}")
            else:
                job.database.store(f"raw_{spec.role}", spec.no_rows)

    def inspect_table(self, inventory: Inventory, table: Table, spec: TableSpec) -> None:
        required = spec.columns.split()
        columns, absent = {}, defaultdict(list)
        for spelt in required + spec.optional_columns.split():
            names = spelt.split("|")
            found = next(filter(table.has, names), None)
            columns[names[0]] = None if found is None else table.find(found)
            if spelt in required and (part := table.part_without(found) if found else table.name):
                absent[part].append(" or ".join(names))
        for part, names in absent.items():
            inventory.add_fault(
                f"{part} has no column {listing(names)}. Export it again with the columns that it "
                f"has in {self.label}."
            )
        inventory.add_table(spec.role, table, columns)
        inventory.found.append(table.name)
