"""The columns that every source's staging SQL must yield, with their DuckDB types."""

from etl._engine.source import Source

_ID = ("BIGINT", "VARCHAR")
_ANY = ()

STAYS: dict[str, tuple[str, ...]] = {
    "patient_id": _ID,
    "stay_id": _ID,
    "record_id": _ID,  # the id under which the stay's events are filed
    "sequence": _ANY,  # sorts a patient's stays in time
    "intime": ("TIMESTAMP",),  # minutes_in() makes a timestamp of an offset
    "outtime": ("TIMESTAMP",),
    "age": ("DOUBLE",),  # in years; null if unknown
    "died": ("BOOLEAN",),  # by the end of the stay; null if unknown
    "charting_system": ("VARCHAR",),  # a key of Source.charting_systems, or null
}
EVENTS: dict[str, tuple[str, ...]] = {
    "record_id": _ID,
    "code": _ID,  # as in the dictionary, in lower case; BIGINT with a Source.code_column
    "time": ("TIMESTAMP",),
    "value": ("DOUBLE",),  # before conversion
    "unit": ("VARCHAR",),  # a null unit is not checked
    "censored": ("BOOLEAN",),  # the value is a limit, as in <0.1; never null
    "flagged": ("BOOLEAN",),  # marked as an error; never null
    "superseded": ("BOOLEAN",),  # by a revision; never null
    "venous": ("BOOLEAN",),  # the specimen is known to be venous; never null
    "date_only": ("BOOLEAN",),  # the time of day is unknown; never null
}
# Further columns of the stays, for a source that has diagnoses.
ADMISSION: dict[str, tuple[str, ...]] = {
    "admission_id": ("BIGINT",),
    "admitted": ("TIMESTAMP",),
    "discharged": ("TIMESTAMP",),
}
DIAGNOSES: dict[str, tuple[str, ...]] = {
    "record_id": _ID,
    "admission_id": ("BIGINT",),  # if null, the time decides which stay it belongs to
    "time": ("TIMESTAMP",),
    "code": ("VARCHAR",),
    "icd_version": ("INTEGER",),  # 9 or 10; 0 for a code that is known to be neither; or null
    "concepts": ("BIGINT[]",),
}


def stays_schema(source: Source) -> dict[str, tuple[str, ...]]:
    """Add a column for each of the source's static variables."""
    statics = {s.name: ("BOOLEAN" if s.kind == "indicator" else "DOUBLE",) for s in source.statics}
    return STAYS | (ADMISSION if source.diagnosis_table else {}) | statics


def declared_columns(query: str, schema: dict[str, tuple[str, ...]]) -> str:
    """Select a schema's columns by name, so that a staging file's order cannot matter."""
    names = ", ".join(f'"{name}"' for name in schema)
    return f"SELECT {names} FROM ({query})"
