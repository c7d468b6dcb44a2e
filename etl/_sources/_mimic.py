"""What MIMIC-III and MIMIC-IV share: itemids, event tables and dictionaries of labels."""

import re
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from typing import Self

from etl._engine.extract import Inventory
from etl._engine.location import Location
from etl._engine.source import Evidence, Job, Source, TableSpec
from etl._engine.staged_source import StagedSource
from etl._io.sql_files import sql
from etl._io.table import OnRead
from etl._model.dictionary import words
from etl._model.errors import InputError
from etl._model.measured import Measured
from etl._model.settings import StudyUnit

VOCABULARY = "mimic"
# CareVue's charted items lie below these, and MetaVision's above.
LAB_ITEMS = range(50_000, 60_000)
SPECIMEN_TYPES = [50800, 52033]  # of a blood gas, in MIMIC-III and MIMIC-IV
PLANNED_ADMISSIONS = ("elective", "surgical same day admission")

ADMISSIONS = TableSpec(
    "admissions", "hadm_id deathtime admission_type", "subject_id admittime dischtime", loaded=True
)
CHARTEVENTS = TableSpec("chartevents", "subject_id itemid charttime valuenum", "error valueuom")
EVENT_TABLES = (
    TableSpec("d_items", "itemid label", required=False, loaded=True),
    TableSpec("d_labitems", "itemid label", required=False, loaded=True),
    TableSpec(
        "labevents", "subject_id itemid charttime valuenum", "value valueuom comments specimen_id"
    ),
    CHARTEVENTS,
    TableSpec(
        "diagnoses_icd", "subject_id hadm_id icd_code|icd9_code", "icd_version", for_diagnoses=True
    ),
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

    study_units: tuple[StudyUnit, ...] = ("icu_stay", "admission")
    diagnosis_table: str | None = "diagnoses_icd"

    def detect(self, location: Location) -> bool:
        return _version_of(location) == self.version

    def inspect(self, inventory: Inventory, location: Location) -> None:
        has_icu = location.has("icustays") or location.has("chartevents")
        unit = location.settings.unit or ("icu_stay" if has_icu else "admission")
        source = self if unit == "icu_stay" else self._of_admissions()
        StagedSource.inspect(source, inventory, location)

    def prepare(self, job: Job, on_read: OnRead) -> tuple[Source, list[Measured]]:
        has_icu = "icustays" in job.inventory.tables
        if not (has_icu or job.settings.unit):
            job.findings.warnings.append(
                "The extract has no ICU tables, so the unit of study is the hospital admission."
            )
        return StagedSource.prepare(self if has_icu else self._of_admissions(), job, on_read)

    def _of_admissions(self) -> Self:
        changed = {
            "admissions": TableSpec("admissions", " ".join(ADMISSIONS.column_names), loaded=True),
            "chartevents": replace(CHARTEVENTS, required=False),
        }
        tables = tuple(changed.get(t.role, t) for t in self.tables if t.role != "icustays")
        return replace(self, unit="admission", tables=tables, stay_id_names=("hadm_id",))

    def prepare_stays(self, job: Job) -> None:
        job.database.set(planned_admissions=list(PLANNED_ADMISSIONS))
        if self.unit == "admission":
            job.database.view("raw_icustays", sql("staging/mimic3/admissions_as_stays"))

    def prepare_diagnoses(self, job: Job) -> None:
        needed = {"diagnoses_icd": "icd_version"} if self.version == 4 else {}
        if any(diagnosis.when == "before" for diagnosis in job.settings.diagnoses.values()):
            needed["admissions"] = "dischtime"
        for role, column in needed.items():
            if not (opened := job.inventory.tables[role]).has(column):
                raise InputError(
                    f"{opened.table.name} has no column {column}, which the study's diagnoses "
                    f"need. Export it again with the columns that it has in {self.label}."
                )

    def check_code(self, code: str) -> str | None:
        if code.isascii() and code.isdecimal() and len(code) < 10:
            return None
        return f"be itemids, and '{code}' is not one"

    def table_of(self, code: str) -> str:
        return "labevents" if int(code) in LAB_ITEMS else "chartevents"

    def prepare_events(self, job: Job, selected: list[Measured]) -> None:
        """A specimen's type is a row of its own, so finding the venous ones takes a pass."""
        database, labs = job.database, job.inventory.tables["labevents"]
        database.set(specimen_types=SPECIMEN_TYPES)
        if not (labs.has("value") and any(variable.entry.arterial for variable in selected)):
            no_rows = "SELECT 0::BIGINT AS record_id, '' AS specimen LIMIT 0"
            database.store("venous_specimens", no_rows)
            return
        with database.reading("raw_labevents", labs, int, "itemid", SPECIMEN_TYPES):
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
    if not any(map(location.has, ("icustays", "chartevents", "labevents", "admissions"))):
        return None
    for name, column in (("icustays", "icustay_id"), ("patients", "dob"), ("labevents", "row_id")):
        if location.has(name):
            table = location.open(name)
            if table.has(column):
                return 3
            if any(map(table.has, ("stay_id", "anchor_age", "labevent_id"))):
                return 4
    return None


def _same_label(ours: str, theirs: str) -> bool:
    """Allow for case, punctuation, a mended typing error and an appended reference range."""
    first, second = (words(re.sub(r"\(range .*", "", label.lower())) for label in (ours, theirs))
    return SequenceMatcher(None, first, second).ratio() >= _SAME_LABEL
