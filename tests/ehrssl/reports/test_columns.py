"""Each column's role reaches the report and the study file that `ehrssl init` writes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from polars.testing import assert_frame_equal

import ehrssl
import etl
from ehrssl._config.study import load_study
from ehrssl._config.template import start_study

HOSTILE = '<b>"q"\n= 1'


@pytest.fixture
def table(project, make_patients):
    row = np.arange(400)
    table = make_patients().assign(
        mrn=row * 7 + 500_003, race=row % 4 + 1, ADMDT=21_000 + row % 90, age=20 + row % 60
    )
    table[HOSTILE] = row % 3
    table.loc[399, "a"] = 9999999
    table.to_csv("patients.csv", index=False)
    return table


def test_the_page_shows_the_roles_and_any_notebook_exports_them(table, monkeypatch):
    study = ehrssl.open_study("study.toml")
    assert study.cohort.table.height == 400  # a run builds it before any notebook starts
    monkeypatch.setattr(study, "exhibits", Path("out"))
    report = ehrssl.CohortReport(study)
    exported = pd.read_csv("out/columns.csv", index_col="column")
    assert list(exported.index) == list(table)
    roles = exported.loc[["y", "mrn", "race", "ADMDT", "a"], "role"]
    assert list(roles) == ["outcome", "id", "category", "left out", "biomarker"]
    assert "missing_values = [9999999]" in exported.loc["a", "caution"]
    html = report.columns()._repr_html_()
    assert "Taken for dates" in html and "b, c, d" in html and "<b>" not in html


def test_init_writes_the_decisions_that_a_run_would_make(table):
    account = start_study(Path("patients.csv"), Path("new.toml"), "y")
    assert "Left out: ADMDT" in account
    assert "# To check, a: a has the value 9999999" in Path("new.toml").read_text()
    settings = load_study("new.toml")[1].cohort
    assert (settings.drop, settings.table.patient_id) == (("ADMDT",), "mrn")
    assert (settings.table.categorical, settings.table.linear) == (("race",), ("age",))
    written, found = (
        etl.build_cohort("patients.csv", s) for s in (settings, etl.CohortSettings(outcome="y"))
    )
    assert_frame_equal(written.table, found.table)
    assert written.variables == found.variables


def test_init_needs_neither_the_outcome_nor_readable_cells(table):
    assert "Category: race" in start_study(Path("patients.csv"), Path("one.toml"), None)
    table.assign(b=["clotted", *table.b[1:]]).to_csv("patients.csv", index=False)
    assert "'clotted'" in start_study(Path("patients.csv"), Path("two.toml"), "y")
    assert load_study("two.toml")[1].cohort.outcome == "y"
