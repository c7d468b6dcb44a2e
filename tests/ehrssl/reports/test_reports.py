import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ehrssl
from ehrssl._reports.cohort.descriptives import histogram
from ehrssl._reports.comparison.statistics import change_table, mean_table, paired_change, verdict
from ehrssl._reports.estimate.diagnostics import did_unlabeled_help, precision, why
from ehrssl._reports.shared.csv_text import to_csv
from ehrssl._reports.shared.numbers import number, with_range
from ehrssl._reports.shared.small_counts import withheld
from ehrssl._tasks.records import SparseFit


def report_on(table, kind, settings=""):
    table.to_csv("patients.csv", index=False)
    Path("study.toml").write_text(f"input = 'patients.csv'\ncohort.outcome = 'y'\n{settings}")
    return kind(ehrssl.open_study("study.toml"))


def test_against_a_constant_yardstick_the_interval_is_students():
    values = np.array([1.0, 1.5, 1.2, 1.9])
    interval = stats.ttest_1samp(values / 2 - 1, 0).confidence_interval()
    assert paired_change(values, np.full(4, 2.0)) == pytest.approx((-0.3, *interval))


def test_paired_intervals_cover_the_true_change():
    rng = np.random.default_rng(0)
    yardsticks = rng.gamma(8, size=(2000, 20))
    values = 0.5 * yardsticks + rng.gamma(2, size=yardsticks.shape)  # mean 6 against 8
    intervals = np.array(
        [paired_change(*pair)[1:] for pair in zip(values, yardsticks, strict=True)]
    )
    assert 0.93 < np.mean((intervals[:, 0] < -0.25) & (intervals[:, 1] > -0.25)) < 0.97


def test_comparisons_pair_by_replicate_and_not_by_row():
    rows = pd.DataFrame(
        [(1, "lasso", 2.0), (2, "lasso", 6.0), (2, "ssl", 3.0), (1, "ssl", 1.0)],
        columns=["replicate", "method", "error"],
    ).assign(size=1)
    (change,) = change_table(rows, "lasso", ["size"], ["error"]).itertuples()
    assert (change.change, change.low, change.high) == (-0.5, -0.5, -0.5)
    means = mean_table(rows, ["method"], ["error"])
    assert means[["error", "error_se"]].to_numpy().tolist() == [[4, 2], [2, 1]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ((-0.2, -0.3, -0.1), "20.0% lower (95% interval 10.0% to 30.0%)"),
        ((0.2, 0.1, 0.3), "20.0% higher (95% interval 10.0% to 30.0%)"),
        ((-0.2, -0.5, 0.1), "not clearly different (−20.0%, 95% interval −50.0% to +10.0%)"),
        ((-0.2, np.nan, np.nan), "20.0% lower (one replicate, so this may be chance)"),
    ],
)
def test_a_loss_is_called_a_loss(change, words):
    assert verdict(*change) == words


def test_the_benefit_of_unlabelled_patients_is_told_as_found():
    def told(**chosen):
        fits = {"auto_ssl": SparseFit("all", {}, 0.0, {}, chosen)}
        return did_unlabeled_help(fits, 100, "squared error")

    assert "0.9% above" in told(uses_unlabeled=1.0, cv_gain=-0.009)
    assert "did not help" in told(uses_unlabeled=0.0, cv_gain=0.0)
    assert "4.0% below" in told(uses_unlabeled=1.0, cv_gain=0.04)
    assert "41% longer" in precision(1.41, "SSL")
    assert "30% shorter" in precision(0.7, "SSL")
    assert "remove 60%" in why({"sigma": 1.0, "phi": 2.0, "h_r2": 0.5}, 100, 300)


def test_numbers_keep_their_whole_part_and_sign():
    assert [number(x) for x in (12345.6, -0.012345, 0, np.nan)] == ["12,346", "−0.0123", "0", "–"]
    assert with_range(1.0172, 1.0131, 1.0218, "[]") == "1.0172 [1.0131, 1.0218]"
    assert with_range(-139.4, -152.0, -120.2) == "−139 (−152, −120)"


def test_formulas_stay_text_in_csv_and_numbers_stay_numbers():
    table = pd.DataFrame({"=a": ["=1+1", "-x", "ok", "a\r=b"], "value": [-1.5, 2, 3, 4]})
    assert list(csv.reader(io.StringIO(to_csv(table), newline=""))) == [
        ["'=a", "value"],
        ["'=1+1", "-1.5"],
        ["'-x", "2.0"],
        ["ok", "3.0"],
        ["a\r=b", "4.0"],
    ]


