"""A project made with commit 8537d79 opens whole, and runs with its edited notebooks."""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import etl

FORMAT1 = Path(__file__).with_name("format1")
RELEASED = json.loads((FORMAT1 / "surface.json").read_text())


@pytest.fixture
def project(tmp_path):
    with tarfile.open(FORMAT1 / "project.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def run(project, *arguments):
    command = [sys.executable, "-m", "ehrssl", *arguments, "--notebooks", "mine", "--jobs", "1"]
    done = subprocess.run(command, cwd=project, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr


def assert_has_columns(folder, released):
    for name, columns in released.items():
        assert list(pd.read_csv(folder / name, nrows=0))[: len(columns)] == columns, name


def test_the_study_runs_again_and_nothing_of_the_users_is_lost(project):
    work, report = project / "work", project / "report"
    cohort, design = etl.Cohort.load(work), etl.Design.load(work / "design")
    assert cohort.table.height == len(design.y) == 150
    results = {path: path.read_bytes() for path in work.glob("replicates/*/*.json")}
    edited = (report / "methods.txt").read_text()
    before = pd.read_csv(report / "coefficients.csv").query("method in ('lasso', 'ssl')")

    run(project, "run", "study.toml", "--out", "report", "--work", "work")

    assert [path.read_text() for path in report.rglob("*.kept*")] == [edited]
    assert len(results) == 1
    assert {path: path.read_bytes() for path in results} == results
    assert_frame_equal(etl.Cohort.load(work).table.select(cohort.table.columns), cohort.table)
    assert_allclose(etl.Design.load(work / "design").matrix(), design.matrix())
    assert_has_columns(report, RELEASED["study_columns"])
    after = pd.read_csv(report / "coefficients.csv").query("method in ('lasso', 'ssl')")
    assert list(after["term"]) == list(before["term"])
    assert_allclose(after["estimate"], before["estimate"], atol=0.01)
    for page in ("cohort", "estimate", "replicate", "summary"):
        assert "A remark of the user" in (report / f"{page}.html").read_text()


def test_the_plan_runs_with_the_edited_notebooks(project):
    run(project, "simulate", "--plan", "plan.toml", "--out", "sim", "--work", "sim-work")
    assert_has_columns(project / "sim", RELEASED["simulation_columns"])
    assert "A remark of the user" in (project / "sim" / "simulation.html").read_text()


def test_the_tutorial_runs(project):
    namespace = {}
    for cell in nbformat.read(project / "mine" / "tutorial.ipynb", 4).cells:
        if cell.cell_type == "code":
            exec(cell.source, namespace)
        if "parameters" in cell.metadata.get("tags", []):
            namespace |= {"n_labeled": 60, "n_unlabeled": 120, "n_features": 12}
    assert len(namespace["fits"]) == 4
