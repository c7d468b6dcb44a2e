"""One whole run, on a table with hostile names and planted secrets, read from every side."""

import base64
import json
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

pytestmark = pytest.mark.xdist_group("run")

HOSTILE = {"a": "<script>alert(1)</script>", "b": 'a"; DROP', "c": "=1+1", "d": "$x_{$"}
SECRETS = ["7305190", "1987-03", "Quixwell"]
ARGUMENTS = ("run", "it's {my} table.csv", "--outcome", "y", "--replicates", 2, "--out", "out")
ARGUMENTS += ("--exposure", HOSTILE["a"], "--confounder", HOSTILE["c"], "--confounder", "ward")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, make_patients):
    folder = tmp_path_factory.mktemp("run") / "a {folder}"
    folder.mkdir()
    table = make_patients()
    table["patient_id"] = [f"7305190{row:03}" for row in table.index]
    table["admitted"] = [f"1987-03-{1 + row % 28:02}" for row in table.index]
    table["ward"] = ["Dr Quixwell's"] * 3 + ["north", "south"] * 198 + ["north"]
    table["rare_test"] = pd.Series([4.321987, 4.321988, 4.321989])
    table["constant"] = 1.5
    table.rename(columns=HOSTILE).to_csv(folder / ARGUMENTS[1], index=False)
    return folder


@pytest.fixture(scope="module")
def done(folder, command):
    return command(*ARGUMENTS, "--jobs", 1, cwd=folder)


@pytest.fixture(scope="module")
def out(folder, done):
    return folder / "out"


def test_the_run_ends_with_the_index_and_writes_the_public_files(out, done, folder):
    assert done.stdout.splitlines()[-1] == str(out / "index.html")
    for part in ("estimate", "cohort", "replicate", "summary"):
        assert (out / f"{part}.html").is_file()
        nbformat.validate(nbformat.read(out / f"{part}.ipynb", 4))
    (work,) = (folder / "data/work").iterdir()
    assert (out / "attrition.csv").read_bytes() == (work / "attrition.csv").read_bytes()
    for name in ("variables", "exposures", "outcome"):
        assert set(pd.read_csv(out / f"{name}.csv")["population"]) == {"all", "labeled"}
    assert pd.read_parquet(work / "predictions.parquet")["patient_id"].nunique() == 400
    manifest = json.loads((out / "manifest.json").read_text())
    assert (manifest["format"], manifest["seed"]) == (1, 0)
    assert manifest["settings"]["experiment"]["replicates"] == 2
    assert manifest["inputs"][0]["bytes"] == (folder / ARGUMENTS[1]).stat().st_size
    assert manifest["versions"]["pandas"] == pd.__version__


def test_replicates_hold_the_four_methods_and_baselines_the_others(out):
    replicates, baselines = pd.read_csv(out / "replicates.csv"), pd.read_csv(out / "baselines.csv")
    header = "replicate,method,n_labeled,n_unlabeled,l1_error,l2_error_squared,test_mse"
    assert ",".join(replicates) == ",".join(baselines) == header
    assert list(replicates["method"].unique()) == ["lasso", "ssl", "safe_ssl", "auto_ssl"]
    assert set(baselines["method"]) == {"main_effects", "elastic_net", "refitted_lasso"}
    assert len(replicates.dropna()) == 2 * 4 * 3
    assert set(replicates["n_labeled"]) == {30}


def test_the_coefficients_per_unit_are_those_that_made_the_data(out):
    coefficients = pd.read_csv(out / "coefficients.csv")
    for _, rows in coefficients.groupby("method"):
        per_unit = rows.set_index("term")["debiased_per_unit"]
        assert per_unit[HOSTILE["a"]] == pytest.approx(0.1, rel=0.1)
        assert per_unit[HOSTILE["b"]] == pytest.approx(-2, rel=0.1)
    assert coefficients["method"].nunique() == 4
    assert "'=1+1" in set(coefficients["term"])


