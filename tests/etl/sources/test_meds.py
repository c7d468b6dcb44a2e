"""The rules for MEDS, on invented events that can be checked by eye, and on the open demo."""

import re
import tomllib

import polars as pl
import pytest

import etl
from ehrssl._config.template import start_study
from etl import InputError

PEOPLE = """
    1,,GENDER//F,,
    1,2050-01-01 00:00:00,MEDS_BIRTH,,
    2,,GENDER//M,,
    2,2040-07-02 00:00:00,MEDS_BIRTH,,
    2,2101-01-01 00:00:00,MEDS_DEATH//other,,"""
ADMISSIONS = """
    1,2100-01-01 08:00:00,HOSPITAL_ADMISSION//URGENT//HOME,,
    1,2100-01-09 08:00:00,HOSPITAL_DISCHARGE//HOME,,
    1,2100-01-09 08:00:00,HOSPITAL_ADMISSION//ELECTIVE//HOME,,
    1,2100-01-12 08:00:00,HOSPITAL_DISCHARGE//HOME,,
    2,2100-01-01 08:00:00,HOSPITAL_ADMISSION//ELECTIVE//HOME,,
    2,2100-01-05 08:00:00,HOSPITAL_DISCHARGE//HOME,,"""
ICU = """
    1,2100-01-02 08:00:00,ICU_ADMISSION//MICU,,
    1,2100-01-04 08:00:00,ICU_DISCHARGE//MICU,,
    2,2100-01-01 09:00:00,ICU_ADMISSION//MICU,,
    2,2100-01-03 09:00:00,ICU_ADMISSION//SICU,,
    2,2100-01-05 07:00:00,ICU_DISCHARGE//SICU,,"""
LABS = """
    1,2100-01-01 09:00:00,LAB//50862//g/dL,4.7,
    1,2100-01-03 09:00:00,LAB//50862//g/dL,3.3,___
    1,2100-01-03 10:00:00,LAB//50862//g/L,,31"""


@pytest.fixture
def meds(write_tables):
    def write(*parts, id_column="subject_id", parents=None):
        header = f"{id_column},time,code,numeric_value,text_value"
        folder = write_tables({"data/train/0.parquet": header + "".join(parts)})
        path = folder / "data/train/0.parquet"
        events = pl.read_parquet(path).cast({"numeric_value": pl.Float32, "text_value": pl.String})
        events.filter(pl.col(id_column) == 1).write_parquet(path)
        others = events.filter(pl.col(id_column) != 1).drop("text_value")
        others.write_parquet(folder / "data/1.parquet")
        events.write_parquet(folder / "labels.parquet")
        if parents:
            (folder / "metadata").mkdir(exist_ok=True)
            codes = {"code": [*parents] * 2, "parent_codes": [[p] for p in parents.values()] * 2}
            pl.DataFrame(codes).write_parquet(folder / "metadata/codes.parquet")
        return folder

    return write


@pytest.mark.parametrize("id_column", ["subject_id", "patient_id"])
def test_icu_stays(meds, build, id_column):
    cohort = build(meds(PEOPLE, ADMISSIONS, ICU, LABS, id_column=id_column))
    # The second patient's first stay has no end of its own.
    assert cohort.attrition["remaining"].to_list() == [3, 2, 2, 1, 1, 1, 1]
    assert cohort.table.rows() == [(1, 50, 0, 1, pytest.approx(3.2, abs=1e-12))]


def test_admissions_then_days_stand_in(meds, build):
    cohort = build(meds(PEOPLE, ADMISSIONS, LABS))
    assert cohort.attrition.row(0) == ("All hospital admissions", 3)
    assert cohort.table.rows() == [
        (1, 50, 0, 1, pytest.approx(3.7)),
        (2, pytest.approx(59.5, abs=0.01), 1, 0, None),
    ]
    cohort = build(meds(PEOPLE, LABS), look_back_days=1)
    assert cohort.attrition.row(0) == ("All visits", 2)
    assert cohort.table.rows() == [(1, 50, 0, pytest.approx(3.2))]
    assert cohort.window_label == "the last visit and the 1 day before it"


def test_a_study_can_name_the_events_of_a_stay(meds, build):
    own = ICU.replace("ICU_ADMISSION", "Unit/In").replace("ICU_DISCHARGE", "Unit/Out")
    stays = {"unit": "icu_stay", "stay_codes": ["Unit/In"], "stay_end_codes": ["Unit/Out"]}
    assert build(meds(PEOPLE, own, LABS), **stays).table["albumin"][0] == pytest.approx(3.2)


