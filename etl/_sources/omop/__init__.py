"""The OMOP common data model, 5.3 and 5.4. A code is a concept id, or ``source:`` and its text."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self

from etl._engine.location import Location
from etl._engine.source import Job, TableSpec
from etl._io.sql_files import sql
from etl._io.table import OnRead, StreamedTable
from etl._model.dictionary import load_dictionary, own_codes
from etl._model.errors import InputError
from etl._model.measured import Measured
from etl._sources._two_pass import TwoPassSource
from etl._sources.omop import concepts

if TYPE_CHECKING:
    import polars as pl

_BY_SOURCE = "source:"
_CONCEPT = "measurement_concept_id"
_UNIT_CONCEPTS = {"icu_stay": "icu_concepts", "admission": "admission_concepts"}


class Omop(TwoPassSource):
    def detect(self, location: Location) -> bool:
        columns = {"measurement": _CONCEPT, "person": "gender_concept_id"}
        return location.has("visit_occurrence") or any(
            location.has(name) and location.open(name).has(key) for name, key in columns.items()
        )

    def check_code(self, code: str) -> str | None:
        if code.startswith(_BY_SOURCE) or _is_concept(code):
            return None
        return (
            'be concept ids other than 0, or "source:" and a measurement_source_value, and '
            f"'{code}' is neither"
        )

    def present_study_units(self, job: Job, on_read: OnRead) -> list[str]:
        database, settings = job.database, job.settings
        if not all(map(_is_concept, settings.stay_codes)):
            raise InputError("stay_codes under [cohort] must be the concept ids of visits.")
        own = [int(code) for code in settings.stay_codes]
        lists = concepts.LISTS | {"visit_concepts": own if settings.unit == "visit" else []}
        if own and settings.unit != "visit":
            lists |= {_UNIT_CONCEPTS[str(settings.unit)]: own, "entrance_concepts": []}
        database.set(
            **{name: [-1, *ids] for name, ids in lists.items()},
            has_own_concepts=bool(own),
            has_deaths="death" in job.inventory.tables
            or job.inventory.tables["person"].has("death_datetime"),
        )
        for name in ("people", "visits", "icu_stays"):
            database.store(name, sql(f"staging/omop/{name}"))
        database.view("spans", sql("staging/omop/spans"))
        return [unit for (unit,) in database.run("SELECT DISTINCT unit FROM spans")]

    def profile(self, job: Job, on_read: OnRead) -> Self:
        database = job.database
        entries = load_dictionary().variables.values()
        wanted = [int(code) for entry in entries for code in entry.codes.get(self.name, ())]
        wanted += [int(code) for code in own_codes(job.settings) if _is_concept(code)]
        with _measurements(job, on_read, wanted + concepts.LISTS["specimen_concepts"]) as rows:
            query = f"SELECT * EXCLUDE (source_text) FROM ({rows})"
            # Text is parsed once, since that takes longer than all the passes over a typed copy.
            is_text = isinstance(job.inventory.tables["measurement"].table, StreamedTable)
            database.view("measurement_rows", database.copied(query) if is_text else query)
            database.store("profile", sql("staging/omop/profile"))
        stay_ids = () if self.unit == "icu_stay" else ("visit_occurrence_id",)
        source = replace(self, stay_id_names=stay_ids)
        if database.run(sql("staging/omop/is_synthetic"))[0][0]:
            source = replace(source, label=f"Synthetic data in {self.label}", synthetic=True)
        return source

    def checks(self, job: Job, selected: list[Measured]) -> None:
        super().checks(job, selected)
        found, findings = job.database.record(sql("staging/omop/oddities")), job.findings
        if found["by_year"]:
            findings.notes.append(
                f"For {findings.small.counted(found['by_year'], 'patient')} only the year of birth "
                "is known, so age is good to a year."
            )
        if found["by_date"]:
            findings.notes.append(
                "Some measurements have a date and no time of day. They count on each day of the "
                "window; a window of 24 hours is the stay's first or last day."
            )
        if found["strangers"]:
            findings.warnings.append(
                f"{findings.small.counted(found['strangers'], 'measurement')} have a person_id "
                "that is not in the table person. If that is unexpected, check that no program "
                "has rounded the ids."
            )

    def prepare_events(self, job: Job, selected: list[Measured]) -> None:
        super().prepare_events(job, selected)
        job.database.store("venous_specimens", sql("staging/omop/venous_specimens"))

    def prepare_diagnoses(self, job: Job) -> None:
        diagnoses = job.settings.diagnoses.values()
        with _vocabulary(job, "concept", any(diagnosis.prefixes for diagnosis in diagnoses)):
            job.database.store("icd_concepts", sql("staging/omop/icd_concepts"))
        if not any(diagnosis.concepts for diagnosis in diagnoses):
            return
        if "concept_ancestor" not in job.inventory.tables:
            job.findings.warnings.append(
                "The extract has no concept_ancestor table, so a diagnosis has only the very "
                "concepts that the study lists, and none of their narrower ones."
            )
        with _vocabulary(job, "concept_ancestor", True):
            job.database.run(f"INSERT INTO diagnosis_concepts {sql('staging/omop/descendants')}")

    def count_codes(self, job: Job, on_read: OnRead) -> "pl.DataFrame":
        job.database.set(**concepts.LISTS)
        with _measurements(job, on_read, None) as query:
            job.database.view("measurement_rows", query)
            job.database.store("code_counts", sql("staging/omop/code_counts"))
        # Names are a courtesy, so a vocabulary that cannot be read does not stop the list.
        with suppress(InputError), _vocabulary(job, "concept", True):
            return job.database.frame(sql("staging/omop/codes"))
        with _vocabulary(job, "concept", False):
            return job.database.frame(sql("staging/omop/codes"))


def _is_concept(code: str) -> bool:
    return code.isascii() and code.isdecimal() and len(code) < 19 and not code.startswith("0")


@contextmanager
def _measurements(job: Job, on_read: OnRead, wanted: list[int] | None) -> Iterator[str]:
    """Give the query for the typed measurements, which may lack concepts that are not wanted."""
    import polars as pl

    database, opened = job.database, job.inventory.tables["measurement"]
    own = [c.removeprefix(_BY_SOURCE) for c in own_codes(job.settings) if c.startswith(_BY_SOURCE)]
    database.set(source_codes=["", *own], has_source_codes=bool(own))
    units = pl.DataFrame({"concept": list(concepts.UNITS), "unit": list(concepts.UNITS.values())})
    database.store_frame("unit_concepts", units)
    wanted = None if own else wanted  # a source's code can have any concept
    with database.reading("all_measurements", opened, on_read, _CONCEPT):
        query = "FROM all_measurements"
        if wanted:
            database.store_frame("wanted_concepts", pl.DataFrame({_CONCEPT: wanted}))
            query += f" SEMI JOIN wanted_concepts USING ({_CONCEPT})"
        database.view("raw_measurement", query)
        yield sql("staging/omop/measurement_rows")


@contextmanager
def _vocabulary(job: Job, role: str, is_needed: bool) -> Iterator[None]:
    """Offer a table of the vocabulary for one query; it is empty if absent or not needed."""
    opened = job.inventory.tables.get(role)
    if opened is None or not is_needed:
        spec = next(spec for spec in SOURCE.tables if spec.role == role)
        job.database.view(f"raw_{role}", spec.no_rows)
        yield
        return
    if isinstance(opened.table, StreamedTable) and opened.table.delimiter == "\t":
        opened.table.quote = ""  # as the vocabulary is published: a name may hold a lone quote
    with job.database.reading(f"raw_{role}", opened):
        yield


_optional = partial(TableSpec, required=False, is_missed=False)
SOURCE = Omop(
    name="omop",
    label="OMOP CDM",
    patient_id_names=("person_id",),
    stay_settings=("stay_codes",),
    event_table="measurement",
    diagnosis_table="condition_occurrence",
    has_concepts=True,
    tables=(
        TableSpec(
            "person",
            "person_id gender_concept_id year_of_birth",
            "month_of_birth day_of_birth birth_datetime death_datetime person_source_value",
            loaded=True,
        ),
        TableSpec(
            "visit_occurrence",
            "visit_occurrence_id person_id visit_concept_id visit_start_date visit_end_date",
            "visit_start_datetime visit_end_datetime visit_type_concept_id "
            "admitted_from_concept_id|admitting_source_concept_id "
            "discharged_to_concept_id|discharge_to_concept_id",
            loaded=True,
        ),
        TableSpec(
            "measurement",
            "person_id measurement_concept_id measurement_date value_as_number",
            "measurement_datetime operator_concept_id unit_concept_id measurement_source_value "
            "unit_source_value value_source_value",
            prepared=True,
        ),
        TableSpec("death", "person_id death_date", "death_datetime", required=False, loaded=True),
        _optional(
            "visit_detail",
            "visit_detail_id person_id visit_detail_concept_id visit_detail_start_date "
            "visit_detail_end_date",
            "visit_detail_start_datetime visit_detail_end_datetime care_site_id "
            "visit_occurrence_id visit_detail_type_concept_id",
            loaded=True,
        ),
        _optional("care_site", "care_site_id", "care_site_name", loaded=True),
        _optional("cdm_source", "", "cdm_source_name source_description", loaded=True),
        _optional(
            "concept",
            "concept_id",
            "concept_name vocabulary_id concept_code",
            other_names=("2b_concept",),  # as the MIMIC-IV demo has it
        ),
        _optional(
            "concept_ancestor", "ancestor_concept_id descendant_concept_id", for_diagnoses=True
        ),
        TableSpec(
            "condition_occurrence",
            "person_id condition_concept_id condition_start_date",
            "visit_occurrence_id condition_source_value condition_source_concept_id",
            for_diagnoses=True,
        ),
    ),
)
