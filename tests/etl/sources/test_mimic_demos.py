"""The open MIMIC demos, against figures computed independently with pandas."""

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from etl._model.dictionary import load_dictionary


@pytest.mark.parametrize(
    ("name", "attrition", "means"),
    [
        ("mimic3-demo", [136, 100, 100, 100, 82, 66, 30], (2.8794, 1.2366, 85.7929)),
        ("mimic4-demo", [140, 100, 100, 100, 85, 79, 29], (2.9776, 1.2490, 87.2997)),
    ],
)
def test_attrition_and_means(open_data, build, name, attrition, means):
    cohort = build(open_data(name))
    assert cohort.attrition["remaining"].to_list() == attrition
    found = cohort.table.select("albumin", "creatinine", "heart_rate").mean().row(0)
    assert found == pytest.approx(means, abs=5e-5)
    assert cohort.warnings == []


def test_what_the_mimic4_demo_keeps_outside_the_usual_places(open_data, build):
    cohort = build(open_data("mimic4-demo"), add=["gcs"])
    assert cohort.table["height", "weight", "gcs"].count().row(0) == (45, 79, 79)
    assert "not a finite number" not in cohort.audit.filter(variable="troponin_t")["reason"]
    assert cohort.warnings == []


def test_the_mimic3_demo_as_the_long_format_gives_the_same_cohort(open_data, build, tmp_path):
    folder = open_data("mimic3-demo")

    def read(name):
        return pd.read_csv(folder / f"{name}.csv.gz", dtype=str).drop(columns="row_id")

    stays = read("ICUSTAYS").merge(read("PATIENTS")).merge(read("ADMISSIONS"))
    stays.to_csv(tmp_path / "icu.csv", index=False)
    labs = read("LABEVENTS")
    labs["valuenum"] = labs.valuenum.fillna(labs.value)
    draw = labs.subject_id + labs.charttime
    venous = draw.isin(draw[(labs.itemid == "50800") & (labs.value != "ART")])
    labs = labs[~(venous & labs.itemid.isin(["50802", "50817", "50818", "50820", "50821"]))]
    events = pd.concat([labs, read("CHARTEVENTS")])
    columns = ["subject_id", "charttime", "itemid", "valuenum", "error"]
    pl.from_pandas(events[columns]).write_csv(tmp_path / "results.csv")
    variables = {
        name: {"codes": list(entry.codes["mimic"])}
        for name, entry in load_dictionary().variables.items()
        if not entry.optional
    }
    variables["height"]["convert"] = {"920": {"factor": 2.54}, "1394": {"factor": 2.54}}

    long = {"stays": {"file": "icu.csv"}, "events": {"file": "results.csv"}}
    rewritten, original = build(tmp_path, long=long, variables=variables), build(folder)
    assert_frame_equal(rewritten.table, original.table, check_exact=True)
    assert_frame_equal(rewritten.attrition, original.attrition)
