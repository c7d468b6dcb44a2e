"""What a kind of extract must tell the rest of the package."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import TYPE_CHECKING

from etl._engine.extract import Extract
from etl._engine.location import Location, only_file
from etl._io.open import open_table
from etl._model.dictionary import Entry
from etl._model.findings import Findings
from etl._model.measured import Measured
from etl._model.roles import Roles
from etl._model.settings import ADULT_AGE, CohortSettings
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
    """A raw table, which staging reads as ``raw_<role>``. Columns are separated by spaces."""

    name: str
    columns: str
    optional_columns: str = ""
    required: bool = True
    # Read once and kept, if stays or checks need it. Other tables are streamed as events.
    loaded: bool = False

    @property
    def role(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Job:
    """One attempt at building a cohort."""

    extract: Extract
    settings: CohortSettings
    database: "Database"
    findings: Findings
    progress: bool
    roles: Roles

    @property
    def needs_measured_outcome(self) -> bool:
        """Whether the run must stop if the extract's own events hold no outcome."""
        return self.roles.require_outcome and not self.extract._joins(self.settings.outcome)


@dataclass(frozen=True, kw_only=True)
class Source(ABC):
    """A kind of extract: its facts are fields, and a subclass overrides what it does differently.

    Every run inspects its input, so a source imports DuckDB, Polars and NumPy only once it builds.
    """

    name: str  # also that of its module, and of its folder in sql/staging/
    label: str
    credit: str = ""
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

    def inspect(self, extract: Extract, location: Location) -> None:
        """Open the tables, and record in ``extract`` what is found and what is missing."""
        for spec in self.tables:
            if spec.role in location.tables:
                self._inspect_table(extract, location, spec)
            elif spec.required:
                extract._fault(
                    f"This {self.label} extract has no {spec.name} table. Add {spec.name}.csv, "
                    f"{spec.name}.csv.gz or {spec.name}.parquet to the folder."
                )
            else:
                extract._lacks(spec.name)

    @abstractmethod
    def build(self, job: Job) -> "Cohort":
        """Read the rows, and return the cohort."""

    def describe_columns(self, job: Job) -> "pl.DataFrame | None":
        """Return what ``Cohort.columns`` would hold, even if the outcome is absent."""
        return self.build(job).columns if job.extract._joined else None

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
        return "events"

    def finish_stays(self, job: Job) -> None:  # noqa: B027
        """Check or amend the table ``stays``, before any patient is selected from it."""

    def checks(self, job: Job, selected: list[Measured]) -> None:  # noqa: B027
        """Add this source's own findings, once the patients are selected."""

    def prepare_events(self, job: Job, selected: list[Measured]) -> None:  # noqa: B027
        """Store the lookup tables that this source's events_<role>.sql files join."""

    def _inspect_table(self, extract: Extract, location: Location, spec: TableSpec) -> None:
        path = only_file(location.tables[spec.role])
        table = open_table(path, location.settings.reading, tolerant=False)
        required = spec.columns.split()
        columns = {name: table.find(name) for name in required + spec.optional_columns.split()}
        if absent := [name for name in required if columns[name] is None]:
            extract._fault(
                f"{table.name} has no column {listing(absent)}. Export it again with the columns "
                f"that it has in {self.label}."
            )
        extract._add(spec.role, table, columns)
        extract.found.append(table.name)
