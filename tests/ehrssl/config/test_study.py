import re
import tomllib
from pathlib import Path

import pytest

from ehrssl._config.plan import load_plan
from ehrssl._config.sizes import experiment_sizes
from ehrssl._config.study import ExperimentSettings, Study, load_study
from ehrssl._config.template import start_study
from ehrssl._config.toml import nested_model, validate
from etl import InputError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[experiment]\nreplicats = 3", "'experiment.replicats'. Did you mean 'replicates'?"),
        ("[cohrt]\noutcome = 'y'", "Did you mean 'cohort'?"),
        ("[cohort.variables.crp]\nrnge = [0, 1]", "Did you mean 'range'?"),
        ("outcome = 'y'", "It belongs under [cohort]."),
        ("[experiment]\nseed = 1", "It belongs at the top"),
        ("[experiment]\nn = 5", "'experiment.n': Input should be greater than or equal to 30"),
        ("[experiment]\nreplicates = true", "'experiment.replicates'"),
        ("[model]\nmethods = ['ridge']", "(got 'ridge')"),
        ("format = 2", "'format'"),
        ("input = 'patients.csv'\n[synthetic]", "Keep one of them"),
        ("input = 'absent.csv'", "Mend 'input' in bad.toml"),
        ("seed = 1", "does not say where the data is"),
        ("input = C:\\data", "is not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_mend(project, text, expected):
    Path("bad.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(expected)):
        load_study("bad.toml")


def test_a_misspelt_shipped_study_gets_a_suggestion(project):
    with pytest.raises(InputError, match=r"Did you mean 'mimic3'\?"):
        load_study("mimic")


def test_options_override_the_file_and_the_outcome_gets_its_own_folder(project):
    Path("study.toml").write_text("title = 'About y'" + Path("study.toml").read_text())
    name, study = load_study("study.toml", outcome="a/b", replicates=7, seed=3)
    assert study.title is None
    assert name == "study-a_b"
    assert (study.cohort.outcome, study.experiment.replicates, study.seed) == ("a/b", 7, 3)
    assert study.experiment.n == 60
    assert study.model.methods == ("lasso", "ssl")


def test_input_is_relative_to_the_study_file(project):
    (project / "studies").mkdir()
    (project / "studies/mine.toml").write_text("\ufeffinput = '../patients.csv'")
    assert load_study("mine")[1].input == project / "patients.csv"


def test_shipped_studies_look_for_data_in_the_project(project):
    (project / "data/challenge2012").mkdir(parents=True)
    assert load_study("challenge2012")[1].input == project / "data/challenge2012"
    assert load_study("demo")[1].experiment.replicates == 20
    paper = load_study("mimic3", extract=Path("data"))[1]
    assert (paper.cohort.window, paper.experiment.replicates) == ("stay", 100)
    assert (paper.experiment.n, paper.experiment.N) == (500, (500, 1500, 3000))


def test_the_full_plan_is_the_papers_grid(project):
    plan = load_plan("full")
    cells = [cell for cell in plan.cells() if cell.part == "errors"]
    assert plan.replicates == 100
    assert len(cells) == 9
    assert cells[-1] == ("errors", 3, 300, 1000, (300, 900, 1500))
    assert {cell.task_name(1) for cell in load_plan("quick").cells()} < {
        cell.task_name(1) for cell in plan.cells()
    }


def test_init_writes_a_study_whose_commented_defaults_are_the_defaults(project):
    (project / "studies").mkdir()
    target = Path("studies/new.toml")
    assert "Source: table" in start_study(Path("patients.csv"), target, "y")
    study = load_study(str(target))[1]
    assert (study.input, study.cohort.outcome) == (project / "patients.csv", "y")

    uncommented, count = re.subn(
        r"(?m)^# (?!range)(\w+ = (?!\.\.\.).*)$", r"\1", target.read_text()
    )
    assert count > 20
    explicit = validate(Study, tomllib.loads(uncommented), "template")
    assert explicit.model_dump(exclude={"input"}) == study.model_dump(exclude={"input"})
    with pytest.raises(InputError, match="exists already"):
        start_study(Path("patients.csv"), target, "y")


def test_the_reference_names_every_key():
    def keys(model):
        for name, field in model.model_fields.items():
            yield name
            if inner := nested_model(field.annotation):
                yield from keys(inner)

    page = (Path(__file__).parents[3] / "docs/study-file.md").read_text()
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    assert set(keys(Study)) - named == set()


@pytest.mark.parametrize(
    ("labeled", "n", "unlabeled", "held_out"),
    [
        (4784, 500, (500, 1500, 3000), 1284),
        (3889, 500, (500, 1500, 3000), 389),
        (778, 100, (100, 300, 600), 78),
        (100, 30, (10, 30, 60), 10),
    ],
)
def test_a_small_cohort_scales_the_experiment_down(labeled, n, unlabeled, held_out):
    sizes = experiment_sizes(ExperimentSettings(), labeled)
    assert sizes[:3] == (n, unlabeled, held_out)
    assert (sizes.note is None) == (n == 500)
