"""One setting governs every count and name in warnings, notes and terms."""

import numpy as np
import pandas as pd
import pytest

import etl


def said(result):
    return " ".join(result.warnings + result.notes)


@pytest.fixture
def table(tmp_path):
    """100 patients, of whom 15 have each oddity."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.uniform(2, 5, 100).round(2) for name in ("albumin", "a")})
    frame["diagnosis"] = ["sepsis"] * 50 + ["trauma"] * 30 + ["porphyria"] * 15 + ["kuru"] * 5
    frame["ward"] = [name for name in "VWXYZ" for _ in range(20)]
    frame["sodium"] = [999] * 15 + [140] * 85
    frame["creatinine"] = [1] * 15 + [90] * 85
    frame["marker"] = ["<0.1"] * 15 + ["0.5", "0.7"] * 42 + ["0.9"]
    frame.to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


def test_a_wide_tables_counts(table):
    default = said(etl.build_cohort(table))
    assert all(text in default for text in ("has 15 values", "marker (15)", "creatinine (85%)"))
    strict = said(etl.build_cohort(table, small_count=20))
    assert "has 20 or fewer values" in strict and "marker (20 or fewer)" in strict
    assert "Most values of creatinine are" in strict
    assert "15" not in strict and "85" not in strict


@pytest.mark.parametrize(
    ("small_count", "levels"),
    [
        (0, ["(rare levels)", "porphyria", "trauma"]),
        (14, ["(rare levels)", "porphyria", "trauma"]),
        (15, ["(rare levels)", "trauma"]),
        (30, ["(rare levels)"]),
    ],
)
def test_small_levels_are_pooled(table, small_count, levels):
    design = etl.build_design(etl.build_cohort(table), small_count=small_count)
    names = [term.name for term in design.terms if term.name.startswith("diagnosis")]
    assert names == [f"diagnosis={level}" for level in levels]
    assert ("porphyria" in repr(design.terms) + said(design)) == ("porphyria" in levels)


def test_a_small_level_is_not_named_as_the_reference(table):
    design = etl.build_design(etl.build_cohort(table), small_count=20)
    assert not any("ward" in term.name + term.label for term in design.terms)
    assert "each of their levels has fewer than 21 patients: ward" in said(design)


def test_repeated_rows(tmp_path):
    rows = np.random.default_rng(0).uniform(2, 5, (40, 6)).round(2)
    frame = pd.DataFrame([*rows, *rows[:3]], columns=["albumin", *"abcde"])
    frame.to_csv(tmp_path / "table.csv", index=False)
    assert "repeats 10 or fewer rows" in said(etl.build_cohort(tmp_path / "table.csv"))
    assert "repeats 3 rows" in said(etl.build_cohort(tmp_path / "table.csv", small_count=0))


def test_a_long_extracts_counts_and_codes(write_tables):
    stays = [
        f"{i},2024-01-01 08:00,2024-01-03 08:00,{'' if i < 15 else 70 if i < 30 else 95}"
        for i in range(80)
    ]
    events = [f"{i},2024-01-02 08:00,albumin,3," for i in range(15, 80)]
    events += [f"{i},2024-01-02 08:00,sodium,<140,pints" for i in range(15, 30)]
    events += [f"{i},2024-01-02 08:00,porphyrins,1," for i in range(15)] * 3
    events += ["0,2024-01-02 08:00,prions,1,"] * 30
    events += ["999,2024-01-02 08:00,albumin,3,"] * 15
    folder = write_tables(
        {
            "stays": "\n".join(["patient_id,intime,outtime,age", *stays]),
            "events": "\n".join(["patient_id,time,code,value,unit", *events]),
        }
    )
    default, strict = (said(etl.build_cohort(folder, small_count=n)) for n in (10, 20))
    for text in ("them: {}.", "{} rows of measurements", "sodium has {} rows", "sodium ({})"):
        assert text.format(15) in default and text.format("20 or fewer") in strict
    assert "77% of patients" in default and "More than half of patients" in strict
    assert "kept 80" in default and "dropped 20 or fewer" in strict
    assert "porphyrins" in default and "porphyrins" not in strict
    assert "prions" not in default  # many rows, of one patient
    assert "prions" in said(etl.build_cohort(folder, small_count=0))


def test_a_small_charting_system_gets_no_note(synthetic, synthetic_cohort):
    assert "charted in CareVue" in said(synthetic_cohort)
    assert "charted in" not in said(etl.build_cohort(synthetic, small_count=600))


@pytest.mark.parametrize("small_count", [-1, 2.5, None])
def test_a_limit_that_is_no_count_is_refused(table, small_count):
    with pytest.raises(etl.InputError, match="small_count must be a whole number"):
        etl.build_cohort(table, small_count=small_count)
