"""A yes-or-no outcome through the whole workflow, against statsmodels and hand counts."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

import ehrssl
import etl
from ehrssl._config.families import FAMILIES, GAUSSIAN, Scale

STUDY = """
input = "patients.csv"
cohort.outcome = "sepsis"
design.interactions = false
estimate.stability_draws = 0
"""
QUICK = "model.methods = []\nexperiment.replicates = 0\n"


def make_cohort(n_rows=1500):
    """The code favours smokers, so it exaggerates their log odds ratio of 0.7."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"mrn": 7000 + np.arange(n_rows), "smoker": rng.integers(2, size=n_rows)})
    table["crp"] = rng.normal(50, 10, n_rows).round(1)
    table["ward"] = rng.integers(60, size=n_rows)
    truth = rng.random(n_rows) < expit(-1.5 + 0.7 * table["smoker"] + 0.08 * (table["crp"] - 50))
    coded = rng.random(n_rows) < np.where(truth, 0.85, 0.03 + 0.15 * table["smoker"])
    return table.assign(code=np.where(coded, "Y", "N")), truth.astype(float)


def open_study(folder, table, settings=QUICK, **options):
    table.to_csv(folder / "patients.csv", index=False)
    (folder / "study.toml").write_text(STUDY + settings)
    return ehrssl.open_study(folder / "study.toml", work=folder / "work", **options)


def own_rows(table):
    return table.query("population == 'all' and method == 'semi_supervised'")


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory, command):
    """The labels come from a second file, whose ids have another name and leading zeros."""
    folder, (table, truth) = tmp_path_factory.mktemp("reviewed"), make_cohort()
    charts = {
        "Patient ID": "00" + table["mrn"].astype(str),
        "sepsis": truth.map({0: "no", 1: "Yes"}),
    }
    pd.DataFrame(charts).head(400).to_csv(folder / "charts.csv", index=False)
    table.drop(columns="ward").to_csv(folder / "patients.csv", index=False)
    extra = 'estimate.weighting = "none"\n[experiment]\nreplicates = 1\nn = 100\nN = 200\n'
    (folder / "study.toml").write_text(STUDY + extra)
    roles = ["--exposure=smoker", "--confounder=crp", "--surrogate=code", "--join=charts.csv"]
    command("run", "study.toml", *roles, "--out=out", "--work=work", "--jobs=1", cwd=folder)
    return folder, table, truth


@pytest.mark.xdist_group("binary")
def test_odds_ratios_and_prevalence(reviewed):
    folder, table, truth = reviewed
    rows, design = (
        pd.read_csv(folder / "out/exposures.csv"),
        sm.add_constant(table[["smoker", "crp"]]),
    )
    alone = sm.Logit(truth[:400], design[:400]).fit(disp=0)
    labeled = rows.query("population == 'labeled'")
    assert_allclose(labeled["odds_ratio"], np.exp(alone.params[1:]), rtol=1e-6)
    ours, whole = own_rows(rows), sm.Logit(truth, design).fit(disp=0).params[1:].to_numpy()
    assert ((ours["ci_low"] < whole) & (whole < ours["ci_high"])).all()
    assert (ours["std_error"] < 0.9 * alone.bse[1:].to_numpy()).all()
    prevalence = pd.read_csv(folder / "out/outcome.csv")
    assert prevalence["estimate"].iloc[-1] == pytest.approx(truth[:400].mean())
    assert own_rows(prevalence).eval(f"ci_low < {truth.mean()} < ci_high").all()
    assert "code" not in (folder / "out/coefficients.csv").read_text()
    risks = pd.read_parquet(folder / "work/predictions.parquet")["prediction"]
    assert len(risks) == 1500 and risks.between(0, 1, inclusive="neither").all()


@pytest.mark.xdist_group("binary")
def test_the_surrogate_is_judged(reviewed):
    folder, table, truth = reviewed
    rows = pd.read_csv(folder / "out/surrogates.csv").query("population == 'all'")
    found, coded = rows.groupby("measure")["estimate"].first(), table["code"] == "Y"
    assert found["sensitivity"] == pytest.approx(coded[:400][truth[:400] == 1].mean())
    assert found["ppv"] == pytest.approx(truth[:400][coded[:400]].mean())
    assert found["naive_prevalence"] == pytest.approx(coded.mean())
    naive = sm.Logit(coded, sm.add_constant(table[["smoker", "crp"]])).fit(disp=0)
    assert found["naive_log_odds_ratio"] == pytest.approx(naive.params["smoker"])


@pytest.mark.xdist_group("binary")
def test_the_pages_state_the_event_and_the_binary_measures(reviewed, check_in_browser):
    out = reviewed[0] / "out"
    texts = check_in_browser(out)
    assert "odds ratio of sepsis = " in texts["index.html"]
    assert "ROC curve" in texts["estimate.html"]
    assert "test log loss" in texts["summary.html"]
    replicates = pd.read_csv(out / "replicates.csv")
    assert set(replicates["method"]) == {"lasso", "auto_ssl"}
    assert replicates.eval("brier < log_loss < 0.7 and auc > 0.55").all()


