from pathlib import Path

import nbformat
import pytest

from ehrssl._run.kernels import Runner, read_notebook

NOTEBOOKS = sorted((Path(__file__).parents[3] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_no_output_is_committed(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@each_notebook
def test_it_runs_on_its_defaults_with_nothing_built(path, project):
    # A project's own studies come before the shipped ones, which keeps these defaults small.
    (project / "studies/simulations").mkdir(parents=True)
    study = (project / "study.toml").read_text().replace("patients.csv", "../patients.csv")
    (project / "studies/demo.toml").write_text(study)
    (project / "studies/simulations/quick.toml").write_text(
        "replicates = 1\nmodels = [1]\nparts = ['split']\nsplit_size = [50, 30, 50]"
    )
    (project / "notebooks").mkdir()
    runner = Runner(project / "notebooks", project / "logs", jobs=1)
    executed = runner.execute(path.stem, read_notebook(path, {}), {})
    outputs = [output for cell in executed.cells for output in cell.get("outputs", [])]
    assert any(output.output_type == "execute_result" for output in outputs)
    assert not any("Warning:" in output.get("text", "") for output in outputs)
    assert list((project / "notebooks").iterdir()) == []
