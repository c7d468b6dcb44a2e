"""How this folder's fixtures were written, from synthetic data, by commit 91ab085.

They stand for what users hold, so they are never written again. Run from the root of that commit:
``python -m tests.promises.format2.freeze``.
"""

import json
import lzma
import pickle
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import is_classifier

import ehrssl
import etl
import sslmethods as ssl

from .. import surface
from ..format1.freeze import anonymous, columns

HERE = Path(__file__).parent
OWN_CELL = """\
clear = report.variables.query("population == 'all'").nsmallest(1, "p_value")
print("The user's table:", len(clear), len(report.exposures), len(report.surrogates))
print(len(report.outcome), len(report.coefficients), len(workspace.predictions))"""


def write_extract(folder, patients=600):
    """Returns what each chart would show."""
    rng = np.random.default_rng(0)
    folder.mkdir()
    (folder / "SYNTHETIC.txt").write_text("These patients are made up.\n")
    ids, age = np.arange(patients) + 1, rng.integers(30, 90, patients)
    obese = 1 * (rng.random(patients) < 0.4)
    disease = rng.random(patients) < expit(0.04 * (age - 60) + 0.8 * obese - 1)
    table = {
        "patient_id": ids,
        "age": age,
        "obese": obese,
        "sodium": rng.normal(139 - 2 * disease, 3).round(),
        "pulse": rng.normal(78 + 6 * disease, 12).round(),
        "code": np.where(disease ^ (rng.random(patients) < 0.15), "yes", "no"),
    }
    pd.DataFrame(table).to_csv(folder / "patients.csv", index=False)
    scores = {"patient_id": ids, "score": expit(rng.normal(2 * disease - 1, 1.5)).round(3)}
    pd.DataFrame(scores).to_csv(folder / "scores.csv", index=False)
    return pd.Series(np.where(disease, "yes", "no"), ids)


def write_project(folder):
    def command(*arguments):
        subprocess.run([sys.executable, "-m", "ehrssl", *arguments], cwd=folder, check=True)

    charts, joins = write_extract(folder / "extract"), []
    shutil.copy(HERE / "study.toml", folder)
    for wave, labels in ((1, 90), (2, 110)):
        command("plan", "study.toml", "--labels", str(labels), "--work", "work", *joins)
        sheet = pd.read_csv(path := folder / "work" / f"review-{wave}.csv")
        sheet.assign(disease=sheet["patient_id"].map(charts)).to_csv(path, index=False)
        joins += ["--join", f"work/{path.name}"]
    command("notebooks", "mine")
    for path in (folder / "mine").glob("*.ipynb"):
        notebook = nbformat.read(path, 4)
        notebook.cells.append(nbformat.v4.new_markdown_cell("A remark of the user's."))
        if path.stem == "estimate":
            notebook.cells.append(nbformat.v4.new_code_cell(OWN_CELL))
        nbformat.write(notebook, path)
    common = ("--notebooks", "mine", "--jobs", "1", *joins)
    command("run", "study.toml", "--out", "report", "--work", "work", *common)
    shutil.rmtree(folder / "work" / "notebook-logs")  # They hold this machine's paths.
    with (folder / "report" / "methods.txt").open("a") as file:
        file.write("A sentence of the user's.\n")


def fitted_estimators():
    """Each with its X and y."""
    data = ssl.make_simulation(2, 80, 80, 6, random_state=0)
    X, held = pd.DataFrame(data.X).add_prefix("x"), {}
    events = np.where(np.isnan(data.y), np.nan, data.y > 1)
    for name in ssl.__all__:
        kind = getattr(ssl, name)
        if hasattr(kind, "fit"):
            seeded = {"random_state": 0} if "random_state" in kind().get_params() else {}
            y = events if is_classifier(kind()) else data.y
            held[name] = kind(**seeded).fit(X, y), X, y
    shift = ssl.measure_shift(X, ~np.isnan(data.y), random_state=0)
    designs = {
        "estimated": {"propensity": shift, "surrogates": data.conditional_mean},
        "clustered": {"groups": np.arange(160) % 60},
    }
    for name, design in designs.items():
        for kind in (ssl.SemiSupervisedLasso, ssl.SemiSupervisedLinearRegression):
            fit = kind(random_state=0).fit(X, data.y, **design)
            held[f"{name} {kind.__name__}"] = fit, X, data.y
    for name in ("AutoSemiSupervisedLasso", "SemiSupervisedLogisticRegression"):
        fit, _, y = pickle.loads(pickle.dumps(held[name]))
        held[f"{name} without data"] = ssl.without_data(fit), X, y
    results = {
        "shift": shift,
        "associations": ssl.associate_variables(X, data.y),
        "plan": ssl.plan_labels(X, data.y, 20, random_state=0),
    }
    return held, results


def report_attributes(project):
    sheets = sorted((project / "work").glob("review-*.csv"))
    study = ehrssl.open_study(project / "study.toml", work=project / "work", join=sheets)
    reports = [
        ehrssl.CohortReport(study),
        ehrssl.EstimateReport(study),
        ehrssl.SummaryReport(study),
        ehrssl.ReplicateReport(study),
        ehrssl.ReviewPlan(study, 10),
        study.cohort,
        study.design,
        etl.inspect_extract(study.study.input, study.study.cohort),
    ]
    return study, {type(report).__name__: surface.attributes(report) for report in reports}


def main():
    held, results = fitted_estimators()
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch, "project")
        project.mkdir()
        write_project(project)
        with tarfile.open(HERE / "project.tar.xz", "w:xz") as archive:
            for path in sorted(project.iterdir()):
                archive.add(path, path.name, filter=anonymous)
        study, attributes = report_attributes(project)
        released = {
            "callables": surface.callables(),
            "attributes": attributes,
            "flags": surface.flags(),
            "study_keys": list(surface.keys(type(study.study))),
            "study_columns": columns(project / "report"),
        }
    pickled = pickle.dumps(
        {"fits": held, **results, "cohort": study.cohort, "design": study.design}
    )
    (HERE / "estimators.pickle.xz").write_bytes(lzma.compress(pickled))
    answers = {
        name: {
            "predictions": fit.predict(X)[:5].tolist(),
            "attributes": [key for key in surface.attributes(fit) if key.endswith("_")],
            "summary": fit.summary().to_dict("list") if hasattr(fit, "summary") else None,
        }
        for name, (fit, X, _) in held.items()
    }
    for name, content in (("surface", released), ("estimators", answers)):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (HERE / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
