import dataclasses
import itertools
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest

import etl
from etl import DesignSettings, InputError
from etl._model.variable import Variable


@pytest.fixture
def design_of(synthetic_cohort):
    """Build the design of the given columns; y is the outcome, and numbers are biomarkers."""

    def design(columns, **settings):
        table = pl.DataFrame(columns).fill_nan(None)
        variables = [
            Variable(c.name, c.name, "u", "", "category" if c.dtype == pl.String else "biomarker")
            for c in table
        ]
        cohort = dataclasses.replace(
            synthetic_cohort, table=table, variables=variables, outcome="y"
        )
        return etl.build_design(cohort, DesignSettings(**settings))

    return design


def normal(names, rows=300):
    rng = np.random.default_rng(0)
    return {name: rng.normal(size=rows) for name in names}


def names(design):
    return [term.name for term in design.terms]


def test_the_matrix_is_the_literal_recipe(synthetic_cohort):
    design = etl.build_design(synthetic_cohort)
    table = synthetic_cohort.table.to_pandas().drop(columns=["patient_id", "albumin"])
    filled = table.fillna(table.mean())
    z = (filled - filled.mean()) / filled.std(ddof=0)
    expected = dict(z.items())
    biomarkers = sorted(set(z) - {"age", "male", "emergency"})
    for a, b in itertools.combinations_with_replacement(biomarkers, 2):
        expected[f"{a}^2" if a == b else f"{a}:{b}"] = z[a] * z[b]
    expected = pd.DataFrame(expected)
    expected = (expected - expected.mean()) / expected.std(ddof=0)

    assert len(design.terms) == expected.shape[1] == 78 + 75 + 2_775
    np.testing.assert_allclose(design.matrix(), expected[names(design)], atol=1e-9)
    np.testing.assert_array_equal(design.matrix([5, 2]), design.matrix()[[5, 2]])
    np.testing.assert_array_equal(design.y, synthetic_cohort.table["albumin"].to_numpy())
    linear = design.terms[:78]
    np.testing.assert_allclose([t.sd for t in linear], filled[[t.name for t in linear]].std(ddof=0))


def test_the_outcome_has_no_say_in_the_predictors(design_of):
    columns = normal("aby")
    columns["a"][:50] = np.nan
    masked = columns | {"y": np.where(columns["b"] > 0, np.nan, 5 * columns["y"])}
    np.testing.assert_array_equal(design_of(columns).matrix(), design_of(masked).matrix())


def test_empty_constant_and_sparse_variables_are_dropped_and_named(design_of):
    columns = normal("aby") | {"empty": np.full(300, np.nan), "flat": np.full(300, 0.1)}
    columns["b"][:200] = np.nan
    design = design_of(columns, max_missing=0.5)
    assert names(design) == ["a", "a^2"]
    assert sorted(design.warnings) == [
        "Left out of the model because more than 50% of their values are missing: b.",
        "Left out of the model because they are constant: flat.",
        "Left out of the model because they have no values: empty.",
    ]


def test_a_product_of_variables_never_seen_together_is_dropped(design_of):
    columns = normal("aby")
    columns["a"][:150] = columns["b"][150:] = np.nan
    design = design_of(columns)
    assert names(design) == ["a", "b", "a^2", "b^2"]
    assert "1 product term" in design.notes[0]


def test_winsorising_logs_and_chosen_interactions(design_of):
    columns = normal("abcy")
    columns["a"] = np.exp(columns["a"])
    design = design_of(columns, winsorize=0.05, log=["a"], interactions=["a", "c"])
    assert names(design) == ["log(a)", "b", "c", "log(a)^2", "c^2", "log(a):c"]
    expected = np.log(columns["a"].clip(*np.quantile(columns["a"], [0.05, 0.95])))
    np.testing.assert_allclose(design.base[:, 0], (expected - expected.mean()) / expected.std())
    assert names(design_of(columns, interactions=False)) == ["a", "b", "c"]
    with pytest.raises(InputError, match="'b', which has values of 0 or less"):
        design_of(columns, log=["b"])
    with pytest.raises(InputError, match=r"interactions under .* names 'y'"):
        design_of(columns, interactions=["y"])


def test_categories_become_indicators_and_rare_levels_lose_their_names(design_of):
    ward = ["medical"] * 200 + ["surgical"] * 80 + [None] * 10 + ["Dr Rare's room"] * 10
    design = design_of(normal("ay") | {"ward": ward})
    assert names(design) == ["ward=(rare levels)", "ward=surgical", "a", "a^2"]
    assert (design.base[:, 1] > 0).sum() == 80
    assert "Rare's" not in repr([design.terms, design.notes, design.warnings])


@pytest.mark.parametrize(
    ("outcome", "culprits"),
    [
        (lambda c: 2 * c["a"], "a nearly determines"),
        (lambda c: c["a"] - c["b"], "a, b together"),
        (lambda c: c["c"] * c["d"], "c, d together"),
        (lambda c: c["c"] + 2 * c["d"] - 1.5 * c["e"] + 1.2 * c["f"], "d, e, f, c together"),
        (lambda c: c["a"] + c["c"] + c["y"], None),
    ],
)
def test_predictors_that_nearly_determine_the_outcome(design_of, outcome, culprits):
    columns = normal("abcdefy")
    columns["y"] = outcome(columns) + 0.05 * columns["y"]
    columns["a"][:200] = np.nan  # a leak counts even if few patients have it
    warnings = design_of(columns).warnings
    assert [text.startswith(culprits) for text in warnings] == ([True] if culprits else [])


def test_chance_does_not_trip_that_guard(design_of):
    assert design_of(normal(["y", *map(str, range(80))], rows=35)).warnings == []


def test_past_the_size_limit_the_setting_is_named(design_of):
    columns = normal(["y", *map(str, range(315))], rows=20)
    with pytest.raises(InputError, match=r"50,085 terms.*interactions = false"):
        design_of(columns)
    assert len(design_of(columns, interactions=False).terms) == 315


def test_the_expanded_matrix_is_never_formed(design_of):
    columns = normal(["y", *map(str, range(75))], rows=10_000)
    tracemalloc.start()
    design = design_of(columns)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000 * len(design.terms) * 8 / 3


def test_saving_and_loading(synthetic_cohort, tmp_path):
    folder = tmp_path / "work [1]"
    design = etl.build_design(synthetic_cohort)
    synthetic_cohort.save(folder)
    design.save(folder)
    for original in (synthetic_cohort, design):
        loaded = type(original).load(folder)
        for name, value in vars(original).items():
            if isinstance(value, pl.DataFrame):
                assert value.equals(getattr(loaded, name))
            else:
                np.testing.assert_equal(getattr(loaded, name), value)
    assert (folder / "attrition.csv").read_text().startswith("step,remaining\nAll ICU stays,")
    assert len(list(folder.iterdir())) == 5

    (folder / "cohort.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        etl.Cohort.load(folder)


def test_settings_need_no_heavy_import():
    program = (
        "import sys, etl; etl.CohortSettings(); etl.DesignSettings(); etl.InputError;"
        "print({'duckdb', 'polars', 'numpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