def test_the_summary_states_the_change_that_replicates_csv_holds(out):
    rows = pd.read_csv(out / "replicates.csv")
    means = rows[rows["n_unlabeled"] == rows["n_unlabeled"].max()].groupby("method").mean()
    change = means.loc["ssl", "l2_error_squared"] / means.loc["lasso", "l2_error_squared"] - 1
    cell = re.search(
        r">SSL</td>\s*<td[^>]*>Lasso</td>\s*<td[^>]*>(\S+)", (out / "index.html").read_text()
    )
    assert cell[1] == f"{change:+.1%}".replace("-", "−")


def test_warnings_reach_the_terminal_and_the_index(out, done):
    index = (out / "index.html").read_text()
    for words in ("they are constant", "scaled down to n = 30"):
        assert words in done.stderr
        assert words in index
    assert index.index("were worth") < index.index("are constant") < index.index("scaled down")


def test_the_estimate_can_be_read_before_the_replicates_end(done):
    assert re.search(r"read the estimate at .*index.html", done.stderr)


def test_the_workbook_has_table_one_and_the_results(out):
    sheets = pd.read_excel(out / "tables.xlsx", sheet_name=None, header=2, engine="calamine")
    named = {name.partition(" ")[2]: sheet for name, sheet in sheets.items()}
    assert HOSTILE["c"] in set(named["cohort table one"].iloc[:, 0])
    expected = pd.read_csv(out / "exposures.csv")["estimate"]
    pd.testing.assert_series_equal(named["exposures.csv"]["estimate"], expected)


def test_no_patient_date_or_path_leaves(out, folder, contents):
    machine = [str(folder.parent), sys.prefix, str(Path(__file__).parents[3]), "ehrssl-"]
    for name, content in contents(out).items():
        text = content.decode()
        images = re.findall(r"base64,([\w+/=]+)", text)
        text = re.sub(r"base64,[\w+/=]+", "", text)
        text += "".join(base64.b64decode(image).decode() for image in images)
        assert [secret for secret in SECRETS + machine if secret in text] == [], name
        assert not re.search(r"\d{4}-\d\d-\d\d", text), name
        if "cohort" in name and not name.endswith(".svg") and not images:
            assert not re.search(r"(?<![\d.])4\.32[12]", text), name


def test_pages_are_self_contained_and_hostile_names_stay_text(out, check_in_browser):
    texts = check_in_browser(out)
    assert len(texts) == 5
    for name in HOSTILE.values():
        assert name in texts["cohort.html"]
    assert HOSTILE["a"] in texts["index.html"]
    assert "$x_{$" in (out / "figures/summary-selection.svg").read_text()
    index = texts["index.html"]
    assert index.index("associations, not effects") < index.index("eligible patients")
    assert not re.search(r"\bnan\b|import ehrssl", " ".join(texts.values()))


def test_a_rerun_changes_nothing_and_loads_no_heavy_library(out, folder, contents):
    before = contents(out)
    again = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ehrssl", *map(str, ARGUMENTS)],
        cwd=folder,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "Nothing has changed" in again.stderr
    assert "scaled down" in again.stderr
    assert not re.search(r"\| +(sklearn|numba|papermill|matplotlib)$", again.stderr, re.MULTILINE)
    assert contents(out) == before


def test_a_failing_notebook_leaves_the_report_whole(out, folder, command, contents):
    before = contents(out)
    command("notebooks", "mine", cwd=folder)
    notebook = nbformat.read(folder / "mine/cohort.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("print(workspace.cohort.table)\n1 / 0"))
    nbformat.write(notebook, folder / "mine/cohort.ipynb")
    failed = command(*ARGUMENTS, "--notebooks", "mine", cwd=folder, status=1)
    assert "The cohort notebook failed with ZeroDivisionError" in failed.stderr
    assert "7305190" in Path(re.search("The traceback is in (.*)", failed.stderr)[1]).read_text()
    assert contents(out) == before
