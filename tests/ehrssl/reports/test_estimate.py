"""The estimate page's answers, against the known truth of synthetic tables and statsmodels."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

import ehrssl
import etl
import sslmethods
from ehrssl._reports.estimate.build import build_result
from ehrssl._workspace.roles import variable_columns

STUDY = """
input = "patients.csv"
cohort.outcome = "y"
design.interactions = false
model.methods = []
estimate.stability_draws = 0
experiment.replicates = 0
"""
CHALLENGE = Path(__file__).parents[4] / "shared/data/challenge2012"


def make_cohort(chance, n_rows=1200):
    """Over all patients y has the mean 11.8, and no slope in the bowl."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n_rows, 4)), columns=["dose", "bowl", "weight", "noise"])
    table.insert(0, "patient_id", np.arange(n_rows) + 5000)
    table["dose"], table["weight"] = 100 + 15 * table["dose"], 80 + 10 * table["weight"]
    table["ward"] = rng.choice(["medical", "surgical", "trauma"], n_rows, p=[0.5, 0.3, 0.2])
    hidden = rng.normal(size=n_rows)
    mean = 0.1 * table["dose"] + table["bowl"] ** 2 + 4 * (table["ward"] == "trauma")
    truth = mean + hidden + 0.3 * rng.normal(size=n_rows)
    table["score"] = np.where(rng.random(n_rows) < 0.1, np.nan, hidden)
    table["dose_max"] = table["dose"] + rng.exponential(10, n_rows)
    table.loc[:59, "weight"] = np.nan
    table["y"] = truth.where(rng.random(n_rows) < chance(table))
    return table, truth


def open_report(folder, table, settings="", **roles):
    table.to_csv(folder / "patients.csv", index=False)
    (folder / "study.toml").write_text(STUDY + settings)
    study = ehrssl.open_study(folder / "study.toml", work=folder / "work", **roles)
    return study, ehrssl.EstimateReport(study)


def mostly_high_bowl(table):
    return 0.1 + 0.6 * expit(2 * table["bowl"])


@pytest.fixture(scope="module")
def shifted(tmp_path_factory):
    table, truth = make_cohort(mostly_high_bowl)
    roles = {"exposures": ["Bowl", "weight"], "confounders": ["ward"], "surrogates": ["score"]}
    return table, truth, *open_report(tmp_path_factory.mktemp("shifted"), table, **roles)


def within(row, value, suffix=""):
    return abs(row[f"estimate{suffix}"] - value) < 3 * row[f"std_error{suffix}"]


def test_each_population_has_its_own_row_per_variable(shifted):
    *_, report = shifted
    rows = report.variables.set_index(["population", "variable"])
    assert set(rows.loc["all"].index) == {"dose", "bowl", "weight", "noise", "ward"}
    assert within(rows.loc["all", "dose"], 0.1, "_per_unit")
    assert within(rows.loc["all", "bowl"], 0)
    assert rows.loc[("labeled", "bowl"), "ci_low"] > 0.2
    clear = rows.loc["all"].query("p_any_shape_adjusted < 0.001")
    assert set(clear.index) == {"dose", "bowl", "ward"}
    assert "Among all 1,200 patients" in repr(report.finding())


def test_curves_are_in_the_variables_own_units(shifted):
    points = shifted[-1].curves().data.set_index("variable")
    dose = points.loc["dose"]
    assert 65 < dose["value"].min() < 75
    assert_allclose(dose["estimate"], 0.1 * (dose["value"] - 100), atol=0.6)
    levels = points.loc["ward"].set_index("level")["estimate"]
    assert_allclose(levels[["surgical", "trauma"]], [0, 4], atol=0.3)


def test_the_exposures_are_one_regression_in_the_datas_units(shifted):
    table, truth, study, _ = shifted
    settings = study.study.estimate.model_copy(update={"missing": "indicator"})
    study = replace(study, study=study.study.model_copy(update={"estimate": settings}))
    report = ehrssl.EstimateReport(study)
    rows = report.exposures.set_index(["population", "method", "term"]).sort_index()
    X = pd.get_dummies(table[["bowl", "weight", "ward"]], prefix_sep="=", drop_first=True) * 1.0
    own = sm.OLS(table["y"], sm.add_constant(X), missing="drop").fit(cov_type="HC2")
    labeled = rows.loc["labeled", "supervised"].loc[X.columns]
    assert_allclose(labeled["estimate"], own.params[1:])
    assert_allclose(labeled["std_error"], own.bse[1:])
    assert list(labeled["role"]) == ["exposure"] * 2 + ["confounder"] * 2
    assert set(labeled["n_patients"]) == {own.nobs}

    everyone = sm.OLS(truth, sm.add_constant(X), missing="drop").fit().params
    for term, row in rows.loc["all", "semi_supervised"].iterrows():
        assert within(row, everyone[term])
        assert row["n_left_out"] == 60
        assert row["extra_labels"] > own.nobs
    assert "60 patients" in repr(report.exposure_table())


def test_the_mean_of_all_patients_is_not_that_of_the_labelled(shifted):
    table, truth, _, report = shifted
    rows = report.outcome.set_index(["population", "method"])
    assert within(rows.loc["all", "semi_supervised"], truth.mean())
    own = rows.loc["labeled", "supervised"]
    assert (own["estimate"], own["std_error"]) == pytest.approx((table.y.mean(), table.y.sem()))


