import tracemalloc
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Lasso

import ehrssl
import etl
from ehrssl._config.methods import METHODS
from ehrssl._tasks.masking import run_replicate
from sslmethods import SupervisedLasso


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def stores():
    workspace = ehrssl.open_study("study.toml")
    return {
        "estimate": workspace.estimate_batch().store.folder,
        "replicates": workspace.replicate_batch().store.folder,
    }


@pytest.mark.parametrize(
    ("old", "new", "recomputed"),
    [
        ("replicates = 2", "replicates = 9", set()),
        ("[model]", "[report]\nsmall_count = 3\n[model]", set()),
        ("[model]", "[design]\nmax_missing = 0.9\n[model]", set()),
        ("n = 60", "n = 61", {"replicates"}),
        ("stability_draws = 4", "weighting = 'inverse_propensity'", {"estimate"}),
        ("[model]", "[model]\nh = 'additive'", {"estimate", "replicates"}),
        ("[cohort]", "seed = 1\n[cohort]", {"estimate", "replicates"}),
        ("[cohort]", "[cohort]\ndrop = ['d']", {"estimate", "replicates"}),
        ("[model]", "[design]\nwinsorize = 0.1\n[model]", {"estimate", "replicates"}),
    ],
)
def test_a_setting_invalidates_just_what_depends_on_it(project, old, new, recomputed):
    before = stores()
    edit("study.toml", old, new)
    assert {name for name, folder in stores().items() if folder != before[name]} == recomputed


def test_a_method_is_refitted_for_its_parameters_and_not_for_its_words(project, monkeypatch):
    before, ssl = stores(), METHODS["ssl"]
    look = ssl.look._replace(label="New", color="red")
    monkeypatch.setitem(METHODS, "ssl", replace(ssl, look=look, phrase="new", sentence="New."))
    assert stores() == before
    estimator = ssl.estimator._replace(parameters={"n_folds": 3})
    monkeypatch.setitem(METHODS, "ssl", replace(ssl, estimator=estimator))
    assert not set(stores().values()) & set(before.values())


@pytest.mark.parametrize("reader", ["isal", "pyarrow", "pyreadstat", "python-calamine"])
def test_another_version_of_a_file_reader_rebuilds_the_cohort(project, monkeypatch, capsys, reader):
    def rebuilds():
        _ = ehrssl.open_study("study.toml").cohort
        return "Building the cohort" in capsys.readouterr().err

    assert rebuilds()
    assert not rebuilds()
    monkeypatch.setattr(
        "ehrssl._workspace.cohort.library_versions",
        lambda *names: {name: "99" if name == reader else version(name) for name in names},
    )
    assert rebuilds()


def test_changed_data_invalidates_the_fits(project, make_patients):
    before = stores()
    make_patients(seed=1).to_csv("patients.csv", index=False)
    assert not set(stores().values()) & set(before.values())


@pytest.mark.parametrize("name", ["cohort.parquet", "attrition.csv", "design/design.npz"])
def test_a_damaged_work_file_is_rebuilt(project, name):
    before = stores()
    path = project / "data/work/study" / name
    size = path.stat().st_size
    path.write_bytes(path.read_bytes()[:20])
    assert stores() == before
    assert path.stat().st_size == size


@pytest.mark.parametrize(
    ("constant", "message"), [("y", "same value for every patient"), ("abcd", "No predictor")]
)
def test_data_with_nothing_to_fit_is_refused(project, make_patients, constant, message):
    make_patients().assign(**dict.fromkeys(constant, 1.5)).to_csv("patients.csv", index=False)
    with pytest.raises(etl.InputError, match=message):
        _ = ehrssl.open_study("study.toml").design


def test_the_input_is_never_overwritten(project, make_patients):
    make_patients().to_parquet("cohort.parquet")
    with pytest.raises(etl.InputError, match="would be overwritten"):
        _ = ehrssl.open_study("cohort.parquet", outcome="y", work=project).cohort


