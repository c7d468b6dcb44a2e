"""What each kind of extract consists of. Its SQL is in sql/staging/<name>/."""

from dataclasses import dataclass, field

from etl._model.settings import ADULT_AGE
from etl._model.variable import AGE, EMERGENCY, MALE, SURGICAL_ICU, Variable


@dataclass(frozen=True)
class TableSpec:
    """A raw table, which staging reads as ``raw_<name in lower case>``."""

    name: str
    columns: str
    optional_columns: str = ""
    required: bool = True


@dataclass(frozen=True)
class Source:
    name: str
    label: str
    credit: str = ""
    tables: tuple[TableSpec, ...] = ()
    # The staging folder with the events_<table>.sql files, where it is another source's.
    events_from: str | None = None
    statics: tuple[Variable, ...] = (AGE, MALE, EMERGENCY)
    min_age: float | None = ADULT_AGE
    # Columns of cohort/attrition.sql whose criterion this source cannot support.
    unsupported: frozenset[str] = frozenset()
    summaries: dict[str, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


_MIMIC_EVENTS = (
    TableSpec("d_items", "itemid label", required=False),
    TableSpec("d_labitems", "itemid label", required=False),
    TableSpec("labevents", "subject_id itemid charttime valuenum", "value valueuom"),
    TableSpec("chartevents", "subject_id itemid charttime valuenum", "error"),
)
_ADMISSIONS = TableSpec("admissions", "hadm_id deathtime admission_type")

# Measured in two thirds of the stays or more. Weight is too, but it is rarely measured afresh.
_OFTEN_MEASURED = """heart_rate sbp dbp map temperature gcs urine_output fio2 ph pco2 po2 sodium
    potassium bicarbonate bun creatinine glucose magnesium wbc hematocrit platelets"""

SOURCES = {
    source.name: source
    for source in (
        Source(
            "mimic3",
            "MIMIC-III",
            "MIMIC-III Clinical Database (Johnson, Pollard and Mark), from PhysioNet.",
            (
                TableSpec("patients", "subject_id gender dob"),
                _ADMISSIONS,
                TableSpec("icustays", "subject_id hadm_id icustay_id intime outtime", "dbsource"),
                *_MIMIC_EVENTS,
            ),
        ),
        Source(
            "mimic4",
            "MIMIC-IV",
            "MIMIC-IV Clinical Database (Johnson et al.), from PhysioNet.",
            (
                TableSpec("patients", "subject_id gender anchor_age anchor_year"),
                _ADMISSIONS,
                TableSpec("icustays", "subject_id hadm_id stay_id intime outtime"),
                *_MIMIC_EVENTS,
            ),
            events_from="mimic3",
        ),
        Source(
            "eicu",
            "eICU",
            "eICU Collaborative Research Database (Johnson et al.), from PhysioNet.",
            (
                TableSpec(
                    "patient",
                    "patientunitstayid patienthealthsystemstayid uniquepid gender age "
                    "hospitaldischargeyear hospitaladmitoffset unitvisitnumber "
                    "unitdischargeoffset unitdischargestatus",
                    "hospitaladmitsource unitadmitsource admissionweight admissionheight",
                ),
                TableSpec(
                    "lab",
                    "patientunitstayid labresultoffset labname labresult labmeasurenamesystem",
                    "labresulttext labresultrevisedoffset",
                ),
                TableSpec(
                    "vitalAperiodic",
                    "patientunitstayid observationoffset",
                    "noninvasivesystolic noninvasivediastolic noninvasivemean paop cardiacoutput "
                    "svr pvr",
                    required=False,
                ),
                TableSpec(
                    "respiratoryCharting",
                    "patientunitstayid respchartoffset respchartvaluelabel respchartvalue",
                    required=False,
                ),
                TableSpec(
                    "nurseCharting",
                    "patientunitstayid nursingchartoffset nursingchartcelltypevalname "
                    "nursingchartvalue",
                    required=False,
                ),
                TableSpec(
                    "vitalPeriodic",
                    "patientunitstayid observationoffset",
                    "temperature sao2 heartrate respiration cvp etco2 systemicsystolic "
                    "systemicdiastolic systemicmean pasystolic padiastolic pamean icp",
                    required=False,
                ),
            ),
            notes=(
                "The unit of analysis is a unit stay: eICU starts a new one at each transfer "
                "between units, even within one episode of intensive care.",
                "Emergency admission means admission from the emergency department.",
            ),
        ),
        Source(
            "challenge2012",
            "PhysioNet/CinC Challenge 2012",
            "PhysioNet/CinC Challenge 2012, version 1.0.0 (Silva et al., Comput Cardiol "
            "2012;39:245-248), under the ODC-By 1.0 licence.",
            (TableSpec("records", "record time parameter value"),),
            statics=(AGE, MALE, SURGICAL_ICU),
            min_age=None,
            unsupported=frozenset({"first_stays", "ended", "long_enough", "survived"}),
            summaries=dict.fromkeys(_OFTEN_MEASURED.split(), ("mean", "min", "max")),
            notes=(
                "Each record is the first 48 hours of a stay that lasted at least that long, and "
                "windows refer to those hours. Records carry no patient id and no ICU outcome, so "
                "each counts as one patient and deaths cannot be excluded.",
            ),
        ),
        Source("long", "Long-format extract"),
        Source("table", "Wide table"),
    )
}
