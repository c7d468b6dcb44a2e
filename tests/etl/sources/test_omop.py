"""OMOP's rules, on an invented extract that can be checked by eye, and on the open samples."""

import hashlib

import duckdb
import pandas as pd
import polars as pl
import pytest

import etl
from etl import InputError

A, B = 9007199254740993, -9007199254740993  # neither survives a floating-point column
ALBUMIN, CREATININE, WEIGHT = 3024561, 3016723, 3025315
TABLES = {
    "PERSON": f"""person_id,gender_concept_id,year_of_birth,month_of_birth,person_source_value
        {A},8532,2050,,77
        {B},8507,2040,7,78
        3,0,2060,,3""",
    "visit_occurrence": f"""visit_occurrence_id,person_id,visit_concept_id,visit_start_date,\
visit_start_datetime,visit_end_date,visit_end_datetime,visit_type_concept_id,discharge_to_concept_id
        10,{A},262,2100-01-01,2100-01-01 08:00:00,2100-01-09,2100-01-09 10:00:00,,
        20,{B},9201,2100-01-15,,2100-01-20,,,
        30,3,9202,2099-01-01,,2099-01-01,,,
        31,3,9202,2100-06-01,,2100-06-01,,,""",
    "visit_detail": f"""visit_detail_id,person_id,visit_detail_concept_id,visit_detail_start_date,\
visit_detail_start_datetime,visit_detail_end_date,visit_detail_end_datetime,care_site_id
        1,{A},32037,2100-01-01,2100-01-01 14:00:00,2100-01-02,2100-01-02 09:00:00,
        2,{A},0,2100-01-02,2100-01-02 09:00:00,2100-01-04,2100-01-04 12:00:00,5
        3,{A},0,2100-01-04,2100-01-04 12:00:00,2100-01-09,2100-01-09 10:00:00,6
        4,{B},581379,2100-01-16,,2100-01-18,,""",
    "care_site": "care_site_id,care_site_name\n5,SICU 4\n6,ICU Stepdown",
    "death": "person_id,death_date,death_datetime",
    "measurement": f"""person_id,measurement_concept_id,measurement_date,measurement_datetime,\
value_as_number,unit_concept_id,operator_concept_id,measurement_source_value,unit_source_value,\
value_source_value
        {A},{ALBUMIN},2100-01-01,2100-01-01 09:00:00,5,8713,,,,
        {A},{ALBUMIN},2100-01-02,2100-01-02 06:00:00,3,8713,4172703,,,
        {A},{ALBUMIN},2100-01-03,2100-01-03 06:00:00,40,8636,0,,g/dL,
        3,{ALBUMIN},2099-01-01,,2,8713,,,,
        3,{ALBUMIN},2099-12-01,,4.5,8713,,,,""",
}


@pytest.fixture
def omop(write_tables):
    """Write the fixture, with more rows in the named tables, or without those given as None."""

    def write(**more):
        tables = dict(TABLES)
        for name, rows in more.items():
            tables[name] = rows and f"{tables.get(name, '')}\n{rows}"
        return write_tables({name: text for name, text in tables.items() if text})

    return write


def known(cohort, column="albumin"):
    return dict(cohort.table["patient_id", column].drop_nulls().rows())


def test_icu_stays_by_concept_and_care_site(omop, build):
    cohort = build(omop())
    assert cohort.attrition.rows()[:2] == [("All ICU stays", 2), ("First stay of each patient", 2)]
    assert cohort.table.rows() == [
        (B, pytest.approx(59.5, abs=0.01), 1, 0, None),
        (A, 50, 0, 1, 3.5),
    ]


def test_admissions_then_visits_stand_in(omop, build):
    cohort = build(omop(visit_detail=None))
    assert (cohort.unit, cohort.window_label) == ("admission", "the whole admission")
    assert cohort.attrition.row(0) == ("All hospital admissions", 2)
    assert known(cohort) == {A: 4}
    folder = omop(visit_detail=None)
    visits = build(folder, unit="visit")
    assert visits.attrition.rows()[:2] == [("All visits", 4), ("Last visit of each patient", 3)]
    assert known(visits) == {3: 4.5, A: 4}
    assert known(build(folder, unit="visit", look_back_days=600))[3] == 3.25
    assert known(build(folder, unit="admission", stay_codes=[9202], min_stay_hours=0)) == {3: 2}
    with pytest.raises(InputError, match='no ICU stays.*unit = "admission" or "visit"'):  # noqa: RUF043
        build(folder, unit="icu_stay")
    with pytest.raises(InputError, match=r"window under \[cohort\] cannot apply"):
        build(folder, unit="visit", window="first_24h")


