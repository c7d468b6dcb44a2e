"""MIMIC-III."""

from etl._engine.source import TableSpec
from etl._sources._mimic import ADMISSIONS, EVENT_TABLES, Mimic

SOURCE = Mimic(
    name="mimic3",
    label="MIMIC-III",
    credit="MIMIC-III Clinical Database (Johnson, Pollard and Mark), from PhysioNet.",
    version=3,
    stay_id_names=("icustay_id",),
    tables=(
        TableSpec("patients", "subject_id gender dob", loaded=True),
        ADMISSIONS,
        TableSpec(
            "icustays", "subject_id hadm_id icustay_id intime outtime", "dbsource", loaded=True
        ),
        *EVENT_TABLES,
    ),
    charting_systems={"carevue": "CareVue", "metavision": "MetaVision"},
)
