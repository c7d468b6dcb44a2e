"""Makes variables of diagnosis codes."""

import re
from contextlib import ExitStack

import polars as pl

from etl._engine.schema import DIAGNOSES, declared_columns
from etl._engine.source import Job, Source
from etl._io.sql_files import sql
from etl._io.table import OnRead, column_key
from etl._model.errors import InputError
from etl._model.roles import SURROGATE_ADVICE
from etl._model.settings import CohortSettings, DiagnosisSettings
from etl._model.variable import Variable
from etl._model.wording import STUDY_UNITS, listing

_PREFIX = re.compile(r"(?:ICD-?(9|10)(?:-?CM)?:)? ?(.*?)\*?")


def diagnosis_called(name: str, settings: CohortSettings) -> str | None:
    return next((own for own in settings.diagnoses if column_key(own) == column_key(name)), None)


def check_diagnoses(source: Source, settings: CohortSettings, taken: list[str]) -> None:
    keys = {"patient_id", *map(column_key, taken)}
    for name, diagnosis in settings.diagnoses.items():
        where = f"[cohort.diagnoses.{name}]"
        if not source.diagnosis_table:
            raise InputError(
                f"{where} cannot apply: no diagnosis codes are read from {source.label}. Put them "
                "in a table with a row per patient, and give it with --join."
            )
        if diagnosis.concepts and not source.has_concepts:
            raise InputError(f"{source.label} has no concepts. Give prefixes under {where}.")
        if column_key(name) in keys:
            raise InputError(f"{where} has the name of another variable. Rename it.")
        keys.add(column_key(name))


def diagnosis_columns(
    source: Source, job: Job, dropped: set[str], patients: int, on_read: OnRead
) -> list[tuple[Variable, pl.Series]]:
    """Return each of the study's diagnoses, with a value for each of the table ``patients``."""
    chosen = {name: d for name, d in job.settings.diagnoses.items() if name not in dropped}
    if not chosen:
        return []
    found = _matches(source, job, list(chosen.values()), on_read)
    columns = []
    for index, (name, diagnosis) in enumerate(chosen.items()):
        own = found.filter(pl.col("diagnosis") == index)
        _check_versions(name, own)
        counts = own.unique(["position", "record"])["position"].value_counts()
        values = pl.zeros(patients, pl.Float64, eager=True).alias(name)
        values.scatter(counts["position"], counts["count"] if diagnosis.count else 1)
        if own.is_empty():
            job.findings.warnings.append(
                f"No patient has a code of {name}. Check its prefixes or concepts, and when, under "
                f"[cohort.diagnoses.{name}]."
            )
        label = diagnosis.label or name
        if diagnosis.count:
            columns.append((Variable(name, label, "records", "Diagnoses", "linear"), values))
        else:
            columns.append((Variable(name, label, "", "Diagnoses", "indicator"), values))
    _report(source, job, chosen, patients - found.filter("is_of_stay")["position"].n_unique())
    return columns


def _matches(
    source: Source, job: Job, chosen: list[DiagnosisSettings], on_read: OnRead
) -> pl.DataFrame:
    database = job.database
    prefixes, concepts = [], []
    for index, diagnosis in enumerate(chosen):
        concepts += [(index, diagnosis.when, concept) for concept in diagnosis.concepts]
        for text in diagnosis.prefixes:
            version, prefix = _PREFIX.fullmatch(text.upper()).groups()  # type: ignore[union-attr]
            undotted = prefix.replace(".", "")
            prefixes.append((index, diagnosis.when, undotted, version and int(version)))
    schema = {"diagnosis": pl.Int32, "scope": pl.String}
    for name, rows, own in (
        ("diagnosis_prefixes", prefixes, {"prefix": pl.String, "icd_version": pl.Int32}),
        ("diagnosis_concepts", concepts, {"concept": pl.Int64}),
    ):
        database.store_frame(name, pl.DataFrame(rows, schema | own, orient="row"))
    source.prepare_diagnoses(job)
    spec = next(spec for spec in source.tables if spec.role == source.diagnosis_table)
    staging = sql(f"staging/{source.events_from or source.name}/diagnoses")
    with ExitStack() as streams:
        if not spec.prepared:
            opened = job.inventory.tables[spec.role]
            streams.enter_context(database.reading(f"raw_{spec.role}", opened, on_read))
        database.view("diagnoses", declared_columns(staging, DIAGNOSES))
        return database.frame(sql("features/diagnoses"))


def _check_versions(name: str, found: pl.DataFrame) -> None:
    """E and V start codes of both versions of the ICD, with unrelated meanings."""
    versions = found.filter(pl.col("icd_version") > 0).drop_nulls("bare_prefix")
    both = versions.filter(pl.col("icd_version").n_unique().over("bare_prefix") > 1)
    if both.height:
        prefix = str(both["bare_prefix"].min())
        raise InputError(
            f"The prefix {prefix} under [cohort.diagnoses.{name}] matches codes of both ICD-9 and "
            f'ICD-10, which mean different things. Write "ICD9:{prefix}" or "ICD10:{prefix}".'
        )


def _report(source: Source, job: Job, chosen: dict[str, DiagnosisSettings], uncoded: int) -> None:
    findings, short = job.findings, STUDY_UNITS[source.unit].short
    others = {column_key(name) for name in (job.settings.outcome, *job.roles.surrogates)}
    late = [n for n, d in chosen.items() if d.when != "before" and column_key(n) not in others]
    if late:
        findings.warnings.append(
            f"Discharge codes are known only after the {short}, and may follow from the outcome. "
            f"These predictors rest on them: {listing(late)}. For earlier codes alone, set when = "
            f'"before"; or name each {SURROGATE_ADVICE}.'
        )
    if uncoded and any(diagnosis.when == "stay" for diagnosis in chosen.values()):
        span = "in the look-back window" if source.unit == "visit" else "for their admission"
        findings.warnings.append(
            f"Patients with no diagnosis code at all {span}, who count as not having any of the "
            f"study's diagnoses: {findings.small.number(uncoded)}."
        )
