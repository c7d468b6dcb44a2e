"""Outcomes with two levels, on invented tables."""

import numpy as np
import pandas as pd
import pytest

import etl
from ehrssl._config.template import start_study
from ehrssl._reports.cohort.descriptives import describe
from etl import InputError


@pytest.fixture
def read(tmp_path):
    def cohort(cells, **settings):
        rows = "".join(f"{i},{i / 7},{cell}\n" for i, cell in enumerate(cells.split("|")))
        (path := tmp_path / "table.csv").write_text(f"id,x,y\n{rows}")
        return etl.build_cohort(path, etl.CohortSettings(outcome="y", **settings))

    return cohort


@pytest.mark.parametrize(
    ("cells", "event", "values", "levels", "event_value", "warns"),
    [
        ("0|1|", None, [0, 1, None], ("0", "1"), 1, False),
        ("Yes|no|Y|TRUE|0|no|Yes|unknown", None, [1, 0, 1, 1, 0, 0, 1, None], ("no", "Yes"), 1, 0),
        ("yes|no|no", False, [0, 1, 1], ("yes", "no"), 1, False),
        ("no|no|", None, [0, 0, None], ("no", "yes"), 1, False),
        ("0|0", None, [0, 0], ("0", "1"), 1, False),
        ("1|2|2", None, [1, 2, 2], ("1", "2"), 2, False),
        ("1|2|2", 1, [1, 2, 2], ("2", "1"), 1, False),
        ("alive|Dead|alive", None, [0, 1, 0], ("alive", "Dead"), 1, True),
        ("alive|Dead|alive", "ALIVE", [1, 0, 1], ("Dead", "alive"), 1, False),
        ("AKI|no AKI|AKI", None, [1, 0, 1], ("no AKI", "AKI"), 1, True),
        ("none|mild|none", "mild", [0, 1, 0], ("none", "mild"), 1, False),
    ],
)
def test_levels(read, cells, event, values, levels, event_value, warns):
    cohort = read(cells, event=event)
    assert cohort.table["y"].to_list() == values
    assert (cohort.outcome_levels, cohort.event_value) == (levels, event_value)
    assert any(f"The event is '{levels[1]}'" in note for note in cohort.notes)
    assert any("set event =" in warning for warning in cohort.warnings) == warns


@pytest.mark.parametrize(
    ("cells", "event", "message"),
    [
        ("yes|no|unsure|unsure", None, r'missing_values = \["unsure"\] under \[cohort.variables.y'),
        ("no|no|unsure", None, r'missing_values = \["unsure"\]'),
        ("0|1|yes|probable", None, r'missing_values = \["probable"\]'),
        ("1|2|yes", None, "'yes' in data row 3 is not a number"),
        ("1|2|2|1|9", 2, r'missing_values = \["9"\]'),
        ("alive|dead", "daed", "Did you mean 'dead'"),
        ("1|2", "yes", "has the levels '1' and '2'"),
    ],
)
def test_faults_are_named(read, cells, event, message):
    with pytest.raises(InputError, match=message):
        read(cells, event=event)


def test_the_advice_mends_a_third_level(read):
    cohort = read("yes|no|Unsure", variables={"y": {"missing_values": ["unsure"]}})
    assert cohort.table["y"].to_list() == [1, 0, None]
    assert read("1.5|2|3").outcome_levels is None


def test_a_column_that_init_took_for_a_category_can_be_the_outcome(read, tmp_path):
    assert read("yes|no|no", table={"categorical": ["y"]}).outcome_levels == ("no", "yes")
    assert "Category" not in start_study(tmp_path / "table.csv", tmp_path / "study.toml", "y")


def test_table_one_names_the_event(read):
    rows = describe(read("1|2|2|2|"), 0).query("variable == 'y'")
    shown = rows[["level", "with_outcome_count", "with_outcome_percent"]].to_numpy().tolist()
    assert shown == [["2 (the event)", 3, 75], ["1", 1, 25]]


def test_copies_and_thresholds_of_the_outcome_are_caught(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"hba": rng.normal(6, 1, 200), "noise": rng.normal(size=200)})
    frame["y"] = np.where(frame["hba"] > 6.5, "yes", "no")
    frame["copy"] = np.where(frame["hba"] > 6.5, "case", "control")
    frame.to_csv(tmp_path / "table.csv", index=False)
    cohort = etl.build_cohort(tmp_path / "table.csv", etl.CohortSettings(outcome="y"))
    warnings = etl.build_design(cohort).warnings
    assert [warning.split()[0] for warning in warnings] == ["copy=case", "hba"]
    assert all("--surrogate" in warning for warning in warnings)