def test_codes_by_loinc_and_by_the_study(meds, build):
    rows = """
        1,2100-01-03 09:00:00,CHEM//alb//g/L,30,
        1,2100-01-03 09:00:00,LAB//50912//mg/dL,90,
        1,2100-01-03 09:00:00,LOINC/2160-0//umol/L,176.8,
        1,2100-01-03 09:00:00,LAB//PCT//ug/L,,<0.5
        1,2100-01-03 09:30:00,LAB//PCT//UNK,1.5,
        1,2100-01-03 09:00:00,LAB//PCT2//ug/L,99,"""
    parents = {"CHEM//alb//g/L": "LOINC/1751-7", "LAB//50912//mg/dL": "LOINC/2345-7"}
    folder = meds(PEOPLE, ICU, rows, parents=parents)
    row = build(folder, variables={"pct": {"codes": ["LAB//PCT"]}}).table.row(0, named=True)
    values = [row[name] for name in ("albumin", "glucose", "creatinine", "pct")]
    assert values == pytest.approx([3, 90, 2, 1], rel=1e-3)


def test_a_leak_is_refused_under_its_full_code(meds, build):
    folder = meds(PEOPLE, ICU, LABS, "\n1,2100-01-03 09:00:00,LAB//50930//g/dL,2,")
    with pytest.raises(InputError, match="copy or a component"):
        build(folder, variables={"other": {"codes": ["LAB//50930//g/dL"]}})
    assert etl.unmapped_codes(folder).is_empty()


def test_old_and_broken_layouts_are_named(meds, build):
    folder = meds(PEOPLE, ICU, LABS)
    pl.read_parquet(path := folder / "data/1.parquet").drop("time").write_parquet(path)
    with pytest.raises(InputError, match=r"data/1\.parquet has no column time"):
        build(folder)
    for path in folder.glob("data/**/*.parquet"):
        pl.DataFrame({"patient_id": [1], "events": [[{"code": "a"}]]}).write_parquet(path)
    with pytest.raises(InputError, match=r"MEDS 0\.2"):
        build(folder)


def test_the_codes_that_init_lists_can_be_uncommented(meds, build, tmp_path):
    rows = "\n1,2100-01-03 09:00:00,LAB//9 \\ é//U/mL,2,\n1,2100-01-03 10:00:00,Age,,7"
    folder = meds(PEOPLE, ICU, LABS, rows, rows)
    assert "Age: 2 rows; no unit" in start_study(folder, tmp_path / "study.toml", None)
    listed = (tmp_path / "study.toml").read_text().partition("Uncomment a table to use it.")[2]
    text = re.sub("(?m)^# ", "", listed.partition("\n[")[0])
    cohort = build(folder, **tomllib.loads(text)["cohort"])
    assert cohort.table["age_2", "lab_9_e_u_ml"].row(0) == (7, 2)


def test_the_demo_is_mimic(open_data, build):
    """MEDS lacks the limits in MIMIC's comments, and merges equal results of two specimens."""
    folder, failure = open_data("meds-mimic4-demo"), {"prefixes": ["ICD10:I50", "ICD9:428"]}
    ours, theirs = build(folder, diagnoses={"failure": failure}), build(open_data("mimic4-demo"))
    assert ours.attrition.equals(theirs.attrition)
    assert set(ours.table.columns) == {*theirs.table.columns, "failure"}
    differ = {}
    for name in theirs.table.columns:
        mine, other = ours.table[name], theirs.table[name]
        is_close = ((mine - other).abs() <= 1e-6 * other.abs()).fill_null(mine.eq_missing(other))
        if count := (~is_close).sum():
            differ[name] = count
    merged = dict.fromkeys(("phosphate", "bilirubin_total", "mcv"), 1)
    assert differ == {"troponin_t": 15, "urine_sodium": 4} | merged

    events = pl.read_parquet(folder / "data/*/*.parquet")
    coded = events.filter(pl.col("code").str.contains("^DIAGNOSIS//ICD//(10//I50|9//428)"))
    stays = pl.read_csv(open_data("mimic4-demo") / "icu/icustays.csv.gz").sort("intime")
    first = stays.unique("subject_id", keep="first").join(coded, on="hadm_id", how="semi")
    expected = ours.table["patient_id"].is_in(first["subject_id"].to_list())
    assert expected.any() and ours.table["failure"].to_list() == expected.to_list()
