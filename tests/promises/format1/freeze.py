"""How this folder's fixtures were written, from synthetic data, by commit 8537d79.

They stand for what users hold, so they are never written again. A later format gets a folder of
its own. Run from the root of that commit: ``python -m tests.promises.format1.freeze``.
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

import ehrssl
import sslmethods as ssl

from .. import surface

HERE = Path(__file__).parent


def write_extract(folder, patients=150):
    rng = np.random.default_rng(0)
    folder.mkdir()
    (folder / "SYNTHETIC.txt").write_text("These patients are made up.\n")
    ids, age = np.arange(patients) + 1, rng.integers(20, 85, patients)
    stays = {"Person": ids, "Episode": ids + 1000, "From": 0, "To": 48, "Years": age}
    stays |= {"Born": -age * 8766, "Sex": rng.choice(["m", "f"], patients)}
    stays |= {"Route": rng.choice(["ed", "list"], patients), "Died at": "", "Died": "n"}
    pd.DataFrame(stays).to_csv(folder / "episodes.csv", index=False)
    scores = rng.normal(size=(4, patients))
    values = {
        "sodium": 139 + 3 * scores[0],
        "creatinine": np.exp(0.3 * scores[1]),
        "MK": 100 + 15 * scores[2],
        "albumin": 3.2 + 0.3 * scores[0] - 0.2 * scores[2] + 0.2 * scores[3],
    }
    rows = [
        (person, person + 1000, 2, test, round(value, 2), "", "")
        for test, results in values.items()
        for person, value in zip(ids, results, strict=True)
        if test != "albumin" or person % 3
    ]
    columns = ["Person", "Episode", "Taken", "Test", "Result", "Unit", "Void"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "results.csv", index=False)


def write_project(folder):
    def command(*arguments):
        subprocess.run([sys.executable, "-m", "ehrssl", *arguments], cwd=folder, check=True)

    write_extract(folder / "extract")
    for name in ("study.toml", "plan.toml"):
        shutil.copy(HERE / name, folder)
    command("notebooks", "mine")
    for path in (folder / "mine").glob("*.ipynb"):
        notebook = nbformat.read(path, 4)
        notebook.cells.append(nbformat.v4.new_markdown_cell("A remark of the user's."))
        nbformat.write(notebook, path)
    common = ("--notebooks", "mine", "--jobs", "1")
    command("run", "study.toml", "--out", "report", "--work", "work", *common)
    command("simulate", "--plan", "plan.toml", "--out", "../sim", "--work", "../sim-work", *common)
    shutil.rmtree(folder / "work" / "notebook-logs")  # They hold this machine's paths.
    with (folder / "report" / "methods.txt").open("a") as file:
        file.write("A sentence of the user's.\n")


def columns(folder):
    return {
        path.relative_to(folder).as_posix(): list(pd.read_csv(path, nrows=0))
        for path in sorted(folder.rglob("*.csv"))
    }


def fitted_estimators():
    data = ssl.make_simulation(1, 40, 40, 8, random_state=0)
    X, fits = pd.DataFrame(data.X).add_prefix("x"), {}
    for name in ssl.__all__:
        kind = getattr(ssl, name)
        if hasattr(kind, "fit"):
            seeded = {"random_state": 0} if "random_state" in kind().get_params() else {}
            fits[name] = kind(**seeded).fit(X, data.y)
    lazy = ssl.ProductFeatures(data.X, [[0, -1], [2, -1], [3, -1], [3, 3]])
    shift = ssl.measure_shift(X, ~np.isnan(data.y), random_state=0)
    weighted = ssl.SemiSupervisedLasso(random_state=0).fit(lazy, data.y, shift.propensity)
    read = ssl.SupervisedLasso(random_state=0).fit(X, data.y)
    read.summary()  # Its intervals are now part of the pickle.
    held = {name: (fit, X) for name, fit in fits.items()}
    return held | {"weighted": (weighted, lazy), "summarised": (read, X)}, data, shift


def anonymous(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def main():
    held, data, shift = fitted_estimators()
    pickled = pickle.dumps({"fits": held, "data": data, "shift": shift})
    (HERE / "estimators.pickle.xz").write_bytes(lzma.compress(pickled))
    answers = {
        name: {
            "predictions": fit.predict(X)[:5].tolist(),
            "attributes": [key for key in surface.attributes(fit) if key.endswith("_")],
            "summary": fit.summary().to_dict("list") if hasattr(fit, "summary") else None,
        }
        for name, (fit, X) in held.items()
    }
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch, "project")
        project.mkdir()
        write_project(project)
        with tarfile.open(HERE / "project.tar.xz", "w:xz") as archive:
            for path in sorted(project.iterdir()):
                archive.add(path, path.name, filter=anonymous)
        study = ehrssl.open_study(project / "study.toml", work=project / "work")
        released = {
            "callables": surface.callables(),
            "flags": surface.flags(),
            "study_keys": list(surface.keys(type(study.study))),
            "study_columns": columns(project / "report"),
            "simulation_columns": columns(Path(scratch, "sim")),
        }
    for name, content in (("surface", released), ("estimators", answers)):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (HERE / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
