"""Who enters the cohort."""

import pytest

from etl import InputError


def test_each_step_removes_the_stays_it_names(mimic3, build):
    folder = mimic3(
        patients="""
            3,M,2090-01-01 00:00:00
            4,M,2050-01-01 00:00:00
            5,M,2050-01-01 00:00:00
            6,M,2050-01-01 00:00:00""",
        admissions="""
            11,,EMERGENCY
            30,,EMERGENCY
            40,,EMERGENCY
            50,,EMERGENCY
            60,2100-01-03 00:00:00,EMERGENCY""",
        icustays="""
            1,11,101,carevue,2101-01-01 12:00:00,2101-01-04 12:00:00
            3,30,300,carevue,2100-01-01 12:00:00,2100-01-04 12:00:00
            4,40,400,carevue,2100-01-01 12:00:00,
            5,50,500,carevue,2100-01-01 12:59:00,2100-01-02 12:00:00
            6,60,600,carevue,2100-01-01 12:00:00,2100-01-04 12:00:00""",
    )
    cohort = build(folder)
    assert cohort.attrition.rows() == [
        ("All ICU stays", 7),
        ("First stay of each patient", 6),
        ("Age 16 or more", 5),
        ("End of stay known", 4),
        ("Stay of 24 h or more", 3),
        ("Alive at end of stay", 2),
        ("Outcome observed", 1),
    ]
    assert cohort.table.select("patient_id", "male", "emergency", "albumin").rows() == [
        (1, 0, 1, 3.0),
        (2, 1, 0, None),
    ]
    relaxed = build(folder, min_age=5, min_stay_hours=12, exclude_deaths=False)
    assert relaxed.attrition["remaining"].to_list() == [7, 6, 6, 5, 5, None, 1]
    assert relaxed.table["patient_id"].to_list() == [1, 2, 3, 5, 6]


def test_a_later_stay_never_stands_in_for_a_short_first_one(mimic3, build):
    folder = mimic3(
        admissions="21,,ELECTIVE", icustays="2,21,999,carevue,2099-01-01 00:00,2099-01-01 05:00"
    )
    assert build(folder).table["patient_id"].to_list() == [1]


def test_stays_that_start_together_are_ordered_by_id(mimic3, build):
    folder = mimic3(icustays="2,20,199,carevue,2100-01-01 12:00:00,2100-01-01 13:00:00")
    assert build(folder).table["patient_id"].to_list() == [1]


@pytest.mark.parametrize(
    ("outtime", "deathtime", "eligible"),
    [
        ("2100-01-02 12:00:00", "", True),
        ("2100-01-02 11:59:59", "", False),
        ("2100-01-03 12:00:00", "2100-01-03 12:00:00", False),
        ("2100-01-03 12:00:00", "2100-01-01 00:00:00", False),
        ("2100-01-03 12:00:00", "2100-01-03 12:01:00", True),
    ],
)
def test_length_and_death_at_their_boundaries(mimic3, build, outtime, deathtime, eligible):
    folder = mimic3(
        patients="3,M,2050-01-01",
        admissions=f"30,{deathtime},URGENT",
        icustays=f"3,30,300,carevue,2100-01-01 12:00:00,{outtime}",
    )
    assert (3 in build(folder).table["patient_id"]) == eligible


def test_shifted_birth_dates_become_91_4(mimic3, build):
    folder = mimic3(
        patients="3,M,1800-01-01 00:00:00",
        admissions="30,,URGENT",
        icustays="3,30,300,carevue,2100-01-01 12:00:00,2100-01-04 12:00:00",
    )
    assert build(folder).table["age"].to_list() == pytest.approx([50, 60, 91.4], abs=0.01)


def test_a_repeated_patient_row_is_refused(mimic3, build):
    with pytest.raises(InputError, match="repeats 1 stay"):
        build(mimic3(patients="2,M,2040-01-01 00:00:00"))


def test_an_empty_cohort_names_the_step_that_emptied_it(mimic3, build):
    with pytest.raises(InputError, match="Stay of 100 h or more: 0"):
        build(mimic3(), min_stay_hours=100)


def test_mimic4_counts_years_since_the_anchor_and_needs_no_error_column(write_tables, build):
    folder = write_tables(
        {
            "hosp/patients": """
                subject_id,gender,anchor_age,anchor_year
                1,F,50,2100
                2,F,85,2100""",
            "hosp/admissions": """
                hadm_id,deathtime,admission_type
                10,,EW EMER.
                20,,SURGICAL SAME DAY ADMISSION""",
            "icu/icustays": """
                subject_id,hadm_id,stay_id,intime,outtime
                1,10,100,2107-01-01 12:00:00,2107-01-04 12:00:00
                2,20,200,2107-01-01 12:00:00,2107-01-04 12:00:00""",
            "hosp/labevents.csv.gz": """
                subject_id,itemid,charttime,value,valuenum,valueuom
                1,50862,2107-01-02 06:00:00,___,3.5,g/dL""",
            "icu/chartevents": """
                subject_id,stay_id,itemid,charttime,valuenum,warning
                1,100,220045,2107-01-02 06:00:00,70,1
                1,100,220045,2108-01-02 06:00:00,170,0""",
        }
    )
    cohort = build(folder)
    assert cohort.source == "mimic4"
    assert cohort.table.select("age", "male", "emergency", "albumin", "heart_rate").rows() == [
        (57, 0, 1, 3.5, 70),
        (91.4, 0, 0, None, None),
    ]
