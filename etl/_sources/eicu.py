"""The eICU Collaborative Research Database. A code is ``table:label`` or ``table:column``."""

from functools import partial

from etl._engine.location import Location
from etl._engine.source import Evidence, Job, TableSpec
from etl._engine.staged_source import StagedSource
from etl._io.sql_files import sql
from etl._model.measured import Measured


class Eicu(StagedSource):
    def detect(self, location: Location) -> bool:
        own_names = {"patient", "vitalperiodic", "vitalaperiodic", "nursecharting"}
        return any(map(location.has, own_names))

    def check_code(self, code: str) -> str | None:
        table, _, label = code.partition(":")
        if label and table in [spec.role for spec in self.tables]:
            return None
        return (
            'name a table and a label or column, such as "lab:albumin" or "vitalPeriodic:etco2", '
            f"and '{code}' does not"
        )

    def table_of(self, code: str) -> str:
        return code.partition(":")[0]

    def checks(self, job: Job, selected: list[Measured]) -> None:
        if unordered := job.database.run(sql("staging/eicu/unordered_patients"))[0][0]:
            job.findings.notes.append(
                f"For {job.findings.small.counted(unordered, 'patient')}, hospital admissions "
                "share a year and an age and cannot be ordered; the one with the lowest number "
                "counts as the first."
            )


_optional = partial(TableSpec, required=False)
SOURCE = Eicu(
    name="eicu",
    label="eICU",
    credit="eICU Collaborative Research Database (Johnson et al.), from PhysioNet.",
    evidence=Evidence.TABLE_NAMES,
    patient_id_names=("uniquepid",),
    stay_id_names=("patientunitstayid",),
    tables=(
        TableSpec(
            "patient",
            "patientunitstayid patienthealthsystemstayid uniquepid gender age "
            "hospitaldischargeyear hospitaladmitoffset unitvisitnumber "
            "unitdischargeoffset unitdischargestatus",
            "hospitaladmitsource unitadmitsource admissionweight admissionheight",
            loaded=True,
        ),
        TableSpec(
            "lab",
            "patientunitstayid labresultoffset labname labresult labmeasurenamesystem",
            "labresulttext labresultrevisedoffset labmeasurenameinterface",
        ),
        _optional(
            "vitalAperiodic",
            "patientunitstayid observationoffset",
            "noninvasivesystolic noninvasivediastolic noninvasivemean paop cardiacoutput svr pvr",
        ),
        _optional(
            "respiratoryCharting",
            "patientunitstayid respchartoffset respchartvaluelabel respchartvalue",
        ),
        _optional(
            "nurseCharting",
            "patientunitstayid nursingchartoffset nursingchartcelltypevalname nursingchartvalue",
            "nursingchartcelltypevallabel",
        ),
        _optional(
            "vitalPeriodic",
            "patientunitstayid observationoffset",
            "temperature sao2 heartrate respiration cvp etco2 systemicsystolic "
            "systemicdiastolic systemicmean pasystolic padiastolic pamean icp",
        ),
    ),
    notes=(
        "The unit of analysis is a unit stay: eICU starts a new one at each transfer "
        "between units, even within one episode of intensive care.",
        "Emergency admission means admission from the emergency department.",
    ),
)
