"""A chart review made with commit 91ab085 opens whole, gives its numbers and goes on."""

import json
import tarfile
from pathlib import Path

import nbformat
import pandas as pd
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import ehrssl
import etl

from . import surface
from .test_first_project import assert_has_columns, run

FORMAT2 = Path(__file__).with_name("format2")
RELEASED = json.loads((FORMAT2 / "surface.json").read_text())
FIGURES = ["estimate", "std_error", "ci_low", "ci_high"]


def test_the_review_runs_again_and_takes_a_third_wave(tmp_path):
    with tarfile.open(FORMAT2 / "project.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    work, report = tmp_path / "work", tmp_path / "report"
    cohort, design = etl.Cohort.load(work), etl.Design.load(work / "design")
    sheets = sorted(work.glob("review-*.csv"))
    users = {path: path.read_bytes() for path in [*sheets, *work.glob("replicates/*/*.json")]}
    edited = (report / "methods.txt").read_text()
    before = {n: pd.read_csv(report / f"{n}.csv") for n in ("exposures", "outcome", "surrogates")}

    joins = [f"--join={path}" for path in sheets]
    run(tmp_path, "run", "study.toml", "--out", "report", "--work", "work", *joins)

    assert [path.read_text() for path in report.rglob("*.kept*")] == [edited]
    assert_frame_equal(etl.Cohort.load(work).table.select(cohort.table.columns), cohort.table)
    assert_allclose(etl.Design.load(work / "design").matrix(), design.matrix())
    assert_has_columns(report, RELEASED["study_columns"])
    for name, released in before.items():
        now = pd.read_csv(report / f"{name}.csv")
        assert_allclose(now[FIGURES], released[FIGURES], rtol=1e-3, atol=1e-4, err_msg=name)
    for page in ("cohort", "estimate", "replicate", "summary"):
        assert "A remark of the user" in (report / f"{page}.html").read_text()
    assert "table: 1 6 " in (report / "estimate.html").read_text()

    study = ehrssl.open_study(tmp_path / "study.toml", work=work, join=sheets)
    plan = ehrssl.ReviewPlan(study, 30)
    reviewed = pd.concat(map(pd.read_csv, sheets))["patient_id"]
    assert plan.sheet.name == "review-3.csv"
    assert not pd.read_csv(plan.sheet)["patient_id"].isin(reviewed).any()
    assert len(users) == 3
    assert {path: path.read_bytes() for path in users} == users

    kinds = ("CohortReport", "EstimateReport", "SummaryReport", "ReplicateReport")
    extract = etl.inspect_extract(study.study.input, study.study.cohort)
    objects = [plan, cohort, design, extract, *(getattr(ehrssl, kind)(study) for kind in kinds)]
    for value in objects:
        assert set(RELEASED["attributes"][type(value).__name__]) <= set(surface.attributes(value))


def test_the_tutorial_runs():
    with tarfile.open(FORMAT2 / "project.tar.xz") as archive:
        notebook = nbformat.read(archive.extractfile("mine/tutorial.ipynb"), 4)
    namespace = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source, namespace)
        if "parameters" in cell.metadata.get("tags", []):
            namespace |= {"n_labeled": 60, "n_unlabeled": 120, "n_features": 12}
    assert len(namespace["fits"]) == 4
