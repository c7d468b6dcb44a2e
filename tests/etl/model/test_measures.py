"""Columns know their measurement and terms their columns, also when loaded from format 1."""

import json

import numpy as np
import pandas as pd
import pytest

import etl


@pytest.fixture
def wide(tmp_path, build):
    rng = np.random.default_rng(0)
    names = ["y", "HR_min", "hr", "hr_max", "map first", "map last", "run_min", "log(a)", "b"]
    frame = pd.DataFrame({name: rng.uniform(1, 2, 60).round(2) for name in names})
    frame["x=1"] = [0, 1] * 30
    frame["ward=icu"] = ["a"] * 30 + ["b=c"] * 25 + ["d"] * 5
    frame.to_csv(tmp_path / "table.csv", index=False)
    return build(tmp_path / "table.csv", outcome="y")


@pytest.fixture(scope="module")
def events(synthetic, build):
    variables = {
        "hematocrit": {"summaries": ["mean", "min", "max"]},
        "sodium": {"summaries": ["last"]},
        "flow_min": {"codes": [1000]},
    }
    return build(synthetic, variables=variables)


@pytest.fixture
def design(wide):
    return etl.build_design(wide, etl.DesignSettings(log=["b"], interactions=["b", "hr_max"]))


def measures(cohort):
    return {v.name: v.measure for v in cohort.variables if v.measure not in ("", v.name)}


def as_format_1(path, key, field):
    content = json.loads(path.read_text())
    for item in content[key]:
        del item[field]
    path.write_text(json.dumps(content | {"format_version": 1}))


def test_summaries_of_events_belong_to_their_measure(events):
    assert measures(events) == {
        "hematocrit_min": "hematocrit",
        "hematocrit_max": "hematocrit",
        "sodium_last": "sodium",
    }


def test_a_wide_tables_columns_share_a_measure_by_their_stem(wide):
    assert measures(wide) == {"HR_min": "hr", "hr_max": "hr", "map first": "map", "map last": "map"}


def test_terms_name_their_columns(design):
    assert {t.name: t.variables for t in design.terms if t.variables != (t.name,)} == {
        "ward=icu=(rare levels)": ("ward=icu",),
        "ward=icu=b=c": ("ward=icu",),
        "log(b)": ("b",),
        "log(b)^2": ("b",),
        "hr_max^2": ("hr_max",),
        "log(b):hr_max": ("b", "hr_max"),
    }


def test_a_design_of_either_format_loads_with_them(design, tmp_path):
    design.save(tmp_path)
    assert etl.Design.load(tmp_path).terms == design.terms
    as_format_1(tmp_path / "design.json", "terms", "variables")
    assert etl.Design.load(tmp_path).terms == design.terms


def test_a_cohort_of_either_format_loads_with_them(wide, events, tmp_path):
    for cohort in (wide, events):
        cohort.save(tmp_path)
        assert etl.Cohort.load(tmp_path).variables == cohort.variables
        as_format_1(tmp_path / "cohort.json", "variables", "measure")
        assert etl.Cohort.load(tmp_path).variables == cohort.variables
