"""Diagnosis codes and the unit of study in MIMIC. The tables follow MIMIC's documentation."""

import pytest

import etl
from etl import InputError

HOSPITAL = {
    "patients": "subject_id,gender,anchor_age,anchor_year\n1,F,50,2100\n2,M,60,2100\n3,M,70,2100",
    "admissions": """subject_id,hadm_id,admittime,dischtime,deathtime,admission_type
        1,9,2099-01-01 08:00:00,2099-01-05 08:00:00,,ELECTIVE
        1,10,2100-01-01 08:00:00,2100-01-09 08:00:00,,URGENT
        1,11,2101-01-01 08:00:00,2101-01-09 08:00:00,,URGENT
        2,20,2100-01-01 08:00:00,2100-01-09 00:00:00,2100-01-09 15:00:00,URGENT
        3,30,2100-01-01 08:00:00,2100-01-09 08:00:00,,URGENT""",
    "labevents": """subject_id,itemid,charttime,valuenum,valueuom
        1,50862,2099-01-02 06:00:00,4,g/dL
        1,50862,2100-01-02 06:00:00,3,g/dL
        1,51002,2100-01-02 06:00:00,3,ng/mL
        1,50999,2100-01-02 06:00:00,3,mg/L
        1,50999,2100-01-02 07:00:00,,mg/L""",
    "d_labitems": "itemid,label\n50999,Some test",
    "diagnoses_icd": """subject_id,hadm_id,seq_num,icd_code,icd_version
        1,9,1,4280,9
        1,9,2,E8782,9
        1,10,1,I5021,10
        1,10,2,I509,10
        1,10,3,E871,10
        1,11,1,I509,10
        2,20,1,0389,9""",
}
ICU = {
    "icustays": """subject_id,hadm_id,stay_id,intime,outtime
        1,10,100,2100-01-01 12:00:00,2100-01-04 12:00:00
        2,20,200,2100-01-01 12:00:00,2100-01-04 12:00:00
        3,30,300,2100-01-01 12:00:00,2100-01-04 12:00:00""",
    "chartevents": "subject_id,itemid,charttime,valuenum\n1,220045,2100-01-02 06:00:00,80",
}
FAILURE = {"prefixes": ["I50", "I50.9", "ICD9:428"]}


def test_prefixes_counts_and_times(write_tables, build):
    diagnoses = {
        "failure": FAILURE,
        "records": FAILURE | {"count": True},
        "before": FAILURE | {"count": True, "when": "before"},
        "ever": FAILURE | {"count": True, "when": "ever"},
        "sepsis": {"prefixes": ["038"]},
        "surgical": {"prefixes": ["ICD9:E87"]},
    }
    cohort = build(write_tables(HOSPITAL | ICU), diagnoses=diagnoses)
    rows = [(1, 2, 1, 4, 0, 0), (0, 0, 0, 0, 1, 0), (0, 0, 0, 0, 0, 0)]
    assert cohort.table[list(diagnoses)].rows() == rows
    warnings = " ".join(cohort.warnings)
    assert "predictors rest on them: failure, records, ever, sepsis, surgical." in warnings
    assert "No patient has a code of surgical" in warnings
    assert "no diagnosis code at all" in warnings


def test_a_diagnosis_as_the_outcome_or_a_surrogate(write_tables):
    diagnoses = {"failure": FAILURE, "sepsis": {"prefixes": ["038"]}}
    settings = etl.CohortSettings(outcome="Failure", diagnoses=diagnoses)
    cohort = etl.build_cohort(write_tables(HOSPITAL | ICU), settings, surrogates=["sepsis"])
    assert (cohort.outcome, cohort.outcome_levels) == ("failure", ("0", "1"))
    assert cohort.table["albumin"].to_list() == [3, None, None]
    assert not any("only after" in warning for warning in cohort.warnings)


def test_mimic3_has_its_own_column(mimic3, build):
    folder = mimic3(diagnoses_icd="ROW_ID,SUBJECT_ID,HADM_ID,SEQ_NUM,ICD9_CODE\n1,2,20,1,4280")
    assert build(folder, diagnoses={"failure": FAILURE}).table["failure"].to_list() == [0, 1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"diagnoses": {"x": {"prefixes": ["E87"], "when": "ever"}}}, '"ICD9:E87" or "ICD10:E87"'),
        ({"diagnoses": {"x": {"concepts": [1]}}}, "has no concepts"),
        ({"diagnoses": {"Sodium": FAILURE}}, "name of another variable"),
        ({"unit": "visit"}, "has only ICU stays, hospital admissions"),
        ({"look_back_days": 30}, "look_back_days under .* cannot apply"),
        ({"stay_codes": [1]}, "stay_codes under .* cannot apply"),
    ],
)
def test_faults_are_named(write_tables, build, settings, message):
    with pytest.raises(InputError, match=message):
        build(write_tables(HOSPITAL | ICU), **settings)


def test_a_missing_table_of_diagnoses_is_named(mimic3, build):
    with pytest.raises(InputError, match="no diagnoses_icd table"):
        build(mimic3(), diagnoses={"failure": FAILURE})


def test_without_icu_tables_the_unit_is_the_admission(write_tables, build):
    cohort = build(write_tables(HOSPITAL))
    assert cohort.attrition.rows()[-2:] == [
        ("Alive at end of admission", 2),
        ("Outcome observed", 1),
    ]
    assert cohort.table["patient_id", "age", "albumin"].rows() == [(1, 49, 4), (3, 70, None)]
    chosen = build(write_tables(HOSPITAL | ICU), unit="admission")
    assert chosen.table["albumin"].to_list() == [4, None]


def test_unmapped_items_have_their_labels(write_tables):
    listed = etl.unmapped_codes(write_tables(HOSPITAL | ICU))
    assert listed.rows() == [("50999", "Some test", 1, ["mg/L"], "some_test")]