def test_a_surrogate_predicts_and_is_in_no_reported_model(shifted):
    table, truth, study, report = shifted
    assert "score" not in {*report.coefficients["term"], *report.variables["variable"]}
    predictions = study.predictions.to_pandas().astype({"patient_id": int}).set_index("patient_id")
    predictions = predictions.loc[table["patient_id"]].reset_index()
    assert np.mean((truth - predictions["prediction"]) ** 2) < 0.7  # 1.09 at best without it
    covered = truth.between(predictions["ci_low"], predictions["ci_high"])
    assert covered[~predictions["labeled"]].mean() == pytest.approx(0.95, abs=0.035)
    accuracy = report.calibration().data.iloc[0]
    errors = (table["y"] - predictions["prediction"]).dropna()
    assert accuracy["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_the_page_shows_lengths_not_ratios_of_errors(shifted):
    report = shifted[-1]
    lengths = report.coefficients.eval("ci_high - ci_low").median()
    assert report.unlabeled_benefit().data["interval_length"].item() == pytest.approx(lengths)


def test_the_sections_are_given_no_value_per_patient(shifted):
    def longest(value):
        if isinstance(value, dict | list | tuple):
            items = value.values() if isinstance(value, dict) else value
            return max([len(value), *map(longest, items)])
        return len(value) if isinstance(value, np.ndarray | pd.DataFrame | pd.Series) else 0

    study = shifted[2]
    assert longest(asdict(study.fitted)) == 1200
    assert longest(asdict(build_result(study))) < study.n_labeled / 4


def test_predictions_are_saved_and_a_users_own_file_is_kept(shifted):
    study = shifted[2]
    path = study.work / "predictions.parquet"
    path.write_bytes(b"mine")
    for _ in range(2):
        study.save_predictions()
    assert [kept.read_bytes() for kept in study.work.glob("predictions.kept*")] == [b"mine"]
    assert pl.read_parquet(path).equals(study.predictions)


def test_without_overlap_the_report_leads_with_the_labelled(tmp_path):
    table, _ = make_cohort(lambda table: 0.5 * (table["bowl"] > 0), 600)
    _, report = open_report(tmp_path, table)
    assert repr(report.finding()).startswith(f"Among the {table['y'].count()} patients with a")
    assert "Overlap between the two groups is poor" in repr(report.finding())
    assert set(report.variable_table().data["population"]) == {"labeled"}


def test_a_false_claim_of_random_labels_is_a_caution(tmp_path):
    table, _ = make_cohort(mostly_high_bowl, 600)
    study, _ = open_report(tmp_path, table, 'estimate.weighting = "none"')
    (warning,) = study.estimate_batch().warnings()
    assert 'Set weighting = "auto"' in warning


def test_with_every_patient_labelled_there_is_one_population(tmp_path):
    _, report = open_report(tmp_path, make_cohort(lambda _: 1, 100)[0], exposures=["dose"])
    assert report.exposures["estimate"].nunique() == 1
    assert "labelled alone" not in report.exposure_table()._repr_html_()
    assert "no two groups" in repr(report.overlap())


def test_small_counts_are_withheld_from_the_regression(tmp_path):
    table, _ = make_cohort(lambda _: 0.5, 200)
    labeled = table.index[table["y"].notna()]
    table["rare"] = table.index.isin(labeled[:4]) * 1
    table.loc[labeled[-3:], "dose"] = np.nan
    _, report = open_report(tmp_path, table, exposures=["dose", "rare"])
    assert report.exposures["n_complete"].isna().all()
    assert report.gap_table().data["n_missing"].isna().all()
    assert set(report.exposures.dropna(subset="estimate")["term"]) == {"dose"}


@pytest.mark.parametrize(
    ("roles", "cause"),
    [
        ({"exposures": ["dosse"]}, "exposure 'dosse' .* Did you mean 'dose'"),
        (
            {"exposures": ["dose"], "confounders": ["DOSE"]},
            "both the exposures and the confounders",
        ),
        ({"surrogates": ["y"]}, "names the outcome"),
        ({"confounders": ["dose"]}, "no exposure"),
        ({"exposures": ["same"]}, "'same' cannot be used"),
        ({"exposures": ["seldom"]}, "needs 10"),
    ],
)
def test_a_wrong_role_is_named_before_any_fit(tmp_path, roles, cause):
    table, _ = make_cohort(lambda _: 1, 100)
    table = table.assign(same=1.5, seldom=table["noise"][:6])
    with pytest.raises(etl.InputError, match=cause):
        open_report(tmp_path, table, **roles)
    assert not (tmp_path / "work/estimate").exists()


@pytest.mark.skipif(not CHALLENGE.exists(), reason="needs ../shared/data/challenge2012")
def test_haematocrit_leads_on_challenge_2012():
    cohort = etl.build_cohort(CHALLENGE)
    design = etl.build_design(cohort, etl.DesignSettings(interactions=False))
    variables = {variable.name: variable.columns for variable in variable_columns(cohort, design)}
    values = np.where(design.base == 0, np.nan, design.base)
    table = sslmethods.associate_variables(values, design.y, variables=variables).table
    assert (len(table), table["p_value"].idxmin()) == (36, "hematocrit")
    # Some tests are rare and never ordered together, which must not make the imputations drift.
    marked = sslmethods.associate_variables(
        values, design.y, variables=variables, missing="indicator"
    ).table
    assert 11 <= (marked["p_adjusted"] < 0.05).sum() <= 17
    assert (table["std_error"] / marked["std_error"]).median() < 1.5