@pytest.mark.parametrize(
    ("counts", "hidden"),
    [
        ([11, 50, 0], []),
        ([10, 50, 0], [10, 50]),
        ([3, 80, 20, 0], [3, 20]),
        ([1, 1, 30, 80], [1, 1, 30]),
        ([7, 8, 80], [7, 8]),
        ([4], [4]),
        ([4, 0], [4, 0]),
    ],
)
def test_no_small_count_can_be_had_by_subtraction(counts, hidden):
    assert list(np.compress(withheld(counts, 10), counts)) == hidden
    assert not any(withheld(counts, 0))


def test_table_one_agrees_with_pandas_and_withholds_small_counts(project, make_patients):
    table = make_patients()
    table["ward"] = ["north"] * 150 + ["south"] * 83 + ["east"] * 7 + ["north", "east"] * 80
    table.loc[:3, "d"] = np.nan
    rows = report_on(table, ehrssl.CohortReport).table_one().data.set_index(["variable", "level"])

    labeled, unlabeled = table.a[:240], table.a[240:]
    difference = (labeled.mean() - unlabeled.mean()) / np.sqrt(
        (labeled.var() + unlabeled.var()) / 2
    )
    row = rows.loc["a", ""]
    assert row["with_outcome_median"] == pytest.approx(labeled.median(), rel=1e-3)
    assert row["without_outcome_q3"] == pytest.approx(unlabeled.quantile(0.75), rel=1e-3)
    assert row["standardized_difference"] == pytest.approx(difference, abs=1e-3)
    wards = rows.loc["ward"]
    assert wards["with_outcome_count"].dropna().to_dict() == {"north": 150}
    assert wards["with_outcome_percent"].count() == wards["standardized_difference"].count() == 1
    assert wards["without_outcome_count"].to_dict() == {"east": 80, "north": 80, "south": 0}
    assert np.isnan(rows.loc[("d", ""), "with_outcome_count"])
    assert rows["with_outcome_at_least"].dropna().to_dict() == {("d", ""): 230}

    exact = report_on(table, ehrssl.CohortReport, "report.small_count = 0").table_one().data
    assert exact.query("level == 'east'")["with_outcome_count"].item() == 7


def test_a_few_missing_values_do_not_hide_an_indicators_counts(project, make_patients):
    table = make_patients().assign(male=[1, 0] * 200)
    table.loc[:3, "male"] = np.nan
    rows = report_on(table, ehrssl.CohortReport).table_one().data.query("variable == 'male'")
    assert rows[["level", "with_outcome_count", "without_outcome_count"]].to_numpy().tolist() == [
        ["yes", 118, 80],
        ["no or missing", 122, 80],
    ]


@pytest.mark.parametrize("seed", range(12))
def test_a_histogram_counts_everyone_and_shows_no_small_count_or_extreme(seed):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(1, 0.6, rng.integers(60, 3000)).round(seed % 3)
    values[0] = 1e6
    bins = histogram(values, 10)
    inner = bins["from"].to_numpy()[1:]
    assert bins["patients"].tolist() == np.bincount((values[:, None] >= inner).sum(axis=1)).tolist()
    assert bins["patients"].min() > 10 and bins["to"].max() < 50 and len(bins) > 1


def test_the_estimate_runs_when_every_patient_has_the_outcome(project, make_patients):
    report = report_on(
        make_patients(unlabeled=0), ehrssl.EstimateReport, "estimate.stability_draws = 2"
    )
    assert "Every patient's outcome is known" in repr(report.worth())
    assert "no two groups" in repr(report.overlap())
    assert len(report.unlabeled_benefit().data) == 4
    assert {"a", "b", "c^2"} <= set(report.forest_plot().data["term"][:3])


def test_weighting_recovers_the_slope_of_the_whole_cohort(project):
    """With y = x^2 the slope is 0 among all patients, and positive where x is mostly high."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(-2, 2, size=(3000, 2)), columns=["x", "z"])
    labeled = rng.random(3000) < np.where(table["x"] > 0, 0.8, 0.2)
    table["y"] = (table["x"] ** 2 + 0.1 * rng.normal(size=3000)).where(labeled)
    settings = "design.interactions = false\nmodel.methods = []\nestimate.stability_draws = 2\n"

    def slope(report):
        return report.coefficients.set_index("term").loc["x", "debiased_per_unit"]

    plain = report_on(table, ehrssl.EstimateReport, settings)
    assert slope(plain) == pytest.approx(
        np.polyfit(*table.dropna()[["x", "y"]].T.values, 1)[0], 0.05
    )
    assert slope(plain) > 0.25
    assert "differ clearly" in repr(plain.worth())
    settings += "estimate.weighting = 'inverse_propensity'"
    weighted = report_on(table, ehrssl.EstimateReport, settings)
    assert abs(slope(weighted)) < 0.1
    assert [set(fit.coefficients["population"]) for fit in (plain, weighted)] == [
        {"labeled"},
        {"all"},
    ]
