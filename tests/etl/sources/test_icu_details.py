"""Where MIMIC and eICU keep what a plain reading of their tables would miss."""

import pytest

DAY = "2100-01-02"
LAB = "subject_id,specimen_id,itemid,charttime,value,valuenum,valueuom,comments"


@pytest.fixture
def mimic4(write_tables):
    def write(labs="", types=("URGENT",)):
        ids = range(1, len(types) + 1)
        stay = "2100-01-01 12:00:00,2100-01-04 12:00:00"
        return write_tables(
            {
                "patients": "subject_id,gender,anchor_age,anchor_year"
                + "".join(f"\n{i},F,50,2100" for i in ids),
                "admissions": "hadm_id,deathtime,admission_type"
                + "".join(f"\n{i},,{kind}" for i, kind in enumerate(types, 1)),
                "icustays": "subject_id,hadm_id,stay_id,intime,outtime"
                + "".join(f"\n{i},{i},{i},{stay}" for i in ids),
                "labevents": f"{LAB}\n1,1,50862,{DAY},3,3,g/dL,{labs}",
                "chartevents": f"subject_id,itemid,charttime,valuenum\n1,220045,{DAY},80",
            }
        )

    return write


@pytest.mark.parametrize("window", ["stay", "first_24h", "last_24h"])
def test_height_and_weight_count_from_six_hours_before_the_stay(mimic3, build, window):
    folder = mimic3(
        labevents="1,10,50862,2100-01-04 06:00:00,3,3,g/dL",
        chartevents="""
            1,226730,2100-01-01 06:00:00,170,170,cm,,
            1,226730,2100-01-01 05:59:00,190,190,cm,,
            1,226512,2100-01-01 13:00:00,70,70,kg,,
            2,211,2100-01-01 11:00:00,90,90,BPM,,""",
    )
    table = build(folder, window=window).table
    assert table["height", "weight"].row(0) == (170, 70)
    assert table["heart_rate"][1] is None


def test_a_limit_at_the_start_of_the_comments_is_the_result(mimic4, build):
    folder = mimic4(f"""
        1,2,51003,{DAY},,,ng/mL,<0.01.  CTROPNT > 0.10 NG/ML SUGGESTS ACUTE MI.
        1,3,50910,{DAY},___,,IU/L,GREATER THAN 2000.
        1,4,50861,{DAY},20,20,IU/L,<5.
        1,5,50878,{DAY},,,IU/L,HEMOLYZED. > 40 IS HIGH.
        1,6,50863,{DAY},,,IU/L,<10 percent of the tube was filled.
        1,7,50915,{DAY},500,500,ng/mL FEU,""")
    cohort = build(folder, add=["d_dimer"])
    names = ["troponin_t", "ck", "alt", "ast", "alkaline_phosphatase", "d_dimer"]
    assert cohort.table[names].row(0) == (0.01, 2000, 20, None, None, 500)
    assert "unknown unit" not in " ".join(cohort.warnings)
    assert build(folder, censored="drop").table["troponin_t"][0] is None


def test_venous_gases_are_dropped_by_specimen(mimic4, build):
    folder = mimic4(f"""
        1,2,50821,{DAY},100,100,mm Hg,
        1,2,52033,{DAY},ART.,,,
        1,3,50821,{DAY},40,40,mm Hg,
        1,3,50813,{DAY},2,2,mmol/L,
        1,3,52033,{DAY},CENTRAL VENOUS.,,,
        1,4,50821,{DAY},120,120,mm Hg,""")
    cohort = build(folder)
    assert cohort.table["po2", "lactate"].row(0) == (110, 2)
    assert cohort.audit.rows() == [("po2", "venous specimen", 1)]


def test_without_specimen_ids_they_are_dropped_by_patient_and_time(mimic3, build):
    folder = mimic3(
        labevents=f"""
            1,10,50800,{DAY} 01:00:00,VEN,,
            1,10,50821,{DAY} 01:00:00,40,40,mm Hg
            1,10,50821,{DAY} 02:00:00,90,90,mm Hg
            2,20,50821,{DAY} 01:00:00,80,80,mm Hg"""
    )
    assert build(folder).table["po2"].to_list() == [90, 80]


def test_only_two_types_of_admission_are_planned(mimic4, build):
    types = ("ELECTIVE", "SURGICAL SAME DAY ADMISSION", "EU OBSERVATION", "OBSERVATION ADMIT", "")
    assert build(mimic4(types=types)).table["emergency"].to_list() == [0, 0, 1, 1, None]


def test_gcs_is_a_total_or_the_sum_of_its_three_parts(mimic3, build):
    charted = [(1, 198, 1, 14), (2, 220739, 1, 4), (2, 223900, 1, 5), (2, 223901, 1, 6)]
    charted += [(2, 220739, 2, 1), (2, 223900, 2, 1), (2, 223901, 2, 5), (2, 223901, 3, 6)]
    rows = [f"{who},{item},{DAY} 0{hour}:00:00,,{score},,," for who, item, hour, score in charted]
    folder = mimic3(chartevents="\n".join(rows))
    assert "gcs" not in build(folder).table
    table = build(folder, variables={"gcs": {"summaries": ["mean", "min"]}}).table
    assert table["gcs", "gcs_min", "heart_rate"].rows() == [(14, 14, 80), (11, 7, None)]


def test_eicu_results_count_in_the_unit_that_the_hospital_sent(write_tables, build):
    folder = write_tables(
        {
            "patient": """patientunitstayid,patienthealthsystemstayid,uniquepid,gender,age,\
hospitaldischargeyear,hospitaladmitoffset,unitvisitnumber,unitdischargeoffset,unitdischargestatus
                1,1,a,Female,50,2015,0,1,3000,Alive""",
            "lab": """patientunitstayid,labresultoffset,labname,labresult,labresulttext,\
labmeasurenamesystem,labmeasurenameinterface
                1,1,albumin,3,3,g/dL,g/L
                1,1,ionized calcium,1.25,1.25,mg/dL,mmol/L
                1,2,ionized calcium,5,1.25,mg/dL,mmol/L
                1,3,ionized calcium,5.01,5.01,mg/dL,mg/dL
                1,1,magnesium,2,2,mg/dL,meq/L
                1,1,CRP,500,50,mg/dL,mg/L
                1,2,CRP,5,5,mg/dL,mg/dl""",
            "nurseCharting": """patientunitstayid,nursingchartoffset,\
nursingchartcelltypevallabel,nursingchartcelltypevalname,nursingchartvalue
                1,1,Glasgow coma score,GCS Total,15
                1,1,Glasgow coma score,Motor,6
                1,2,Score (Glasgow Coma Scale),Value,9
                1,2,Pain Score,Value,4""",
            "respiratoryCharting": """patientunitstayid,respchartoffset,respchartvaluelabel,\
respchartvalue
                1,1,PEEP/CPAP,5
                1,1,Tidal Volume Observed (VT),450""",
        }
    )
    names = ["albumin", "calcium_ionized", "magnesium", "crp", "gcs", "peep", "tidal_volume"]
    found = build(folder, add=["crp", "gcs"]).table[names].row(0)
    assert found == pytest.approx((3, 1.25, 2.43, 50, 12, 5, 450))
