"""What holds for every source, and that a new one needs no edit elsewhere."""

import dataclasses
import re
import shutil
import subprocess
import sys

import pydantic
import pytest

import etl
from etl._engine import run_sql
from etl._engine.schema import EVENTS, stays_schema
from etl._io.database import Database
from etl._model.dictionary import load_dictionary
from etl._model.paths import PACKAGE_FOLDER, SQL_FOLDER
from etl._model.registry import load_source, source_names

STAGED = sorted(path.parent.name for path in SQL_FOLDER.glob("staging/*/stays.sql"))
TIME = "2100-01-02 06:00:00"
STAY = "2100-01-01 12:00:00,2100-01-04 12:00:00"
MIMIC = {
    "admissions": "hadm_id,deathtime,admission_type\n1,,URGENT",
    "labevents": f"subject_id,itemid,charttime,valuenum\n1,50862,{TIME},3\n1,50862,,",
    "chartevents": f"subject_id,itemid,charttime,valuenum\n1,220045,{TIME},80\n1,220045,,",
}
# One patient, with a row in each event table. A new source adds its own here.
EXTRACTS = {
    "mimic3": MIMIC
    | {
        "patients": "subject_id,gender,dob\n1,F,2050-01-01",
        "icustays": f"subject_id,hadm_id,icustay_id,intime,outtime\n1,1,1,{STAY}",
    },
    "mimic4": MIMIC
    | {
        "patients": "subject_id,gender,anchor_age,anchor_year\n1,F,50,2100",
        "icustays": f"subject_id,hadm_id,stay_id,intime,outtime\n1,1,1,{STAY}",
    },
    "eicu": {
        "patient": """patientunitstayid,patienthealthsystemstayid,uniquepid,gender,age,\
hospitaldischargeyear,hospitaladmitoffset,unitvisitnumber,unitdischargeoffset,\
unitdischargestatus,admissionweight
            1,1,a,Female,50,2015,0,1,3000,Alive,60""",
        "lab": """patientunitstayid,labresultoffset,labname,labresult,labmeasurenamesystem
            1,10,albumin,3,g/dL
            1,20,albumin,,""",
        "vitalPeriodic": "patientunitstayid,observationoffset,heartrate\n1,5,80",
        "vitalAperiodic": "patientunitstayid,observationoffset,noninvasivemean\n1,5,80",
        "nurseCharting": """patientunitstayid,nursingchartoffset,nursingchartcelltypevalname,\
nursingchartvalue
            1,5,Temperature (C),""",
        "respiratoryCharting": """patientunitstayid,respchartoffset,respchartvaluelabel,\
respchartvalue
            1,5,PEEP,""",
    },
    "challenge2012": {"1.txt": "Time,Parameter,Value\n00:00,RecordID,1\n01:00,Albumin,3"},
    "omop": {
        "person": "person_id,gender_concept_id,year_of_birth\n1,8532,2050",
        "visit_occurrence": """visit_occurrence_id,person_id,visit_concept_id,visit_start_date,\
visit_end_date
            1,1,9201,2100-01-01,2100-01-04""",
        "measurement": """person_id,measurement_concept_id,measurement_date,value_as_number
            1,3024561,2100-01-02,3
            1,3024561,,""",
    },
    "meds": {
        "data/0.parquet": f"""subject_id,time,code,numeric_value
            1,2100-01-01 12:00:00,ICU_ADMISSION,
            1,{TIME},LOINC/1751-7,3
            1,,LOINC/1751-7,
            1,2100-01-04 12:00:00,ICU_DISCHARGE,""",
    },
    "long": {
        "stays": f"patient_id,intime,outtime,age,sex,emergency\n1,{STAY},50,F,1",
        "events": f"patient_id,time,code,value\n1,{TIME},albumin,3\n1,,albumin,",
    },
}


@pytest.fixture
def staged(monkeypatch):
    """Record the column types and rows of each staging query, by its text."""
    seen, pending = {}, []
    declared_columns, view, store = run_sql.declared_columns, Database.view, Database.store

    def note(query, schema):
        pending.append(query)
        return declared_columns(query, schema)

    def recording(create):
        def record(database, name, query):
            # A streamed table can be read only once, so the run goes on from copies.
            while pending and name in ("stays", "events"):
                staging, copy = pending.pop(), f"copy_{len(pending)}"
                store(database, copy, staging)
                types = {row[0]: row[1] for row in database.run(f"DESCRIBE {copy}")}
                seen[staging] = types, database.frame(f"FROM {copy}")
                query = query.replace(staging, f"FROM {copy}")
            create(database, name, query)

        return record

    monkeypatch.setattr(run_sql, "declared_columns", note)
    monkeypatch.setattr(Database, "view", recording(view))
    monkeypatch.setattr(Database, "store", recording(store))
    return seen


