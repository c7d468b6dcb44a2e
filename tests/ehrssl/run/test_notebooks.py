import shutil
from contextlib import closing
from pathlib import Path

import nbformat
import pytest

from ehrssl._run.kernels import Runner, read_notebook

pytestmark = pytest.mark.xdist_group("notebooks")

NOTEBOOKS = sorted((Path(__file__).parents[3] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_no_output_is_committed(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.fixture(scope="module")
def home(tmp_path_factory, write_small_study):
    # A project's own studies come before the shipped ones, which keeps these defaults small.
    home = tmp_path_factory.mktemp("notebooks")
    study = write_small_study(home).read_text().replace("patients.csv", "../patients.csv")
    (home / "studies/simulations").mkdir(parents=True)
    (home / "studies/demo.toml").write_text(study)
    (home / "studies/simulations/quick.toml").write_text(
        "replicates = 1\nmodels = [1]\nparts = ['split']\nsplit_size = [50, 30, 50]"
    )
    (home / "notebooks").mkdir()
    return home


@pytest.fixture(scope="module")
def runner(home):
    with closing(Runner(home / "notebooks", home / "logs", jobs=1)) as runner:
        yield runner


@each_notebook
def test_it_runs_on_its_defaults_with_nothing_built(path, home, runner):
    shutil.rmtree(home / "data", ignore_errors=True)
    executed = runner.execute(path.stem, read_notebook(path, {}), {}, is_shipped=True)
    outputs = [output for cell in executed.cells for output in cell.get("outputs", [])]
    assert any(output.output_type == "execute_result" for output in outputs)
    assert not any("Warning:" in output.get("text", "") for output in outputs)
    assert list((home / "notebooks").iterdir()) == []


def test_a_notebook_inherits_no_variable_and_nothing_of_a_users_notebook(home, runner):
    path = home / "probe.ipynb"
    probe = "import os; print(os.getpid(), 'x' in dir(), os.path.basename(os.getcwd()))"
    cells = [nbformat.v4.new_code_cell(f"{probe}; x = os.chdir('..')")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)

    def run(is_shipped):
        cell = runner.execute("probe", read_notebook(path, {}), {}, is_shipped=is_shipped).cells[0]
        process, *state = cell.outputs[0].text.split()
        assert (state, cell.execution_count) == (["False", "notebooks"], 1)
        return process

    assert run(is_shipped=True) == run(is_shipped=False) != run(is_shipped=True)
