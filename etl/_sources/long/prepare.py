"""Prepares a hospital's long-format extract for staging: learns its codes and its spellings."""

import re
import unicodedata
from dataclasses import replace

from etl._engine.source import Job, Source
from etl._engine.study_units import with_study_unit
from etl._engine.variables import required_outcome, select_variables
from etl._io.database import Database
from etl._io.numbers import declare_missing_values, read_cells
from etl._io.sql_files import sql
from etl._io.table import OnRead, Opened, column_key
from etl._model.dictionary import code_key, words
from etl._model.errors import InputError
from etl._model.findings import Findings
from etl._model.measured import Measured
from etl._model.settings import CohortSettings
from etl._model.variable import AGE, EMERGENCY, MALE
from etl._model.wording import counted, listing
from etl._sources.long.times import read_times
from etl._sources.long.values import store_values

_YES, _NO = "1|true|t|yes|y", "0|false|f|no|n"
_UNKNOWN = "u|unk|unknown|not known|other|x|d|diverse|none|not recorded|unspecified"
# For each two-valued column: its setting, and the patterns of the values that need no setting.
_FLAGS = {
    "sex": ("male_values", "m|male|man", "f|female|w|woman"),
    "emergency": (
        "emergency_values",
        f"{_YES}|(ew |direct )?emer(gency|gent|\\.)?|urgent|unplanned|.*observation.*",
        f"{_NO}|elective|planned|scheduled|newborn|surgical same day admission",
    ),
    "died": ("died_values", f"{_YES}|died|dead|expired|deceased", f"{_NO}|alive|survived"),
}


def prepare_long(source: Source, job: Job, on_read: OnRead) -> tuple[Source, list[Measured]]:
    """Store the lookup tables that sql/staging/long needs, and choose the variables."""
    database, settings, findings = job.database, job.settings, job.findings
    stays, events = job.inventory.tables["stays"], job.inventory.tables["events"]
    source = with_study_unit(source, settings, source.study_units)
    source = _limited_to_columns(source, stays, findings)
    select_variables(source, job, ())  # Mistakes in the settings are named before any reading.
    if events.has("stay_id") and not stays.has("stay_id"):
        raise InputError(
            f"{events.table.name} identifies stays, not patients, so {stays.table.name} must too. "
            "Set stay_id under [cohort.long.stays], or patient_id under [cohort.long.events]."
        )
    declare_missing_values(database, settings.reading)
    database.set(events_by_stay=events.has("stay_id"), has_death_time=stays.has("death_time"))
    with database.reading("typed_stays", stays):
        database.store("raw_stays", sql("staging/long/filled_stays"))
    if skipped := database.run(sql("staging/long/headings"))[0][0]:
        findings.warnings.append(
            f"Left out {counted(skipped, 'row')} of units, totals or remarks in the table of stays."
        )
    for key in _FLAGS:
        _learn_flag_values(job, stays, key)
    _learn_age_spelling(database, stays, settings)

    with database.reading("raw_events", events, on_read):
        value_type = database.run("SELECT column_type FROM (DESCRIBE SELECT value FROM raw_events)")
        database.store("spellings", sql("staging/long/spellings"))
    database.run(sql("staging/long/lookups"))
    read_times(job, {"stay": stays, "event": events})

    rows_by_code = dict(database.run("SELECT code, sum(row_count) FROM event_codes GROUP BY code"))
    selected = select_variables(source, job, rows_by_code)
    _report_codes(job, rows_by_code, selected)
    store_values(job, events, selected, is_text=value_type == [("VARCHAR",)])
    return source, selected


def _limited_to_columns(source: Source, stays: Opened, findings: Findings) -> Source:
    """Describe the source as far as the table of stays has the columns for it."""
    has_age = stays.has("age") or stays.has("birth_date")
    has_death = stays.has("death_time") or stays.has("died")
    where = "in the ICU" if source.unit == "icu_stay" else "during the stay"
    statics = {AGE: has_age, MALE: stays.has("sex"), EMERGENCY: stays.has("emergency")}
    has_emergency = statics[EMERGENCY] or source.unit == "visit"  # A visit needs none.
    for present, lacking, result in (
        (has_age, "age or birth_date", "there is no age limit and no age predictor"),
        (has_death, "death_time or died", f"patients who died {where} are not excluded"),
        (statics[MALE], "sex", "sex is not a predictor"),
        (has_emergency, "emergency", "emergency admission is not a predictor"),
    ):
        if not present:
            findings.warnings.append(
                f"The table of stays has no column for {lacking}, so {result}. If it has one, "
                "name it under [cohort.long.stays]."
            )
    steps = {"old_enough": has_age, "survived": has_death}
    return replace(
        source,
        patient_id_names=(stays.header("patient_id"),),
        stay_id_names=(stays.header("stay_id"),) if stays.has("stay_id") else (),
        statics=tuple(static for static in source.statics if statics[static]),
        unsupported=source.unsupported | {step for step, present in steps.items() if not present},
    )


