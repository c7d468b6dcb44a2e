"""`small_count` governs every name and count of a report, whichever file holds it."""

import base64
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ehrssl

RARE = "Xanthomatosis"


@pytest.fixture
def study(project, make_patients):
    """Fifteen patients have a diagnosis that no model could miss, and fifteen a rare test."""
    table = make_patients()
    table["diagnosis"] = [RARE] * 15 + ["sepsis", "stroke", "stroke", "trauma", "trauma"] * 77
    table.loc[:14, "y"] += 20
    table.loc[20:34, "rare_test"] = np.geomspace(3, 9, 15)
    table["mostly_labeled"] = np.random.default_rng(1).normal(size=400)
    table.loc[255:, "mostly_labeled"] = np.nan
    table["sodium"] = np.r_[np.linspace(135, 145, 383), [999] * 17]
    table.to_csv("patients.csv", index=False)
    text = Path("study.toml").read_text().replace("[40, 100]", "[40]")

    def with_small_count(limit):
        Path("study.toml").write_text(f"{text}[report]\nsmall_count = {limit}")
        return "study.toml"

    return with_small_count


def test_a_rare_diagnosis_is_named_nowhere(study, command, project, contents):
    # The work folder is first filled under a limit that lets the name through.
    lenient = ehrssl.open_study(study(10))
    assert f"diagnosis={RARE}" in set(ehrssl.EstimateReport(lenient).stability().data["term"])
    assert "sodium has 17 values" in " ".join(lenient.cohort.warnings)

    done = command("run", study(20), "--jobs", 1)
    texts = {name: data.decode() for name, data in contents(project / "reports/study").items()}
    assert "(rare levels)" in texts["tables/estimate-stability.csv"]
    assert "sodium has 20 or fewer values" in texts["manifest.json"]
    for name, text in (texts | {"terminal": done.stderr}).items():
        images = [
            base64.b64decode(image).decode() for image in re.findall(r"base64,([\w+/=]+)", text)
        ]
        assert not re.search(f"{RARE}|17 values", " ".join([text, *images]), re.IGNORECASE), name
    assert pd.read_csv("reports/study/attrition.csv")["remaining"].dropna().tolist() == [400, 240]


@pytest.mark.parametrize(
    ("limit", "no_spread", "no_difference"),
    [
        (10, set(), set()),
        # Sepsis is common, but with its count the rare levels' would follow by subtraction.
        (20, {"diagnosis=(rare levels)", "diagnosis=sepsis", "rare_test"}, {"mostly_labeled"}),
    ],
)
def test_no_fitted_figure_gives_away_what_table_one_withholds(
    study, limit, no_spread, no_difference
):
    report = ehrssl.EstimateReport(ehrssl.open_study(study(limit)))
    terms = report.coefficients.query("kind in ('linear', 'indicator')")
    assert set(terms.loc[terms["estimate_per_unit"].isna(), "term"]) == no_spread
    assert set(terms["term"]) - set(report.shift().data["term"]) == no_spread | no_difference
