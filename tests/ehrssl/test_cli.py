import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

import ehrssl
import etl
from ehrssl._cache import cluster
from ehrssl._run.kernels import read_notebook
from etl import InputError

ROOT = Path(__file__).parents[2]
MIMIC_DEMO = ROOT.parent / "shared/data/mimic3-demo"


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ehrssl", "--help"],
        capture_output=True,
        text=True,
    )
    assert "simulate" in done.stdout
    assert not re.search(r"\| +(numpy|pydantic|duckdb|polars)$", done.stderr, re.MULTILINE)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["run", "absent"], "is not a file, a folder or a shipped study"),
        (["run", "patients.csv", "--outcome", "albumen"], "albumen"),
        (["run", "study.toml", "--out", "patients.csv"], "is a file"),
        (["run", "study.toml", "--out", "patients.csv/below"], "Not a directory"),
        (["run", "study.toml", "--out", "x", "--work", "x/work"], "lies in the report folder"),
        (["run", "study.toml", "--notebooks", "."], "holds none of"),
        (["simulate", "--size", "big"], "300x1000"),
        (["simulate", "--model", "4"], "'models'"),
        (["download", "mimic3"], "The one open data set is challenge2012"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(project, command, arguments, expected):
    done = command(*arguments, status=2)
    assert expected in done.stderr
    assert done.stderr.count("Error:") == 1


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            cluster.connect(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_notebook_that_lost_its_parameters_tag_is_refused(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("study = 'demo'")])
    nbformat.write(notebook, tmp_path / "cohort.ipynb")
    with pytest.raises(InputError, match="tagged 'parameters' that sets study"):
        read_notebook(tmp_path / "cohort.ipynb", {"study": "x"})


def test_a_cohort_too_small_to_fit_gets_its_report_from_an_edited_notebook(project, command):
    command("synth", "few", "--patients", 90)
    command("notebooks")
    notebook = nbformat.read("notebooks/cohort.ipynb", 4)
    code = "import warnings\nwarnings.warn('noise')\nprint('My own', 6 * 7)"
    notebook.cells.append(nbformat.v4.new_code_cell(code))
    nbformat.write(notebook, "notebooks/cohort.ipynb")
    assert "Kept notebooks/cohort.ipynb" in command("notebooks").stdout

    done = command("run", "few", "--notebooks", "notebooks")
    out = project / "reports/few"
    assert {path.name for path in out.glob("*.html")} == {"index.html", "cohort.html"}
    for text in (done.stderr, (out / "index.html").read_text()):
        assert "the cohort is too small" in text
    page = (out / "cohort.html").read_text()
    assert "My own 42" in page
    assert "UserWarning" not in page + (out / "cohort.ipynb").read_text()
    for path in [*out.glob("*.html"), *out.glob("figures/*")]:
        assert "Synthetic data" in path.read_text()
    assert json.loads((out / "manifest.json").read_text())["synthetic"] is True


def test_the_report_follows_the_synthetic_marker(project, command):
    etl.write_synthetic_extract("few", patients=60)
    marker = project / "few/SYNTHETIC.txt"
    marker.unlink()
    command("run", "few", "--jobs", 1)
    assert "Synthetic data" not in (project / "reports/few/index.html").read_text()
    marker.touch()
    command("run", "few", "--jobs", 1)
    assert "Synthetic data" in (project / "reports/few/index.html").read_text()
    marker.unlink()
    assert not ehrssl.open_study("few").cohort.synthetic


@pytest.mark.skipif(not MIMIC_DEMO.is_dir(), reason="needs the MIMIC-III demo in ../shared/data")
def test_cohort_prints_the_attrition_of_the_mimic_demo(project, command):
    *lines, path = command("cohort", MIMIC_DEMO, "--work", "work").stdout.splitlines()
    assert [int(line.split()[-1]) for line in lines] == [136, 100, 100, 100, 82, 66, 30]
    assert pd.read_parquet(path)["albumin"].mean() == pytest.approx(2.8794, abs=5e-5)
