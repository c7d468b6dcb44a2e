"""Small invented extracts that can be checked by eye, and the open demos where they are present."""

import gzip
from pathlib import Path
from textwrap import dedent

import polars as pl
import pytest

import etl

OPEN_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"

# Patients 1 and 2 are eligible; only 1 has albumin. Tests add the rows that they are about.
MIMIC3 = {
    "PATIENTS": """
        subject_id,gender,dob
        1,F,2050-01-01 00:00:00
        2,M,2040-01-01 00:00:00""",
    "ADMISSIONS": """
        hadm_id,deathtime,admission_type
        10,,EMERGENCY
        20,,ELECTIVE""",
    "ICUSTAYS": """
        subject_id,hadm_id,icustay_id,dbsource,intime,outtime
        1,10,100,carevue,2100-01-01 12:00:00,2100-01-04 12:00:00
        2,20,200,metavision,2100-01-01 12:00:00,2100-01-04 12:00:00""",
    "LABEVENTS": """
        subject_id,hadm_id,itemid,charttime,value,valuenum,valueuom
        1,10,50862,2100-01-02 06:00:00,3,3,g/dL""",
    "CHARTEVENTS": """
        subject_id,itemid,charttime,value,valuenum,valueuom,warning,error
        1,211,2100-01-02 06:00:00,80,80,BPM,,""",
}


@pytest.fixture(scope="session")
def open_data():
    def folder(name):
        if not (OPEN_DATA / name).is_dir():
            pytest.skip(f"the open data set {name} is not in ../shared/data")
        return OPEN_DATA / name

    return folder


@pytest.fixture(scope="session")
def build():
    def cohort(path, **settings):
        return etl.build_cohort(path, etl.CohortSettings(**settings), threads=1)

    return cohort


@pytest.fixture
def write_tables(tmp_path):
    """Write each text as <name>.csv, or under its own suffix if the name has one."""

    def write(tables):
        folder = tmp_path / "extract"
        for name, text in tables.items():
            path = folder / (name if "." in name else f"{name}.csv")
            path.parent.mkdir(parents=True, exist_ok=True)
            content = ("\n".join(line.strip() for line in text.strip().split("\n")) + "\n").encode()
            if name.endswith(".parquet"):
                pl.read_csv(content, try_parse_dates=True).write_parquet(path)
                continue
            path.write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
        return folder

    return write


@pytest.fixture
def mimic3(write_tables):
    """Write the MIMIC-III fixture with more rows in the named tables."""

    def write(**more):
        tables = {name: dedent(text) for name, text in MIMIC3.items()}
        for name, rows in more.items():
            tables[name.upper()] = tables.get(name.upper(), "") + "\n" + rows.strip()
        return write_tables(tables)

    return write


@pytest.fixture(scope="session")
def synthetic(tmp_path_factory):
    return etl.write_synthetic_extract(tmp_path_factory.mktemp("synthetic"), patients=600)


@pytest.fixture(scope="session")
def synthetic_cohort(synthetic, build):
    return build(synthetic)