def test_synthetic_data_never_replaces_an_extract_of_the_users(project):
    Path("made-up.toml").write_text("synthetic.patients = 60")
    etl.write_synthetic_extract("extract", patients=70)
    with pytest.raises(etl.InputError, match="would be written over"):
        _ = ehrssl.open_study("made-up.toml", work=project).cohort
    assert not Path(".gitignore").exists()
    first, second = (ehrssl.open_study("made-up.toml").cohort for _ in range(2))
    assert first.table.equals(second.table)


def test_a_replicate_agrees_with_scikit_learn_on_the_same_patients(project):
    workspace = ehrssl.open_study("study.toml")
    (rows,) = workspace.results(workspace.replicate_batch(2, 2))
    design = workspace.design
    X, y = design.matrix()[~np.isnan(design.y)], design.y[~np.isnan(design.y)]
    order = np.random.default_rng([0, 2]).permutation(240)
    kept, held_out = order[:60], order[160:]
    reference = SupervisedLasso(random_state=0).fit(X, y).coef_
    row = next(row for row in rows if row["method"] == "lasso")
    oracle = Lasso(row["details"]["alpha"], tol=1e-12, max_iter=10**6).fit(X[kept], y[kept])
    expected = {
        "l1_error": np.abs(oracle.coef_ - reference).sum(),
        "l2_error_squared": ((oracle.coef_ - reference) ** 2).sum(),
        "test_mse": ((oracle.predict(X[held_out]) - y[held_out]) ** 2).mean(),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-2)


def test_masked_outcomes_reach_neither_the_fits_nor_the_test_error(project):
    batch = ehrssl.open_study("study.toml").replicate_batch()
    arrays, reference = batch.shared()
    task = batch.tasks["1"][:-1]  # without the yardsticks, which are meant to see more labels
    before = run_replicate((arrays, reference), *task)
    arrays.y[np.random.default_rng([0, 1]).permutation(240)[60:160]] += 1000
    assert run_replicate((arrays, reference), *task) == before


def test_a_cohort_saved_as_a_wide_table_gives_the_same_coefficients(project):
    settings = """
        design.interactions = ["creatinine", "hemoglobin", "sodium"]
        model.methods = ["ssl"]
        estimate.stability_draws = 0
    """
    Path("raw.toml").write_text("synthetic.patients = 700" + settings)
    Path("wide.toml").write_text("input = 'saved.csv'" + settings)
    raw = ehrssl.open_study("raw.toml")
    raw.cohort.table.write_csv("saved.csv")
    columns = ["term", "method", "estimate", "ci_low", "ci_high"]
    expected = ehrssl.EstimateReport(raw).coefficients[columns]
    found = ehrssl.EstimateReport(ehrssl.open_study("wide.toml")).coefficients[columns]
    assert (expected["estimate"] != 0).sum() > 5
    pd.testing.assert_frame_equal(found, expected, atol=1e-9)


def test_the_workflow_never_holds_the_expanded_matrix(project):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(20_000, 75))).add_prefix("x")
    table["y"] = (table["x0"] + rng.normal(size=len(table))).head(100)
    table.to_parquet("many.parquet")
    edit("study.toml", "patients.csv", "many.parquet")
    edit("study.toml", '["ssl"]', "[]")
    workspace = ehrssl.open_study("study.toml")
    _ = workspace.cohort
    tracemalloc.start()
    try:
        workspace.results(workspace.estimate_batch())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(table) * len(workspace.design.terms)


def test_an_extract_that_calls_itself_synthetic_is_labelled_so(project):
    tables = {
        "cdm_source": "cdm_source_name\nSynthea synthetic health database",
        "person": "person_id,gender_concept_id,year_of_birth\n1,8507,1950",
        "visit_occurrence": "visit_occurrence_id,person_id,visit_concept_id,visit_start_date,"
        "visit_end_date\n1,1,9201,2020-01-01,2020-01-05",
        "measurement": "person_id,measurement_concept_id,measurement_date,value_as_number\n"
        "1,3024561,2020-01-02,3.5",
    }
    Path("cdm").mkdir()
    for name, text in tables.items():
        Path(f"cdm/{name}.csv").write_text(text + "\n")
    chart = ehrssl.CohortReport(ehrssl.open_study("cdm")).flow_chart()
    assert repr(chart).startswith("Synthetic data. ")
