import numpy as np
import pandas as pd
import pytest

from etl._model.dictionary import load_dictionary

PATIENT = """
    patientunitstayid,patienthealthsystemstayid,uniquepid,gender,age,hospitaldischargeyear,\
hospitaladmitoffset,unitvisitnumber,unitdischargeoffset,unitdischargestatus,hospitaladmitsource,\
admissionweight
    1,11,a,Female,> 89,2015,-10,2,3000,Alive,Emergency Department,60
    2,11,a,Female,> 89,2015,-900,3,3000,Alive,Emergency Department,61
    3,31,b,Male,51,2015,0,1,3000,Alive,Floor,71
    4,32,b,Male,50,2014,0,1,3000,,Floor,70
    5,51,c,Male,,2014,0,1,3000,Alive,,80
    6,61,d,Male,70,2014,0,1,3000,Expired,,80
    8,72,e,Unknown,40,2014,0,1,3000,Alive,,91
    9,71,e,Unknown,40,2014,0,1,1440,Alive,,90"""
LAB = """
    patientunitstayid,labresultoffset,labname,labresult,labmeasurenamesystem,\
labmeasurenameinterface,labresultrevisedoffset
    1,10,albumin,2.0,g/dL,g/L,20
    1,10,albumin,3.0,g/dL,g/L,90
    1,-5,albumin,5.0,g/dL,g/L,0
    2,10,albumin,5.0,g/dL,g/L,0
    1,10,prealbumin,6.0,mg/dL,,0
    1,10,ionized calcium,4.008,mg/dL,mmol/L,0
    1,10,Base Deficit,3,mEq/L,,0
    1,20,Base Excess,1,mEq/L,,0"""


def test_rules_on_a_small_extract(write_tables, build):
    folder = write_tables(
        {
            "patient": PATIENT,
            "Lab": LAB,
            "vitalPeriodic": """
                patientunitstayid,observationoffset,heartrate,systemicsystolic
                1,5,70,100
                1,10,90,
                1,3001,200,""",
            "vitalaperiodic": """
                patientunitstayid,observationoffset,noninvasivesystolic
                1,5,120
                1,9,140""",
            "nurseCharting": """
                patientunitstayid,nursingchartoffset,nursingchartcelltypevalname,nursingchartvalue
                1,5,Temperature (C),98.6
                1,5,Temperature Location,Oral""",
            "respiratoryCharting": """
                patientunitstayid,respchartoffset,respchartvaluelabel,respchartvalue
                1,5,FiO2,40%
                1,6,FiO2,0.6""",
        }
    )
    cohort = build(folder)
    assert cohort.attrition["remaining"].to_list() == [8, 5, 4, 4, 4, 3, 1]
    assert cohort.table.select("patient_id", "age", "male", "emergency", "weight").rows() == [
        ("a", 91.4, 0, 1, 60),
        ("b", 50, 1, 0, 70),
        ("e", 40, None, None, 90),
    ]
    names = [
        "albumin",
        "calcium_ionized",
        "base_excess",
        "heart_rate",
        "sbp",
        "temperature",
        "fio2",
    ]
    assert cohort.table.select(names).row(0) == pytest.approx((3, 1, -1, 80, 120, 37, 50))
    assert ("albumin", "superseded by a revision", 1) in cohort.audit.rows()
    assert any("end of the stay is unknown: 10 or fewer" in text for text in cohort.warnings)
    assert any("cannot be ordered" in text for text in cohort.notes)
    assert any("unit stay" in text for text in cohort.notes)


def test_optional_tables_may_be_absent(write_tables, build):
    cohort = build(write_tables({"patient": PATIENT, "lab": LAB}))
    assert cohort.table["heart_rate"].null_count() == 3
    assert any("has no vitalAperiodic" in text for text in cohort.warnings)


def test_the_demo_agrees_with_pandas(open_data, build):
    folder = open_data("eicu-demo")
    stays = pd.read_csv(folder / "patient.csv.gz")
    stays["age"] = stays["age"].replace("> 89", "91.4").astype(float)
    order = ["hospitaldischargeyear", "age", "patienthealthsystemstayid", "unitvisitnumber"]
    first = stays.sort_values(order).drop_duplicates("uniquepid")
    adult = first[first.age >= 16]
    ended = adult.dropna(subset="unitdischargeoffset")
    long = ended[ended.unitdischargeoffset >= 1440]
    alive = long[long.unitdischargestatus != "Expired"].sort_values("uniquepid")

    lab = pd.read_csv(folder / "lab.csv.gz")
    same_result = lab.groupby(["patientunitstayid", "labname", "labresultoffset"])
    lab = lab[lab.labresultrevisedoffset == same_result.labresultrevisedoffset.transform("max")]
    from_text = pd.to_numeric(lab.labresulttext.str.strip("<>=% "), errors="coerce")
    lab = lab.assign(
        code="lab:" + lab.labname, at=lab.labresultoffset, value=lab.labresult.fillna(from_text)
    )
    lab.loc[lab.labname == "Base Deficit", "value"] *= -1
    sent_in = lab.labmeasurenameinterface.str.lower()
    calcium = lab.labname == "ionized calcium"
    lab.loc[calcium, "value"] = from_text.where(sent_in == "mmol/l", from_text / 4.008)
    lab.loc[(lab.labname == "magnesium") & (sent_in == "meq/l"), "value"] *= 1.215
    lab.loc[(lab.labname == "FiO2") & lab.value.between(0.2, 1), "value"] *= 100
    cuff = pd.read_csv(folder / "vitalAperiodic.csv.gz").rename(columns={"observationoffset": "at"})
    cuff = cuff.melt(["patientunitstayid", "at"], var_name="code")
    body = stays.melt("patientunitstayid", ["admissionweight", "admissionheight"], "code")
    events = pd.concat(
        [
            lab,
            cuff.assign(code="vitalAperiodic:" + cuff.code),
            body.assign(code="patient:" + body.code, at=0),
        ]
    )[["patientunitstayid", "code", "at", "value"]].dropna()
    events = events.merge(alive[["patientunitstayid", "unitdischargeoffset", "uniquepid"]])
    events = events[events["at"].between(0, events.unitdischargeoffset)]

    cohort = build(folder)
    assert cohort.table["patient_id"].to_list() == alive.uniquepid.tolist()
    np.testing.assert_array_equal(cohort.table["age"], alive.age)
    biomarkers = [variable.name for variable in cohort.variables if variable.kind == "biomarker"]
    assert len(biomarkers) == 76
    means = {}
    for name in biomarkers:
        entry = load_dictionary().variables[name]
        valid = events[
            events.code.isin(entry.codes.get("eicu", ())) & events.value.between(*entry.range)
        ]
        means[name] = valid.groupby("uniquepid").value.mean().reindex(alive.uniquepid)
        np.testing.assert_allclose(cohort.table[name], means[name], atol=1e-9, err_msg=name)
    steps = [len(step) for step in (stays, first, adult, ended, long, alive)]
    assert cohort.attrition["remaining"].to_list() == [*steps, means["albumin"].count()]