@pytest.mark.xdist_group("binary")
def test_the_manifest_names_a_joined_table_without_its_folder(reviewed):
    manifest = (reviewed[0] / "out/manifest.json").read_text()
    assert json.loads(manifest)["settings"]["cohort"]["join"] == ["charts.csv"]
    assert str(reviewed[0]) not in manifest


def test_a_ratio_alone_brings_no_prevalence_or_roc_curve(tmp_path, monkeypatch):
    rates = replace(GAUSSIAN, scale=Scale("rate ratio", is_ratio=True, log_unit="log rate"))
    monkeypatch.setitem(FAMILIES, "gaussian", rates)
    table, truth = make_cohort(300)
    table = table.assign(sepsis=truth)[["crp", "sepsis"]]
    study = open_study(tmp_path, table, QUICK + 'model.family = "gaussian"', exposures=["crp"])
    report = ehrssl.EstimateReport(study)
    assert_allclose(report.exposures["rate_ratio"], np.exp(report.exposures["estimate"]))
    assert "the rate ratio of sepsis is" in repr(report.finding())
    assert "The mean of sepsis" in repr(report.finding())
    assert "ROC" not in repr(report.calibration())


def test_known_probabilities_and_strata_undo_an_enriched_draw(tmp_path):
    table, truth = make_cohort()
    table["chance"] = np.where(table["code"] == "Y", 0.6, 0.1)
    table["sepsis"] = truth.where(np.random.default_rng(1).random(1500) < table["chance"])
    shares = table.groupby("code")["sepsis"].transform("mean")
    weighted = np.average(
        table["sepsis"].dropna(), weights=1 / table["chance"][table["sepsis"].notna()]
    )
    for role, expected in (
        ('probability = "chance"', weighted),
        ('stratum = "code"', shares.mean()),
    ):
        columns = table.columns.drop(["ward", *["chance"] * role.startswith("stratum")])
        report = ehrssl.EstimateReport(open_study(tmp_path, table[columns], f"{QUICK}roles.{role}"))
        ours, alone, labeled = report.outcome.to_dict("records")
        assert alone["estimate"] == pytest.approx(expected)
        assert ours["ci_low"] < truth.mean() < ours["ci_high"] < labeled["ci_low"]
        assert "known chances" in repr(report.worth())


def test_a_cluster_may_repeat_a_patient(tmp_path):
    table, truth = make_cohort(300)
    table = table.assign(sepsis=truth).drop(columns=["code", "ward"])
    thrice = pd.concat([table] * 3, ignore_index=True)
    study = open_study(tmp_path, thrice, f'{QUICK}roles.cluster = "mrn"', exposures=["crp"])
    theirs = sm.Logit(truth, sm.add_constant(table["crp"])).fit(disp=0, cov_type="HC0")
    errors = ehrssl.EstimateReport(study).exposures["std_error"]
    assert_allclose(errors, theirs.bse["crp"], rtol=0.02)


def test_the_event_and_the_family_can_be_chosen(tmp_path):
    table, truth = make_cohort(300)
    table = table.assign(sepsis=1 + truth)[["mrn", "crp", "sepsis"]]
    for setting, expected in [
        ("", truth.mean()),
        ("cohort.event = 1", 1 - truth.mean()),
        ('model.family = "gaussian"', 1 + truth.mean()),
    ]:
        report = ehrssl.EstimateReport(open_study(tmp_path, table, QUICK + setting))
        assert_allclose(report.outcome["estimate"], expected)


def test_separation_and_few_events_get_a_message_and_no_estimate(tmp_path):
    table, truth = make_cohort(400)
    table = table.assign(
        sepsis=truth, screened=((np.arange(400) % 8 == 0) & (truth == 0)).astype(int)
    )
    report = ehrssl.EstimateReport(open_study(tmp_path, table, exposures=["screened", "crp"]))
    assert own_rows(report.exposures)["estimate"].isna().tolist() == [True, False]
    assert "separation" in repr(report.exposure_table())
    with pytest.raises(etl.InputError, match="too few events"):
        ehrssl.EstimateReport(open_study(tmp_path, table.assign(sepsis=np.arange(400) < 4)))


@pytest.mark.parametrize(
    ("setting", "change", "cause"),
    [
        ('roles.probability = "p"', {"p": 40}, "outside 0 to 1"),
        ('roles.probability = "p"', {"p": [np.nan, *[0.5] * 299]}, "missing or 0 for 1 patient"),
        ('roles.stratum = "s"', {"s": ["a"] * 250 + ["b"] * 50}, "stratum 'b'"),
        ('roles.cluster = "c"', {"c": np.arange(300) % 3}, "3 clusters"),
        ('roles.cluster = "crp"\nroles.exposures = "CRP"', {}, "both cluster and exposures"),
        ('model.family = "binomial"', {"sepsis": np.arange(300) / 7}, "more than two"),
    ],
)
def test_a_wrong_design_is_named(tmp_path, setting, change, cause):
    table, truth = make_cohort(300)
    table = table.assign(sepsis=truth.head(200)).assign(**change)
    with pytest.raises(etl.InputError, match=cause):
        ehrssl.EstimateReport(open_study(tmp_path, table, QUICK + setting))
