import numpy as np
import pandas as pd
import pyreadstat
import pytest

import etl
from etl import InputError

ROWS = 40


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    return pd.DataFrame({name: rng.uniform(1, 6, ROWS).round(2) for name in ("albumin", "lipid")})


@pytest.fixture
def wide(tmp_path, build):
    def cohort(frame, **settings):
        frame.to_csv(tmp_path / "table.csv", index=False)
        return build(tmp_path / "table.csv", **settings)

    return cohort


def kinds(cohort):
    return {variable.name: variable.kind for variable in cohort.variables}


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_saved_cohort_gives_the_same_design(synthetic_cohort, tmp_path, build, suffix):
    path = tmp_path / f"cohort{suffix}"
    table = synthetic_cohort.table.select(reversed(synthetic_cohort.table.columns))
    table.write_csv(path) if suffix == ".csv" else table.write_parquet(path)
    original, saved = etl.build_design(synthetic_cohort), etl.build_design(build(path))
    assert [(t.name, t.label) for t in saved.terms] == [(t.name, t.label) for t in original.terms]
    np.testing.assert_array_equal(saved.matrix(), original.matrix())
    np.testing.assert_array_equal(saved.y, original.y)


def test_each_column_gets_its_role(frame, wide):
    n = np.arange(ROWS)
    frame.loc[:9, "albumin"] = None
    frame = frame.assign(
        MRN=n * 7 + 880_011,
        line=n[::-1],
        hospital_id=n % 3,
        account=(n * 37) % 41 * 1_009 + 4_000_000,
        entered=45_000.5 + n % 9,
        seen=[f"{day % 28 + 1}/3/2024" for day in n],
        discharged=20240101 + n % 28,
        birth_date=20_000 + n % 7,
        remark=[f"word{'s' * i} here" for i in n],
        age=30 + n % 17,
        covid=n % 2,
        sex=1 + n % 2,
        stage=n % 4,
        oxygen=["None", "Mask", "mask ", "Mask"] * 10,
    )
    cohort = wide(frame, table={"categorical": ["Stage"]})
    assert kinds(cohort) == {
        "albumin": "biomarker",
        "lipid": "biomarker",
        "age": "linear",
        "covid": "indicator",
        "sex": "linear",
        "stage": "category",
        "oxygen": "category",
    }
    assert set(cohort.table["oxygen"]) == {"None", "Mask"}
    assert cohort.attrition["remaining"].to_list() == [40, None, None, None, None, None, 30]
    said = " ".join(cohort.notes + cohort.warnings)
    for phrase in (
        "ids: MRN, hospital_id, account.",
        "row numbers: line.",
        "dates: entered, seen, discharged, birth_date.",
        "free text: remark.",
    ):
        assert phrase in said
    assert "880011" not in said
    changed = wide(frame, drop=["covid"], table={"keep": ["line"], "linear": ["lipid"]})
    assert (kinds(changed)["line"], kinds(changed)["lipid"]) == ("biomarker", "linear")
    assert "covid" not in kinds(changed)


@pytest.mark.parametrize(("name", "prefix"), [("Subject ID", ""), ("id", ""), ("Kennung", "P")])
def test_repeated_patient_ids_are_refused(frame, wide, name, prefix):
    frame.insert(0, name, [f"{prefix}{7000 + i % 39}" for i in range(ROWS)])
    with pytest.raises(InputError, match=f"repeated patient ids: column {name}, data rows 1, 40"):
        wide(frame)


def test_copies_and_components_of_the_outcome_are_left_out(frame, wide):
    leaks = ["albumin_min", "Total Protein (g/dL)", "globulin", "chartedAlbumin"]
    frame = frame.assign(**dict.fromkeys([*leaks, "prealbumin"], frame.lipid))
    cohort = wide(frame)
    assert list(kinds(cohort)) == ["albumin", "lipid", "prealbumin"]
    assert ", ".join(leaks) in cohort.warnings[0]
    assert "globulin" in kinds(wide(frame, outcome="lipid"))