def test_a_date_counts_for_its_whole_day(omop, build):
    days = enumerate(("2099-12-31", "2100-01-01", "2100-01-02", "2100-01-04", "2100-01-05"), 1)
    rows = [f"{A},{CREATININE},{day},{day} 00:00:00,{value},8840,,,," for value, day in days]
    rows += [f"{B},{ALBUMIN},2100-01-18,2100-01-18 23:00:00,2,8713,,,,"]
    rows += [f"{A},{ALBUMIN},2100-01-01,2100-01-01 00:00:00,7,8713,,,,"]  # a true midnight
    folder = omop(measurement="\n".join(rows))
    cohort = build(folder)
    assert (known(cohort, "creatinine"), known(cohort)) == ({A: 3}, {A: 3.5, B: 2})
    assert known(build(folder, window="first_24h"), "creatinine") == {A: 2}
    assert known(build(folder, window="last_24h"), "creatinine") == {A: 4}


def test_operators_units_and_concept_zero(omop, build):
    rows = f"""{A},{CREATININE},2100-01-02,,0.2,8840,4171756,,,
        {A},{CREATININE},2100-01-02,,,,,,mg/dl,>10
        {A},{CREATININE},2100-01-02,,265.2,0,,,µmol/L,
        {A},{WEIGHT},2100-01-02,,80,9529,,,,
        {B},{WEIGHT},2100-01-17,,170,,,,,
        {A},0,2100-01-02,,7,,,PCT,ug/L,
        {A},0,2100-01-02,,900,,,other,,"""
    folder = omop(measurement=rows)
    cohort = build(folder, variables={"pct": {"codes": ["source:pct"]}})
    assert known(cohort, "creatinine") == {A: pytest.approx((0.2 + 10 + 3) / 3, rel=1e-3)}
    assert (known(cohort, "pct"), known(cohort, "weight")) == ({A: 7}, {A: 80})
    assert any("without a unit were dropped" in warning for warning in cohort.warnings)
    pounds = {"weight": {"units": {"": {"factor": 0.5}}}}
    cohort = build(folder, censored="drop", variables=pounds)
    assert known(cohort, "creatinine") == {A: pytest.approx(3, rel=1e-3)}
    assert known(cohort, "weight") == {A: 80, B: 85}
    assert etl.unmapped_codes(folder).rows() == [
        ("source:other", "other", 1, [], "other"),
        ("source:pct", "PCT", 1, ["ug/L"], "pct"),
    ]
    with pytest.raises(InputError, match="other than 0"):
        build(folder, variables={"pct": {"codes": [0]}})


def test_deaths_and_open_stays(omop, build):
    folder = omop(
        PERSON="4,8507,2000,,\n5,8507,2000,,",
        visit_occurrence="""40,4,9201,2100-01-01,,2100-01-05,,32220,
            50,5,9201,2100-01-01,,2100-01-05,,,4216643""",
        death=f"{B},2100-01-20,\n{A},2100-01-10,",
    )
    assert build(folder).attrition["remaining"].to_list() == [2, 2, 2, 2, 2, 2, 1]
    assert build(folder, unit="admission").attrition["remaining"].to_list() == [4, 4, 4, 3, 3, 1, 1]


def test_every_storage_gives_the_same_cohort(omop, build, tmp_path):
    folder = omop()
    expected = build(folder).table
    (parquet := tmp_path / "parquet").mkdir()
    with duckdb.connect(tmp_path / "site.duckdb") as database:
        database.sql("CREATE SCHEMA cdm")
        for name in TABLES:
            frame = pl.read_csv(folder / f"{name}.csv", try_parse_dates=True)
            database.sql(f"CREATE TABLE cdm.{name} AS FROM read_csv('{folder / name}.csv')")
            (parquet / name).mkdir()
            frame[:2].write_parquet(parquet / name / "part-0.snappy.parquet")
            frame[2:, ::-1].write_parquet(parquet / name / "part-1.snappy.parquet")
    header, *rows = (folder / "measurement.csv").read_text().splitlines()
    (folder / "measurement_000.csv").write_text("\n".join([header, *rows[:2]]))
    (folder / "measurement_001.csv").write_text("\n".join([header, *rows[2:]]))
    with pytest.raises(InputError, match=r"both measurement\.csv and parts"):
        build(folder)
    (folder / "measurement.csv").unlink()

    before = hashlib.sha256((tmp_path / "site.duckdb").read_bytes()).digest()
    for path in (parquet, tmp_path / "site.duckdb", folder):
        assert build(path).table.equals(expected), path
    assert hashlib.sha256((tmp_path / "site.duckdb").read_bytes()).digest() == before
    assert etl.inspect_extract(tmp_path / "site.duckdb").files == [tmp_path / "site.duckdb"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "holds wards, which is not"),
        ("table", "is a database. Give the table's file"),
        *((name, "give a folder of files") for name in ("challenge2012", "long", "meds")),
    ],
)
def test_a_database_that_cannot_serve_is_refused(tmp_path, source, message):
    with duckdb.connect(tmp_path / "site.duckdb") as database:
        database.execute("CREATE TABLE wards (name VARCHAR)")
    with pytest.raises(etl.InputError, match=message):
        etl.inspect_extract(tmp_path / "site.duckdb", etl.CohortSettings(source=source))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"PERSON": None}, "no person table"),
        ({"measurement": f"9.0072E+15,{ALBUMIN},2100-01-02,,3,,,,,"}, "person_id holds rounded"),
        ({"measurement": f"3,{ALBUMIN},01/02/24,,3,,,,,"}, "measurement_date holds 01/02/24"),
        ({"measurement": f"3,{ALBUMIN},2100-01-02,,high,,,,,"}, "measurement.csv.*value_as_number"),
    ],
)
def test_faults_are_named(omop, build, more, message):
    with pytest.raises(InputError, match=message):
        build(omop(**more))


