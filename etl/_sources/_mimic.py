"""What MIMIC-III and MIMIC-IV share: itemids, event tables and dictionaries of labels."""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher

from etl._engine.location import Location, only_file
from etl._engine.source import Evidence, Job, TableSpec
from etl._engine.staged_source import StagedSource
from etl._io.open import open_table
from etl._io.sql_files import sql
from etl._model.dictionary import words
from etl._model.measured import Measured

VOCABULARY = "mimic"
# CareVue's charted items lie below these, and MetaVision's above.
LAB_ITEMS = range(50_000, 60_000)
SPECIMEN_TYPES = [50800, 52033]  # of a blood gas, in MIMIC-III and MIMIC-IV

ADMISSIONS = TableSpec("admissions", "hadm_id deathtime admission_type", loaded=True)
EVENT_TABLES = (
    TableSpec("d_items", "itemid label", required=False, loaded=True),
    TableSpec("d_labitems", "itemid label", required=False, loaded=True),
    TableSpec(
        "labevents", "subject_id itemid charttime valuenum", "value valueuom comments specimen_id"
    ),
    TableSpec("chartevents", "subject_id itemid charttime valuenum", "error"),
)
_SAME_LABEL = 0.97  # similarity that allows a letter or so in a long label


@dataclass(frozen=True, kw_only=True)
class Mimic(StagedSource):
    version: int
    evidence: Evidence = Evidence.COLUMNS
    subfolders: tuple[str, ...] = ("hosp", "icu", "core")
    vocabulary: str | None = VOCABULARY
    patient_id_names: tuple[str, ...] = ("subject_id",)
    code_column: str | None = "itemid"

    def detect(self, location: Location) -> bool:
        return _version_of(location) == self.version

    def check_code(self, code: str) -> str | None:
        if code.isascii() and code.isdecimal() and len(code) < 10:
            return None
        return f"be itemids, and '{code}' is not one"

    def table_of(self, code: str) -> str:
        return "labevents" if int(code) in LAB_ITEMS else "chartevents"

    def prepare_events(self, job: Job, selected: list[Measured]) -> None:
        """A specimen's type is a row of its own, so finding the venous ones takes a pass."""
        database, labs = job.database, job.extract._tables["labevents"]
        database.set(specimen_types=SPECIMEN_TYPES)
        if not (labs.has("value") and any(variable.entry.arterial for variable in selected)):
            database.store(
                "venous_specimens", "SELECT 0::BIGINT AS record_id, '' AS specimen LIMIT 0"
            )
            return
        with database.reading(labs.table, labs.columns, int, "itemid", SPECIMEN_TYPES) as query:
            database.view("raw_labevents", query)
            database.store("venous_specimens", sql("staging/mimic3/venous_specimens"))

    def checks(self, job: Job, selected: list[Measured]) -> None:
        """Compare the labels in MIMIC's own dictionaries with ours, since ids have moved before."""
        rows = job.database.run(sql("staging/mimic3/labels"))
        theirs = {str(code): label or "" for code, label in rows}
        for variable in selected:
            for code in variable.codes:
                ours = variable.entry.labels_in(VOCABULARY).get(code)
                if ours and code in theirs and not _same_label(ours, theirs[code]):
                    job.findings.warnings.append(
                        f"Item {code} is read as {variable.name} and should have the label "
                        f"'{ours}', but the extract's own dictionary calls it '{theirs[code]}'. If "
                        "it is another measurement, set codes under "
                        f"[cohort.variables.{variable.name}]."
                    )


def _version_of(location: Location) -> int | None:
    tables = location.tables
    if not tables.keys() & {"icustays", "chartevents", "labevents", "admissions"}:
        return None
    for name, column in (("icustays", "icustay_id"), ("patients", "dob"), ("labevents", "row_id")):
        if name in tables:
            table = open_table(only_file(tables[name]), location.settings.reading)
            if table.find(column) is not None:
                return 3
            if any(table.find(c) is not None for c in ("stay_id", "anchor_age", "labevent_id")):
                return 4
    return None


def _same_label(ours: str, theirs: str) -> bool:
    """Allow for case, punctuation, a mended typing error and an appended reference range."""
    first, second = (words(re.sub(r"\(range .*", "", label.lower())) for label in (ours, theirs))
    return SequenceMatcher(None, first, second).ratio() >= _SAME_LABEL