@pytest.mark.parametrize("name", STAGED)
def test_staging_yields_the_declared_schema(name, staged, write_tables, build):
    source = load_source(name)
    cohort = build(write_tables(EXTRACTS[name]))
    assert (cohort.source, cohort.table["albumin"].to_list()) == (name, [3])

    events = sorted(SQL_FOLDER.glob(f"staging/{source.events_from or name}/events_*.sql"))
    stays = SQL_FOLDER / f"staging/{name}/stays.sql"
    for path, schema in [(stays, stays_schema(source)), *((path, EVENTS) for path in events)]:
        types, rows = staged[path.read_text()]
        assert types.keys() == schema.keys(), path.name
        assert {c: t for c, t in types.items() if schema[c] and t not in schema[c]} == {}, path.name
        assert rows.height, path.name
        if schema is EVENTS:
            assert not any(
                rows["censored", "flagged", "superseded", "venous", "date_only"].null_count().row(0)
            )
            assert types["code"] == ("BIGINT" if source.code_column else "VARCHAR")
            assert types["record_id"] == staged[stays.read_text()][0]["record_id"]


def test_sources_folders_and_vocabularies_agree():
    sources = [load_source(name) for name in source_names()]
    assert [source.name for source in sources] == source_names()
    assert [source.name for source in sources if not source.is_one_file] == STAGED
    entries = load_dictionary().variables.values()
    used = {vocabulary for entry in entries for vocabulary in [*entry.codes, *entry.leaks.codes]}
    assert used <= {source.vocabulary or source.name for source in sources}


def test_only_a_sources_own_code_names_it():
    quoted = re.compile("|".join(rf'(?<!\w\[)"{name}"|staging/{name}' for name in source_names()))
    shared = [path for path in PACKAGE_FOLDER.rglob("*.py") if "_sources" not in path.parts]
    naming = [path.name for path in shared if quoted.search(path.read_text())]
    assert naming == ["markup.py"]  # where "table" is an HTML tag


def test_an_unknown_source_or_folder_is_told_the_known_ones(tmp_path):
    with pytest.raises(pydantic.ValidationError, match=r"one of .*eicu"):
        etl.CohortSettings(source="mimic5")
    with pytest.raises(etl.InputError, match=r"no tables, which is not .*eICU.* stays and events"):
        etl.inspect_extract(tmp_path)


@pytest.mark.parametrize(
    ("source", "window", "label"),
    [
        ("mimic3", "stay", "the whole stay"),
        ("eicu", "last_24h", "the last 24 hours of the stay"),
        ("challenge2012", "stay", "the first 48 hours of the stay"),
        ("challenge2012", "first_24h", "the first 24 hours of the stay"),
        ("challenge2012", "last_24h", "hours 24 to 48 of the stay"),
        ("made by a user", "stay", "the whole stay"),
        ("table", None, None),
    ],
)
def test_window_label(synthetic_cohort, source, window, label):
    assert dataclasses.replace(synthetic_cohort, source=source, window=window).window_label == label


def test_inspecting_needs_no_heavy_import(synthetic):
    program = (
        "import sys, etl; etl.inspect_extract(sys.argv[1]).check();"
        "print({'duckdb', 'polars', 'numpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, synthetic]).strip() == b"set()"


def test_a_new_source_is_a_module_a_folder_and_its_codes(tmp_path, write_tables):
    package = tmp_path / "etl"
    shutil.copytree(PACKAGE_FOLDER, package)
    shutil.copytree(SQL_FOLDER, package / "_sql")  # as in a wheel
    (package / "_sources/ward.py").write_text("""
from etl._engine.source import Evidence
from etl._engine.source import TableSpec
from etl._engine.staged_source import StagedSource

class Ward(StagedSource):
    def detect(self, location):
        return location.has("beds")

    def table_of(self, code):
        return "tests"

tables = TableSpec("beds", "who", loaded=True), TableSpec("tests", "who what result")
SOURCE = Ward(name="ward", label="Ward", evidence=Evidence.TABLE_NAMES, tables=tables, statics=())
""")
    (folder := package / "_sql/staging/ward").mkdir()
    (folder / "stays.sql").write_text("""
        SELECT who AS patient_id, who AS stay_id, who AS record_id, 0 AS sequence,
            minutes_in(0) AS intime, minutes_in(2000) AS outtime, 50::DOUBLE AS age,
            FALSE AS died, NULL::VARCHAR AS charting_system
        FROM raw_beds""")
    (folder / "events_tests.sql").write_text("""
        SELECT result::DOUBLE AS value, who AS record_id, what AS code, minutes_in(1) AS time,
            NULL::VARCHAR AS unit, FALSE AS censored, FALSE AS flagged, FALSE AS superseded,
            FALSE AS venous, FALSE AS date_only
        FROM raw_tests""")
    dictionary = package / "dictionary.toml"
    heading = "[variables.albumin]\n"
    dictionary.write_text(dictionary.read_text().replace(heading, heading + 'codes.ward = ["x"]\n'))
    extract = write_tables({"beds": "who\na\nb", "tests": "who,what,result\na,x,3\na,x,4"})

    program = (
        "import sys, etl; etl.CohortSettings(source='ward');"
        "cohort = etl.build_cohort(sys.argv[1]); print(cohort.source, cohort.table.rows())"
    )
    printed = subprocess.check_output([sys.executable, "-c", program, extract], cwd=tmp_path)
    assert printed.decode().strip() == "ward [('a', 3.5), ('b', None)]"