def test_a_missing_column_is_named(omop):
    path = omop() / "measurement.csv"
    path.write_text(path.read_text().replace("value_as_number", "value"))
    (missing,) = etl.inspect_extract(path.parent).missing
    assert missing.startswith("measurement.csv has no column value_as_number.")


def test_a_table_is_joined_by_either_id(omop, build, tmp_path):
    (review := tmp_path / "review.csv").write_text("MRN,sepsis\n77,yes\n78,no\n")
    assert known(build(omop(), outcome="sepsis", join=review), "sepsis") == {A: 1, B: 0}
    review.write_text(f"person_id,sepsis\n{A},no\n3,no\n")
    cohort = build(omop(), outcome="sepsis", join=review)
    assert known(cohort, "sepsis") == {A: 0}
    assert any("excluded from the cohort" in warning for warning in cohort.warnings)


def test_diagnoses(omop, build):
    folder = omop(
        condition_occurrence=f"""person_id,condition_concept_id,condition_start_date,\
visit_occurrence_id,condition_source_value,condition_source_concept_id
            {A},101,2100-01-09,10,I50.9,
            {A},102,2100-01-08,,,900
            {A},101,2099-05-01,9,428.0,
            {B},200,2100-01-16,20,428251008,""",
        concept='concept_id\tconcept_name\tvocabulary_id\tconcept_code\n1\t"a\tx\ty\n'
        "900\tb\tICD10CM\tI50.1",
        concept_ancestor="ancestor_concept_id,descendant_concept_id\n100,101",
    )
    failure = {"prefixes": ["ICD10:I50", "428"], "count": True}
    diagnoses = {
        "now": failure,
        "earlier": failure | {"when": "before"},
        "always": failure | {"when": "ever"},
        "by_concept": {"concepts": [100]},
    }
    cohort = build(folder, diagnoses=diagnoses)
    assert cohort.table[list(diagnoses)].rows() == [(0, 0, 0, 0), (2, 1, 3, 1)]
    assert any("only after the stay" in w and "now, always, by_c" in w for w in cohort.warnings)


def test_the_demo_has_the_patients_of_mimic(open_data, build):
    """Three stays have other limits. For the others, a source's item gives MIMIC's value."""
    items = {"sodium": 50983, "glucose": 50931, "hemoglobin": 51222, "ph": 50820, "lactate": 50813}
    folder = open_data("omop-mimic4-demo")
    cohort = build(folder, variables={n: {"codes": [f"source:{i}"]} for n, i in items.items()})
    assert cohort.attrition["remaining"].to_list() == [140, 100, 100, 100, 85, 79, 29]
    ids = dict(pl.read_csv(folder / "person.csv")["person_id", "person_source_value"].rows())
    ours = cohort.table.with_columns(pl.col("patient_id").replace_strict(ids)).sort("patient_id")
    theirs = build(open_data("mimic4-demo")).table
    same = ["patient_id", "age", "male", "emergency", "albumin"]
    assert ours[same].equals(theirs[same])
    differ = [~(ours[n] - theirs[n]).abs().lt(1e-6).fill_null(True) for n in [*items, "platelets"]]
    assert pl.select(pl.any_horizontal(differ).sum()).item() == 3


def test_synthea_against_pandas(open_data, build):
    folder = open_data("omop-synthea")
    hypertension = {"concepts": [320128], "when": "ever"}
    cohort = build(folder, unit="visit", outcome="sbp", diagnoses={"htn": hypertension})
    visits, rows, conditions = (
        pd.read_csv(folder / f"{name}.csv")
        for name in ("VISIT_OCCURRENCE", "MEASUREMENT", "CONDITION_OCCURRENCE")
    )
    last = visits.sort_values(["visit_start_date", "visit_occurrence_id"], ascending=[False, True])
    rows = rows.query("measurement_source_value == '8480-6'")
    rows = rows.merge(last.drop_duplicates("person_id"), on="person_id")
    age = pd.to_datetime(rows["visit_start_date"]) - pd.to_datetime(rows["measurement_date"])
    rows = rows[(age.dt.days <= 365) & (rows["measurement_date"] <= rows["visit_end_date"])]
    rows = rows[rows["person_id"].isin(cohort.table["patient_id"].to_list())]
    means = rows.groupby("person_id")["value_as_number"].mean().to_dict()
    assert len(means) > 10 and known(cohort, "sbp") == pytest.approx(means)
    have = set(conditions.query("condition_concept_id == 320128")["person_id"])
    assert known(cohort, "htn") == {i: i in have for i in cohort.table["patient_id"]}
    assert cohort.synthetic and cohort.table["htn"].sum()
