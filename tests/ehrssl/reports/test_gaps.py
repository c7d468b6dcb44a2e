"""Studies whose exposure or confounder is only partly measured. The data is synthetic."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import ehrssl
from ehrssl._reports.cautions import after_the_fits
from ehrssl._reports.methods_text import study_front_matter
from etl import InputError

STUDY = """
input = "patients.csv"
[cohort]
outcome = "died"
[roles]
exposures = ["smoker"]
confounders = ["frailty"]
surrogates = ["code"]
{roles}
[model]
methods = ["lasso"]
[estimate]
stability_draws = 0
{estimate}
"""


@pytest.fixture(scope="module")
def truth():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"patient_id": np.arange(2000) + 1, "frailty": rng.normal(size=2000)})
    table["pulse"] = rng.normal(80 + 8 * table["frailty"], 8)
    table["smoker"] = 1 * (rng.random(2000) < expit(table["frailty"] - 1))
    table["code"] = 1 * (table["smoker"] != (rng.random(2000) < 0.1))
    table["died"] = 1 * (rng.random(2000) < expit(table["frailty"] + table["smoker"] - 2))
    return table


@pytest.fixture
def open_with(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def opened(table, roles="", estimate="", **options):
        table.to_csv("patients.csv", index=False)
        (tmp_path / "study.toml").write_text(STUDY.format(roles=roles, estimate=estimate))
        return ehrssl.open_study("study.toml", **options)

    return opened


def answer(report):
    rows = report.exposures.query("population == 'all' and method == 'semi_supervised'")
    return rows.set_index("term").loc["smoker"]


def assert_holds_the_full_fit(report, truth):
    full = smf.logit("died ~ smoker + frailty", truth).fit(disp=0).params["smoker"]
    assert answer(report)["ci_low"] < full < answer(report)["ci_high"]


def kept(share, seed=1):
    return np.random.default_rng(seed).random(2000) < share


def test_a_confounders_gaps_are_counted_imputed_and_set_beside_complete_cases(open_with, truth):
    table = truth.assign(frailty=truth["frailty"].where(kept(0.6)))
    study = open_with(table)
    report, n_complete = ehrssl.EstimateReport(study), table["frailty"].count()
    assert_holds_the_full_fit(report, truth)
    assert answer(report)[["n_patients", "n_complete", "measure"]].tolist() == [
        2000,
        n_complete,
        "odds_ratio",
    ]
    assert f"frailty is missing for {2000 - n_complete} of 2,000" in repr(report.finding())
    rows = report.sensitivity.set_index("analysis")
    assert list(rows.index[:3]) == ["main", "complete_cases", "unadjusted"]
    for analysis, formula, n in (
        ("complete_cases", "smoker + frailty", n_complete),
        ("unadjusted", "smoker", 2000),
    ):
        theirs = smf.logit(f"died ~ {formula}", table).fit(disp=0).params["smoker"]
        assert rows.loc[analysis, ["estimate", "n_patients"]].tolist() == [pytest.approx(theirs), n]
    assert report.gap_table().data[["treatment", "overlap_fails"]].iloc[0].tolist() == [
        "imputed",
        False,
    ]
    assert "more complete patients" in report.worth()._repr_html_()
    assert "mean" in repr(report.forest_plot())
    assert "frailty were multiply imputed" in study_front_matter(study, []).methods


@pytest.mark.parametrize("missing", ["complete", "indicator"])
def test_the_other_rules_say_whom_they_describe_and_draw_a_caution(open_with, truth, missing):
    table = truth.assign(
        smoker=truth["smoker"].where(kept(0.8)), frailty=truth["frailty"].where(kept(0.7, 2))
    )
    study = open_with(table, estimate=f'missing = "{missing}"')
    report, rows = ehrssl.EstimateReport(study), table.dropna(subset="smoker")
    if missing == "complete":
        rows = rows.dropna()
    rows = rows.assign(gap=rows["frailty"].isna(), frailty=rows["frailty"].fillna(0))
    theirs = smf.logit("died ~ smoker + frailty" + " + gap" * (missing == "indicator"), rows).fit(
        disp=0
    )
    assert answer(report)["estimate"] == pytest.approx(theirs.params["smoker"])
    assert answer(report)["n_patients"] == len(rows)
    assert f"Among the {len(rows):,} patients with a value of each" in repr(report.finding())
    assert any("can bias" in text for _, text in after_the_fits(study))


@pytest.mark.parametrize("roles", ['probability = "chance"', 'stratum = "phase"', ""])
def test_a_two_phase_exposure_is_raked(open_with, truth, roles):
    phase = 2 * truth["died"] + truth["code"]
    chance = phase.map({0: 0.15, 1: 0.3, 2: 0.6, 3: 0.9})
    table = truth.assign(smoker=truth["smoker"].where(kept(chance)))
    named = {
        name: values for name, values in (("chance", chance), ("phase", phase)) if name in roles
    }
    study = open_with(table.assign(**named), roles)
    report = ehrssl.EstimateReport(study)
    assert_holds_the_full_fit(report, truth)
    assert report.gap_table().data[["treatment", "by_design"]].iloc[0].tolist() == [
        "raked",
        bool(roles),
    ]
    assert report.outcome["estimate"].iloc[0] == pytest.approx(truth["died"].mean())
    analyses = set(report.sensitivity["analysis"])
    assert "imputation" in analyses
    assert ("tipping_point" in analyses) == (not roles)
    assert "Han K" in " ".join(study_front_matter(study, []).references)


def test_a_column_that_only_the_reviewed_have_is_kept_from_h(open_with, truth):
    truth[kept(0.25)][["patient_id", "died", "smoker"]].to_csv("review.csv", index=False)
    study = open_with(truth.drop(columns=["died", "smoker"]), join=["review.csv"])
    report = ehrssl.EstimateReport(study)
    assert_holds_the_full_fit(report, truth)
    assert not study.overlap_fails
    assert "smoker" not in set(report.variables["variable"])
    mean = report.outcome.iloc[0]
    assert mean["ci_low"] < truth["died"].mean() < mean["ci_high"]


@pytest.mark.parametrize("absent", [["smoker"], ["died", "smoker"]])
def test_two_waves_are_planned_filled_in_and_analysed(open_with, truth, absent):
    table, sheets = truth.drop(columns=absent), []
    for labels in (150, 250):
        plan = ehrssl.ReviewPlan(open_with(table, join=sheets), labels)
        sheet = pd.read_csv(plan.sheet)
        assert list(sheet) == ["patient_id", *absent, "review_probability", "review_sheet"]
        assert (plan.widths["planned"] > 0).all()
        sheet[absent] = truth.set_index("patient_id").loc[sheet["patient_id"], absent].to_numpy()
        sheet.to_csv(plan.sheet, index=False)
        sheets.append(plan.sheet)
    report = ehrssl.EstimateReport(open_with(table, join=sheets))
    assert_holds_the_full_fit(report, truth)
    assert answer(report)[["n_patients", "n_complete"]].tolist() == [2000, 400]
    assert "known chances" in repr(report.finding())


def test_poor_overlap_stands_beside_the_answer(open_with, truth):
    study = open_with(truth.assign(smoker=truth["smoker"].where(truth["frailty"] > 0.2)))
    assert "Overlap is poor" in repr(ehrssl.EstimateReport(study).finding())
    assert any("Overlap is poor for smoker" in text for _, text in after_the_fits(study))


def test_a_few_gaps_are_not_counted_aloud(open_with, truth):
    report = ehrssl.EstimateReport(
        open_with(truth.assign(frailty=truth["frailty"].mask(truth.index < 7)))
    )
    assert report.exposures["n_complete"].isna().all()
    assert report.sensitivity.query("analysis == 'complete_cases'")["n_patients"].isna().all()
    for exhibit in (
        report.finding(),
        report.gap_table(),
        report.sensitivity_table(),
        report.worth(),
    ):
        assert not any(text in exhibit._repr_html_() for text in ("1,993", "7 of", "to 7 "))


def test_a_column_with_hardly_a_value_is_refused_by_name(open_with, truth):
    study = open_with(truth.assign(frailty=truth["frailty"].where(truth.index < 8)))
    with pytest.raises(InputError, match="a value of frailty"):
        ehrssl.EstimateReport(study)


def test_a_confounder_reviewed_with_the_outcome_still_adjusts_the_variables(open_with, truth):
    """Pulse follows frailty, and says nothing more of death."""
    table = truth.copy()
    table.loc[~kept(0.5), ["died", "frailty"]] = np.nan
    rows = ehrssl.EstimateReport(open_with(table)).variables.query("variable == 'pulse'")
    assert (rows["unadjusted_p_value"] < 1e-6).all()
    assert (rows["p_value"] > 0.01).all()


def test_strata_that_fit_two_columns_go_to_the_one_that_is_named(open_with, truth):
    site = truth.index % 2
    by_site = np.random.default_rng(5).random(2000) < np.where(site, 0.9, 0.3)
    table = truth.assign(
        site=site, smoker=truth["smoker"].where(by_site), frailty=truth["frailty"].where(kept(0.4))
    )
    sampling = open_with(table, 'stratum = "site"').sampling
    assert sampling.column == "died"
    assert "Name the column in drawn" in sampling.warnings[0]
    report = ehrssl.EstimateReport(open_with(table, 'stratum = "site"\ndrawn = "frailty"'))
    by_design = report.gap_table().data.set_index("name")["by_design"]
    assert by_design.to_dict() == {"smoker": False, "frailty": True}
    assert "site" not in set(report.variables["variable"])
    with pytest.raises(InputError, match="drawn under"):
        _ = open_with(table, 'stratum = "site"\ndrawn = "pulse"').sampling


@pytest.mark.parametrize("drawn", [["smoker"], ["smoker", "frailty"]])
def test_gaps_within_a_draw_are_not_by_design(open_with, truth, drawn):
    table = truth.assign(chance=0.5)
    table.loc[~kept(0.5), drawn] = np.nan
    table.loc[table.index % 3 == 0, "smoker"] = np.nan
    report = ehrssl.EstimateReport(open_with(table, 'probability = "chance"'))
    assert not report.gap_table().data.set_index("name").loc["smoker", "by_design"]
    assert "missing at random" in repr(report.finding())


def test_few_complete_cases_with_the_exposure_are_withheld(open_with, truth):
    lacking = truth.index[truth["smoker"] == 1][4:]
    table = truth.assign(frailty=truth["frailty"].mask(truth.index.isin(lacking)))
    report = ehrssl.EstimateReport(open_with(table))
    assert report.sensitivity.query("analysis == 'complete_cases'")["estimate"].isna().all()
    cases = report.exposures.query("population == 'all' and method == 'supervised'")
    assert np.isnan(cases.set_index("term").loc["smoker", "estimate"])


def test_those_who_lack_two_variables_cannot_be_counted_by_subtraction(open_with, truth):
    place = truth.index
    table = truth.assign(
        frailty=truth["frailty"].mask(place < 304),
        smoker=truth["smoker"].mask((place >= 300) & (place < 600)),
    )
    assert ehrssl.EstimateReport(open_with(table)).exposures["n_complete"].isna().all()