def test_hostile_names_stay_text(frame, wide):
    hostile = ["<script>", 'a"; DROP TABLE x; --', "=1+1", "$x_{", "^.*$", "*", "it's", "c0"]
    rng = np.random.default_rng(1)
    frame = frame.assign(**{name: rng.normal(size=ROWS) for name in hostile})
    cohort = wide(frame, outcome="^.*$")
    assert cohort.table.columns == ["patient_id", *frame.columns]
    design = etl.build_design(cohort)
    np.testing.assert_array_equal(design.y, frame["^.*$"])
    assert {term.name for term in design.terms[:9]} == set(frame) - {"^.*$"}


def test_ranges_and_codes_for_missing(frame, wide):
    frame["creatinine"] = frame.lipid * 88
    frame.loc[0, "lipid"] = -999
    cohort = wide(frame)
    assert "lipid has the value -999" in cohort.warnings[0]
    assert "creatinine (100%)" in cohort.warnings[1]
    cohort = wide(
        frame,
        reading={"missing_values": [-999]},
        variables={"creatinine": {"range": [0, 400], "unit": "umol/L"}},
    )
    assert cohort.warnings == []
    assert cohort.table["lipid"].null_count() == 1
    assert cohort.audit.rows() == [("creatinine", "above the range", sum(frame.creatinine > 400))]


def test_text_among_numbers_is_refused_until_it_is_declared_missing(frame, wide):
    frame["lipid"] = frame.lipid.astype(str).mask(frame.index == 4, "clotted")
    with pytest.raises(InputError, match="column lipid: 'clotted' in data row 5"):
        wide(frame)
    assert wide(frame, reading={"missing_values": ["Clotted"]}).table["lipid"].null_count() == 1


def test_a_row_of_totals_is_no_patient(frame, wide):
    frame.insert(0, "id", range(ROWS))
    cohort = wide(pd.concat([frame, frame.sum().to_frame().T.assign(id="Total")]))
    assert cohort.table.height == ROWS
    assert "1 row of totals" in cohort.warnings[0]


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({}, {"outcome": "albumen"}, "no column 'albumen'. Did you mean 'albumin'"),
        ({"albumin": None}, {}, "albumin has no values"),
        ({"albumin": "low"}, {}, "albumin is 'low' wherever it is known"),
        ({}, {"window": "first_24h"}, "window under .* cannot apply"),
        ({}, {"drop": ["lipids"]}, "Did you mean 'lipid'"),
    ],
)
def test_faults_are_named(frame, wide, change, settings, message):
    with pytest.raises(InputError, match=message):
        wide(frame.assign(**change), **settings)


def test_the_sheet_with_the_outcome_is_found_and_two_need_a_choice(frame, tmp_path, build):
    path = tmp_path / "book.xlsx"

    def save(**sheets):
        with pd.ExcelWriter(path, engine="xlsxwriter") as book:
            for name, sheet in sheets.items():
                sheet.to_excel(book, sheet_name=name, index=False)

    save(Key=pd.DataFrame({"column": ["albumin", "lipid"], "unit": "g/dL"}), Data=frame)
    assert build(path).table["albumin"].to_list() == frame.albumin.tolist()
    save(Old=frame, New=frame[:20])
    with pytest.raises(InputError, match="several sheets: Old, New"):
        build(path)
    assert build(path, reading={"sheet": "New"}).table.height == 20


def test_value_labels_make_categories(frame, tmp_path, build):
    labels = {"ward": {1: "medical", 2: "surgical", 3: "cardiac"}}
    frame = frame.assign(ward=1 + np.arange(ROWS) % 3)
    pyreadstat.write_sav(frame, tmp_path / "table.sav", variable_value_labels=labels)
    assert set(build(tmp_path / "table.sav").table["ward"]) == set(labels["ward"].values())
