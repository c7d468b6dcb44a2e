"""Plan, review and join, over several waves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ehrssl
import etl
from sslmethods import combine_waves

STUDY = """
input = "patients.csv"
cohort.outcome = "stroke"
roles.surrogates = ["code"]
design.interactions = false
model.methods = []
estimate.stability_draws = 0
"""


@pytest.fixture
def truth(tmp_path, monkeypatch):
    """Writes a study of 2,000 patients, none of whom has the outcome's column."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    ill = pd.Series(rng.random(2000) < 0.15, index=10_000 + np.arange(2000))
    table = {
        "code": (ill ^ (rng.random(2000) < 0.06)).astype(int),
        "sodium": rng.normal(140, 3, 2000),
    }
    pd.DataFrame(table).to_csv("patients.csv", index_label="subject_id")
    (tmp_path / "study.toml").write_text(STUDY)
    return ill


def review(path, truth, blank=0):
    sheet = pd.read_csv(path)
    found = sheet["patient_id"].map(truth).map({True: "yes", False: "no"})
    sheet.assign(stroke=found.head(len(sheet) - blank)).to_csv(path, index=False)
    return sheet


def plan(labels, **options):
    return ehrssl.ReviewPlan(ehrssl.open_study("study.toml", **options), labels)


def test_two_waves_from_no_labels_give_the_cohorts_prevalence(truth, command):
    said = command("plan", "study.toml", "--labels=150").stdout
    assert "standard deviations" in said
    path = said.splitlines()[-1]
    first = review(path, truth, blank=20)
    assert len(first) == 150 and first["stroke"].isna().all()
    assert (1 / first["review_probability"]).sum() == pytest.approx(2000, rel=0.15)
    assert first["patient_id"].map(truth).mean() > 1.3 * truth.mean()

    second = plan(150)  # it finds the filled sheet by itself
    assert [table.name for table in second.joined] == ["review-1.csv", "review-2.csv"]
    assert second.plot.read_text().startswith("<?xml")
    assert not review(second.sheet, truth)["patient_id"].isin(first["patient_id"]).any()
    study = ehrssl.open_study("study.toml", join=second.joined)
    assert study.n_labeled == 280
    assert "wave 1 have no outcome" in study.sampling.warnings[0]
    ours, _, labeled = ehrssl.EstimateReport(study).outcome.to_dict("records")
    assert ours["ci_low"] < truth.mean() < ours["ci_high"] < labeled["estimate"]
    expected = second.widths.query("new_labels == 150")["planned"].item()
    assert ours["ci_high"] - ours["ci_low"] == pytest.approx(expected, rel=0.4)

    with pytest.raises(etl.InputError, match="wave 1 is not joined"):
        ehrssl.EstimateReport(ehrssl.open_study("study.toml", join=[second.sheet]))


def test_no_sheet_is_overwritten(truth):
    first = plan(50)
    before = first.sheet.read_bytes()
    assert plan(50).sheet == first.sheet
    other = plan(60)
    assert other.sheet.name == "review-1-2.csv"
    assert "takes the place of review-1.csv" in other.warnings[-1]
    assert first.sheet.read_bytes() == before
    with pytest.raises(etl.InputError, match="no outcome filled in"):
        plan(50, join=[first.sheet])
    with pytest.raises(etl.InputError, match="2,000 patients have no outcome"):
        plan(2001)


def test_ids_that_a_spreadsheet_would_spoil_get_a_workbook(truth):
    table = pd.read_csv("patients.csv")
    table["subject_id"] += 2**62
    table.to_csv("patients.csv", index=False)
    sheet = pd.read_excel(plan(30).sheet, engine="calamine", dtype={"patient_id": str})
    assert sheet["patient_id"].astype(int).isin(table["subject_id"]).all()


def test_waves_by_hand():
    """Of ten patients, the first wave took two and one stayed blank; the second took two more."""
    waves, stated = np.r_[1, 1, 2, 2, [0] * 6], np.r_[0.2, 0.2, 0.5, 1 / 6, [np.nan] * 6]
    chances = combine_waves(np.isin(np.arange(10), [0, 2, 3]), waves, stated, None)
    assert_allclose(1 / chances[[0, 2, 3]], [10 / 3 + 2 * 2 / 3, 2 * 2 / 3, 6 * 2 / 3])


def test_a_wave_that_follows_the_first_ones_labels_is_unbiased():
    rng, estimates = np.random.default_rng(0), []
    x = np.arange(600) < 200
    y = x * 2.0 + rng.normal(size=600)
    for _ in range(400):
        waves, stated = (rng.random(600) < 0.1).astype(int), np.full(600, 0.1)
        second = np.where(x == (y[waves == 1].mean() > y.mean()), 0.4, 0.08)
        drawn = (waves == 0) & (rng.random(600) < second)
        waves[drawn], stated[drawn] = 2, second[drawn]
        weights = 1 / combine_waves(waves > 0, waves, stated, None)[waves > 0]
        estimates.append(np.average(y[waves > 0], weights=weights))
    assert abs(np.mean(estimates) - y.mean()) < 3 * np.std(estimates) / 20
