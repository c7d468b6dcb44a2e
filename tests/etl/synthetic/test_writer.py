import pandas as pd
import pytest

import etl
from etl._model.dictionary import load_dictionary
from etl._synthetic.patients import patient_tables


def test_the_default_size_has_the_papers_shape(tmp_path, build):
    cohort = build(etl.write_synthetic_extract(tmp_path))
    design = etl.build_design(cohort)
    assert cohort.table["albumin"].count() == pytest.approx(4_784, rel=0.01)
    assert len(design.terms) == 2_928
    assert cohort.warnings + design.warnings == []
    remaining = cohort.attrition["remaining"].to_list()
    assert remaining == sorted(set(remaining), reverse=True)  # every step has work to do

    table = cohort.table.to_pandas()
    assert (table.age == 91.4).any()
    assert table.hemoglobin.corr(table.hematocrit) > 0.7
    assert table.alt.skew() > 2
    assert table.temperature.mean() == pytest.approx(36.9, abs=0.2)
    assert table.height.mean() == pytest.approx(169, abs=2)
    assert table.fio2.median() == pytest.approx(50, abs=5)
    by_label = table.groupby(table.albumin.notna()).bilirubin_total.median()
    assert by_label[True] > 1.2 * by_label[False]


def test_it_is_labelled_synthetic(synthetic, synthetic_cohort):
    assert etl.inspect_extract(synthetic).synthetic
    assert synthetic_cohort.synthetic
    assert "Synthetic" in synthetic_cohort.source_label
    assert "PhysioNet" not in synthetic_cohort.credit


def test_the_seed_decides_the_bytes(tmp_path):
    def content(seed):
        folder = etl.write_synthetic_extract(tmp_path, patients=20, seed=seed)
        return [path.read_bytes() for path in sorted(folder.iterdir())]

    assert content(1) == content(1) != content(2)


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "PATIENTS.csv.gz").write_text("real")
    with pytest.raises(etl.InputError, match="not a synthetic extract"):
        etl.write_synthetic_extract(tmp_path, patients=5)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["real"]


def test_a_chart_review_has_a_pilot_that_agrees_with_the_charts(tmp_path):
    folder = etl.write_synthetic_extract(tmp_path, patients=500, kind="chart_review")
    patients, charts = (pd.read_csv(folder / name) for name in ("patients.csv", "charts.csv"))
    pilot = patients.heart_failure.dropna()
    assert (len(pilot), charts.heart_failure.count()) == (200, 500)
    assert pilot.equals(charts.heart_failure[pilot.index])


def test_one_kind_replaces_the_other(tmp_path):
    etl.write_synthetic_extract(tmp_path, patients=5)
    etl.write_synthetic_extract(tmp_path, patients=5, kind="chart_review")
    assert {p.name for p in tmp_path.iterdir()} == {"patients.csv", "charts.csv", "SYNTHETIC.txt"}
    etl.write_synthetic_extract(tmp_path, patients=5)
    assert not list(tmp_path.glob("*.csv"))
    with pytest.raises(etl.InputError, match="kind must be"):
        etl.write_synthetic_extract(tmp_path, kind="ward")


def test_event_tables_can_be_given_a_size():
    tables = patient_tables(0, 20, 0, {"CHARTEVENTS": 50_000, "LABEVENTS": 9_000})
    assert (tables["CHARTEVENTS"].height, tables["LABEVENTS"].height) == (50_000, 9_000)


def test_every_laboratory_mean_agrees_with_pandas(synthetic, synthetic_cohort):
    stays = pd.read_csv(synthetic / "ICUSTAYS.csv.gz").sort_values("INTIME")
    labs = pd.read_csv(synthetic / "LABEVENTS.csv.gz").drop(columns="HADM_ID")
    labs = labs.merge(stays.drop_duplicates("SUBJECT_ID"))
    labs = labs[labs.CHARTTIME.between(labs.INTIME, labs.OUTTIME)]
    labs["number"] = pd.to_numeric(labs.VALUE.str.lstrip("<"), errors="coerce")
    table = synthetic_cohort.table.to_pandas().set_index("patient_id")
    checked = 0
    for name, entry in load_dictionary().variables.items():
        valid = labs[
            labs.ITEMID.isin(map(int, entry.labels_in("mimic"))) & labs.number.between(*entry.range)
        ]
        if len(valid):
            expected = valid.groupby("SUBJECT_ID").number.mean().reindex(table.index)
            pd.testing.assert_series_equal(table[name], expected, check_names=False, rtol=1e-12)
            checked += 1
    assert checked == 56
