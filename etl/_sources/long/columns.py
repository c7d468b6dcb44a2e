"""Finds the long format's columns: by the study file, or else by their usual names."""

from etl._io.table import Table
from etl._model.errors import InputError
from etl._model.settings import LongSettings
from etl._model.wording import listing

Columns = dict[str, int | None]
Mapped = tuple[Columns, list[str]]  # with the faults

_IDS = {
    "patient_id": "patient_id subject_id person_id patientid patient pid mrn",
    "stay_id": "stay_id icustay_id icu_stay_id encounter_id visit_id",
}
_STAYS = _IDS | {
    "intime": "intime in_time icu_intime start_time start admit_time admission_time",
    "outtime": "outtime out_time icu_outtime end_time end discharge_time",
    "age": "age age_years",
    "birth_date": "birth_date dob date_of_birth birthdate",
    "sex": "sex gender male",
    "emergency": "emergency admission_type",
    "death_time": "death_time deathtime",
    "died": "died icu_death died_in_icu",
}
_EVENTS = _IDS | {
    "time": "time charttime timestamp datetime event_time",
    "code": "code itemid variable item parameter test",
    "value": "valuenum value result numeric_value",
    "unit": "unit units valueuom uom",
    "error": "error",
}
_NEEDED: dict[str, list[tuple[str, ...]]] = {
    "stays": [("patient_id",), ("intime",), ("outtime",)],
    "events": [("patient_id", "stay_id"), ("time",), ("code",), ("value",)],
}


def map_stays(table: Table, settings: LongSettings) -> Mapped:
    columns, faults = _map(table, "stays", settings, _STAYS)
    # Of two columns for one fact, use the one that the settings name.
    for preferred, other in (("age", "birth_date"), ("death_time", "died")):
        if getattr(settings.stays, other) and not getattr(settings.stays, preferred):
            columns[preferred] = None
        if columns[preferred] is not None and not getattr(settings.stays, other):
            columns[other] = None
    return columns, faults


def map_events(table: Table, settings: LongSettings) -> Mapped:
    columns, faults = _map(table, "events", settings, _EVENTS)
    if settings.events.stay_id and not settings.events.patient_id:
        columns["patient_id"] = None
    if columns["patient_id"] is not None:
        columns["stay_id"] = None
    return columns, faults


def _map(table: Table, role: str, settings: LongSettings, usual: dict[str, str]) -> Mapped:
    columns: Columns = dict.fromkeys(usual)
    named, faults = getattr(settings, role), []
    for key in usual:
        if name := getattr(named, key):
            try:
                columns[key] = table.require(name, f"Mend {key} under [cohort.long.{role}].")
            except InputError as error:
                faults.append(str(error))
    for key, names in usual.items():
        if getattr(named, key) is None:
            found = (table.find(name) for name in names.split())
            columns[key] = next((i for i in found if i not in (None, *columns.values())), None)
    faults += [
        f"{table.name} has no column for {keys[0]}. Set {keys[0]} under [cohort.long.{role}] in "
        f"the study file to one of: {listing(table.columns, 20)}."
        for keys in _NEEDED[role]
        if all(columns[key] is None and not getattr(named, key) for key in keys)
    ]
    return columns, faults
