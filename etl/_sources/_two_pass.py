"""What OMOP and MEDS share: a first pass shows which codes, units and stays an extract has."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

from etl._engine.source import Evidence, Job, Source
from etl._engine.staged_source import StagedSource
from etl._engine.study_units import with_study_unit
from etl._io.sql_files import sql
from etl._io.table import OnRead
from etl._model.dictionary import load_dictionary
from etl._model.errors import InputError
from etl._model.measured import Measured
from etl._model.settings import StudyUnit
from etl._model.wording import STUDY_UNITS, listing


@dataclass(frozen=True, kw_only=True)
class TwoPassSource(StagedSource):
    passes = 2
    evidence: Evidence = Evidence.TABLE_NAMES
    study_units: tuple[StudyUnit, ...] = ("icu_stay", "admission", "visit")

    @abstractmethod
    def present_study_units(self, job: Job, on_read: OnRead) -> list[str]:
        """Return the units of study that the extract has."""

    @abstractmethod
    def profile(self, job: Job, on_read: OnRead) -> Self:
        """Store the tables ``profile`` and ``people``, and return the source as the extract is.

        ``profile`` has a row per ``code`` and ``unit``, with its ``numbers``, and the count of the
        ``positives`` among them with their ``log_sum``. ``people`` has a row per patient.
        """

    def prepare(self, job: Job, on_read: OnRead) -> tuple[Source, list[Measured]]:
        from etl._engine.variables import required_outcome, select_variables

        select_variables(self, job, ())  # Mistakes in the settings are named before any reading.
        self.load_small_tables(job, on_read)
        source = with_study_unit(self, job.settings, self.present_study_units(job, on_read))
        source = source.profile(job, on_read)
        seen = {code for (code,) in job.database.run("SELECT code FROM profile")}
        selected = select_variables(source, job, seen)
        if (outcome := required_outcome(job, selected)) and seen.isdisjoint(outcome.codes):
            raise InputError(
                f"The outcome {outcome.name} has no values: no row has the code "
                f"{' or '.join(outcome.codes)}. Choose another outcome, or set codes under "
                f"[cohort.variables.{outcome.name}] in a study file; ehrssl init lists the "
                "extract's other codes."
            )
        return source, selected

    def checks(self, job: Job, selected: list[Measured]) -> None:
        database, findings, small = job.database, job.findings, job.findings.small
        people, studied = database.run(
            "SELECT (SELECT count(*) FROM people), count(DISTINCT patient_id) FROM stays"
        )[0]
        text = f"The unit of study is the {STUDY_UNITS[self.unit].name}."
        if people > studied:
            text += f" Patients in the extract who have none: {small.number(people - studied)}."
        is_narrow = studied < people / 2 and self.unit != "visit" and not job.settings.unit
        if is_narrow:
            text += " That is most of them: to study more, set unit under [cohort]."
        (findings.warnings if is_narrow else findings.notes).append(text)
        unused = {code for (code,) in database.run(sql("features/unused_codes"))}
        taken = {*job.settings.drop, *(variable.name for variable in selected)}
        left = {name: e for name, e in load_dictionary().variables.items() if name not in taken}
        optional = [name for name, e in left.items() if unused.intersection(self.codes_of(name, e))]
        hint = f" These are used if listed in add: {listing(optional)}." if optional else ""
        findings.notes.append(
            "Only the codes of the dictionary and of the study were used; ehrssl init lists the "
            f"extract's others.{hint}"
        )

    def prepare_events(self, job: Job, selected: list[Measured]) -> None:
        """Decide about rows without a unit, which one code may mix with rows in several units."""
        rows = job.database.run(sql("features/without_unit"))
        job.database.set(unlike_codes=["", *(code for _, code, is_unlike in rows if is_unlike)])
        job.database.run(
            "UPDATE items SET needs_unit = list_contains(getvariable('unlike_codes'), code)"
        )
        unlike = dict.fromkeys(selected[index].name for index, _, is_unlike in rows if is_unlike)
        kept = [selected[index] for index, _, is_unlike in rows if not is_unlike]
        assumed = dict.fromkeys(f"{variable.name} ({variable.entry.unit})" for variable in kept)
        mend = 'To state their unit, set units = { "" = { factor = ... } } under '
        mend += "[cohort.variables.<name>]."
        if unlike:
            job.findings.warnings.append(
                "Rows without a unit were dropped where their size is that of another unit than "
                f"the variable's: {listing(unlike)}. {mend}"
            )
        if assumed:
            job.findings.warnings.append(
                "These are recorded in different units at different hospitals, and their rows "
                f"without a unit were taken to be in the dictionary's: {listing(assumed)}. {mend}"
            )