def _learn_flag_values(job: Job, stays: Opened, key: str) -> None:
    setting, yes_pattern, no_pattern = _FLAGS[key]
    if column_key(stays.header(key)) == "male":
        yes_pattern, no_pattern = _YES, _NO
    seen = job.database.frame(f"SELECT DISTINCT to_code({key}) AS code FROM raw_stays")["code"]
    values = sorted(seen.drop_nulls())
    named = getattr(job.settings.long.stays, setting)
    yes = [v for v in values if re.fullmatch(yes_pattern, v)]
    if named is not None:
        yes = [v for v in values if v in map(code_key, named)]
    no = [v for v in values if v not in yes and not re.fullmatch(_UNKNOWN, v)]
    is_clear = all(re.fullmatch(no_pattern, v) for v in no) and (yes or no or not values)
    if not (is_clear if named is None else yes or len(values) < 2):
        raise InputError(
            f"{stays.table.name}, column {stays.header(key)} holds {listing(values, 8)}. Say which "
            f"of them count with {setting} under [cohort.long.stays] in a study file."
        )
    job.database.set(**{f"{key}_yes": [*yes, ""], f"{key}_no": [*no, ""]})


def _learn_age_spelling(database: Database, stays: Opened, settings: CohortSettings) -> None:
    cells = read_cells(database, database.frame("SELECT age FROM raw_stays")["age"])
    # No age is in the thousands, so whichever mark there is must be the decimal one.
    has_comma = cells["text"].str.contains(",", literal=True).any()
    database.set(stays_mark=settings.reading.decimal or ("," if has_comma else "."))
    if unreadable := database.run(sql("staging/long/unreadable_age"))[0][0]:
        raise InputError(
            f"{stays.table.name}, column {stays.header('age')}: '{unreadable}' is not an age in "
            "years. Mend it, or list it in missing_values under [cohort.reading]."
        )


def _report_codes(job: Job, rows_by_code: dict[str, int], selected: list[Measured]) -> None:
    database, settings, findings = job.database, job.settings, job.findings
    outcome = required_outcome(job, selected)
    used = {code for variable in selected for code in variable.codes}
    unused = sorted(rows_by_code.keys() - used, key=lambda code: (-rows_by_code[code], code))
    if outcome and not any(code in rows_by_code for code in outcome.codes):
        raise InputError(
            f"The outcome {outcome.name} has no values: no row has the code "
            f"{' or '.join(outcome.codes)}. Set codes under [cohort.variables.{outcome.name}] in a "
            f"study file. Codes not yet used are: {listing(unused, 20) or 'none'}."
        )
    for name, changes in settings.variables.items():
        absent = [code for code in changes.codes or () if code_key(code) not in rows_by_code]
        if absent and name not in settings.drop:
            findings.notes.append(f"No row has these codes of {name}: {listing(absent)}.")
    owners = {words(code): variable.name for variable in selected for code in variable.codes}
    near = {owners.get(words(unicodedata.normalize("NFKC", code))) for code in unused}
    if names := sorted(filter(None, near)):
        findings.warnings.append(
            f"Some rows went unused because their code differs only in punctuation from one of "
            f"{listing(names)}. If they belong, add the spelling to that variable's codes."
        )
    if unused:
        patients = dict(database.run(sql("staging/long/patients_by_code")))
        common = [code for code in unused if patients.get(code, 0) >= findings.small.fewest()]
        named = f": {listing(common, 15)}" if common else ""
        findings.notes.append(
            f"{counted(len(unused), 'code')} went unused{named}. To use one, list it in codes "
            "under [cohort.variables.<name>]."
        )
