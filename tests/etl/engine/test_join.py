"""Joined tables and the columns of a sampling design, on invented tables."""

import pickle

import pandas as pd
import pytest

import etl
from etl import InputError

MAIN = "Study ID,crp,age\n" + "".join(f"{i},{i * 1.5},{30 + i % 17}\n" for i in range(1, 41))


@pytest.fixture
def joined(tmp_path):
    """Build a cohort with the outcome sepsis from texts, or from paths."""

    def cohort(*tables, main=MAIN, roles=None, small_count=0, **settings):
        paths = []
        for number, table in enumerate([main, *tables]):
            paths.append(tmp_path / f"t{number}.csv" if isinstance(table, str) else table)
            if isinstance(table, str):
                paths[-1].write_text(table)
        settings = etl.CohortSettings(**{"outcome": "sepsis", "join": paths[1:]} | settings)
        return etl.build_cohort(paths[0], settings, small_count=small_count, **roles or {})

    return cohort


def known(cohort, column="sepsis"):
    return dict(cohort.table["patient_id", column].drop_nulls().rows())


def names(cohort):
    return [variable.name for variable in cohort.variables]


@pytest.mark.parametrize("name", ["patient_id", "MRN", "Subject ID", "study_id", "RecordID"])
def test_ids_match_across_spellings(joined, name):
    cohort = joined(f'Sepsis,{name}\nyes,007\nno,8.0\nNO," 9 "\nY,1e+01\n')
    assert known(cohort, "Sepsis") == {7: 1, 8: 0, 9: 0, 10: 1}
    assert cohort.attrition["remaining"][-1] == 4
    assert cohort.warnings == []


def test_every_row_is_accounted_for(joined):
    rows = "id,sepsis\n1,1\n1,yes\n2,\n2,0\n,1\n99,1\n98,0\n97,0\n1.23E+18,1\n"
    cohort = joined(rows)
    assert known(cohort) == {1: 1, 2: 0}
    counts = {"unmatched": 3, "blank id": 1, "rounded": 1, "repeated": 2}
    for word, count in counts.items():
        assert [w[-4:] for w in cohort.warnings if word in w] == [f": {count}."]
    hidden = joined(rows, small_count=10)
    assert all(warning.endswith("10 or fewer.") for warning in hidden.warnings)


def test_distinct_ids_are_never_merged(joined):
    main = "mrn,x\n007,1\n7,2\n9007199254740993,3\n9007199254740992,4\n-5,5\n"
    cohort = joined("mrn,sepsis\n007,1\n07,0\n9007199254740993,0\n-5.0,1\n", main=main)
    assert known(cohort) == {"007": 1, "9007199254740993": 0, "-5": 1}
    assert any("leading zeros" in warning for warning in cohort.warnings)


def test_an_id_cut_to_fifteen_digits_is_not_given_to_a_neighbour(joined):
    main = "mrn,x\n1234567890123450,1\n1234567890123456,2\n"
    with pytest.raises(InputError, match="spreadsheet has rounded"):
        joined("mrn,sepsis\n1234567890123450,1\n", main=main)


def test_thousands_separators_in_ids(joined):
    main = "mrn,x\n10,1\n10000,2\n10001,3\n"
    assert known(joined('mrn,sepsis\n"10,000",1\n"10,001",0\n', main=main)) == {10000: 1, 10001: 0}


def test_a_second_id_of_the_main_table_is_matched_with_itself(joined):
    main = "subject_id,mrn,x\n1,2,5\n2,3,6\n3,1,7\n"
    assert known(joined("MRN,sepsis\n2,1\n3,0\n", main=main)) == {1: 1, 2: 0}


def test_waves_and_a_partly_known_outcome_are_coalesced(joined):
    main = "id,x,sepsis\n1,5,1\n2,6,\n3,7,\n4,8,\n"
    first = "id,sepsis,reviewer\n1,yes,a\n2,no,a\n3,,a\n"
    second = "id;Sepsis;reviewer\n3;TRUE;b\n2;unknown;b\n"
    assert known(joined(first, second, main=main)) == {1: 1, 2: 0, 3: 1}
    with pytest.raises(InputError, match=r"t0.csv, data row 1 against t1.csv, data row 2"):
        joined("id,sepsis\n2,no\n1,no\n", main=main)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,sepsis\n1,1\n2,0\n1,0\n", "t1.csv, data row 1 against t1.csv, data row 3"),
        ("hadm_id,sepsis\n1,1\n2,0\n", r"identifies stays \(hadm_id\)"),
        ("who,sepsis\n1,1\n2,0\n", "no id column"),
        ("id,sepsis\n101,1\n102,0\n", "No id in t1.csv, column id"),
        ("mrn,subject,sepsis\n1,2,1\n2,3,0\n3,4,0\n", "several columns"),
        ("id,sepsis\n1,\n2,\n", "sepsis has no values in t1.csv"),
        ("id,sepsi\n1,1\n", "t0.csv, t1.csv have no column 'sepsis'. Did you mean 'sepsi'"),
    ],
)
def test_faults_are_named(joined, table, message):
    with pytest.raises(InputError, match=message):
        joined(table)


def test_row_numbers_stand_in_for_a_missing_id(joined):
    main = "x,z\n5.5,1.5\n3.5,2.5\n4.5,0.5\n"
    cohort = joined("patient_id,sepsis\n3,1\n1,0\n", main=main)
    assert known(cohort) == {1: 0, 3: 1}
    assert any("number of its row" in warning for warning in cohort.warnings)
    with pytest.raises(InputError, match="main table has no id column"):
        joined("mrn,sepsis\n3,1\n", main=main)


def test_fields_of_the_review_are_no_predictors(joined):
    review = "id,sepsis,lactate,age\n" + "".join(
        f"{i},{i % 2 if i < 9 else ''},{i / 7},99\n" for i in range(1, 17)
    )
    scores = "id,score\n" + "".join(f"{i},{i % 9 / 7}\n" for i in range(3, 41))
    cohort = joined(review, scores)
    assert names(cohort) == ["crp", "age", "sepsis", "score"]
    assert cohort.table["age"][0] == 31
    reasons = dict(cohort.columns["column", "reason"].rows())
    assert "give away who is labelled" in reasons["lactate"]
    assert "lactate" in names(joined(review, table={"keep": ["Lactate"]}))
    assert "lactate" in names(joined(review, roles={"surrogates": ["LACTATE"]}))


def test_planned_sheets_survive_another_locale(joined, tmp_path):
    blank = {"patient_id": [3, 4], "sepsis": None, "review_probability": 0.5, "review_sheet": "b"}
    pd.DataFrame(blank).to_parquet(tmp_path / "second.parquet")
    first = "patient_id;sepsis;review_probability;review_sheet\n1;WAHR;1,000;a\n2;;1,25E-02;a\n"
    cohort = joined(first, tmp_path / "second.parquet")
    assert known(cohort, "review_probability") == {1: 1, 2: 0.0125, 3: 0.5, 4: 0.5}
    assert known(cohort, "review_sheet") == {1: "a", 2: "a", 3: "b", 4: "b"}
    assert (names(cohort), known(cohort), cohort.warnings) == (["crp", "age", "sepsis"], {1: 1}, [])


def test_joining_an_icu_extract(joined, mimic3):
    folder = mimic3(
        patients="3,F,2095-01-01 00:00:00",
        admissions="30,,URGENT",
        icustays="3,30,300,carevue,2100-01-01 12:00:00,2100-01-04 12:00:00",
    )
    cohort = joined("subject_id,sepsis\n2,yes\n3,no\n4,no\n5,no\n", main=folder)
    assert (known(cohort), known(cohort, "albumin")) == ({2: 1}, {1: 3})
    assert [w[-4:] for w in cohort.warnings if "excluded from the cohort" in w] == [": 1."]
    assert [w[-4:] for w in cohort.warnings if "unmatched" in w] == [": 2."]
    assert cohort.columns["role"].to_list() == ["joined id", "outcome"]
    assert known(joined("icustay_id,sepsis\n200,1\n", main=folder)) == {2: 1}

    filled = joined("patient_id,Albumin\n1,3.0\n2,4.5\n", main=folder, outcome="albumin")
    assert known(filled, "albumin") == {1: 3, 2: 4.5}
    with pytest.raises(InputError, match=r"conflict with the extract's own: t1\.csv, data row 1"):
        joined("patient_id,albumin\n1,2\n", main=folder, outcome="albumin")


def test_inspection_lists_joined_files(tmp_path, mimic3):
    (review := tmp_path / "review.csv").write_text("subject_id,sepsis\n1,1\n")
    settings = etl.CohortSettings(outcome="sepsis", join=str(review))
    assert review in etl.inspect_extract(mimic3(), settings).files
    assert etl.describe_columns(mimic3(), settings)["column"].to_list() == ["subject_id", "sepsis"]
    with pytest.raises(InputError, match=r"absent\.csv does not exist"):
        etl.inspect_extract(mimic3(), etl.CohortSettings(join="absent.csv"))


def test_a_cohort_can_be_built_before_any_label(joined, mimic3):
    for main in (MAIN, mimic3()):
        cohort = joined(main=main, roles={"require_outcome": False})
        assert cohort.table["sepsis"].dtype.is_float() and not cohort.table["sepsis"].count()
        assert "sepsis" in names(cohort) and cohort.outcome_levels is None
        assert any("yet" in note for note in cohort.notes)
        assert etl.build_design(cohort).terms


def test_surrogates_may_be_leaks_or_optional(joined, mimic3):
    main = "id,albumin,globulin\n1,3.5,2.5\n2,,2.75\n3,4,3\n4,2,1\n"
    assert "--surrogate" in joined(main=main, outcome="albumin").warnings[0]
    named = {"surrogates": ["Globulin"]}
    assert "globulin" in names(joined(main=main, outcome="albumin", roles=named))

    icu = {"main": mimic3(), "outcome": "albumin", "variables": {"globulin": {"codes": [50930]}}}
    with pytest.raises(InputError, match="--surrogate"):
        joined(**icu)
    cohort = joined(**icu, roles={"surrogates": ["globulin", "CRP"]})
    assert {"globulin", "crp"} <= set(names(cohort))
    with pytest.raises(InputError, match="Did you mean 'lactate'"):
        joined(**icu, roles={"surrogates": ["globulin", "lactat"]})


def test_design_columns_are_kept_raw(joined, tmp_path):
    main = "id,site_id,arm,p,sepsis\n1,A1,x,0.999,1\n2,A1,y,,0\n3,B2,x,9.99,\n"
    roles = {"probability": "P", "stratum": "arm", "cluster": "Site ID"}
    cohort = joined(main=main, roles=roles)
    assert cohort.design_columns == {"probability": "p", "stratum": "arm", "cluster": "site_id"}
    assert cohort.table["p"].to_list() == [0.999, None, 9.99]
    assert names(cohort) == ["arm", "sepsis"]
    assert names(joined(main=main, roles={"stratum": "site_id"})) == ["arm", "p", "sepsis"]
    cohort.save(tmp_path)
    for copy in (etl.Cohort.load(tmp_path), pickle.loads(pickle.dumps(cohort))):
        assert (copy.design_columns, copy.outcome_levels) == (cohort.design_columns, ("0", "1"))
    with pytest.raises(InputError, match="Did you mean 'arm'. Mend stratum under"):  # noqa: RUF043
        joined(main=main, roles={"stratum": "arms"})


def test_with_clusters_a_patient_may_repeat(joined):
    main, review = "subject#,ward,x\n1,a,5\n1,b,6\n2,a,7\n3,a,8\n", "subject#,sepsis\n1,1\n2,0\n"
    with pytest.raises(InputError, match=r'cluster = "subject#" under \[roles\]'):
        joined(review, main=main)
    cohort = joined(review, main=main, roles={"cluster": "subject#"})
    assert cohort.design_columns == {"cluster": "patient_id"}
    assert cohort.table["sepsis"].to_list() == [1, 1, 0, None]
    with pytest.raises(InputError, match=r"more than one cluster of ward: .* rows 1, 2"):
        joined(review, main=main, roles={"cluster": "ward"})


@pytest.mark.parametrize(
    ("file", "outcome", "roles", "design", "events"),
    [
        ("bacteremia", "BloodCulture", {}, {}, 1180),
        ("nwtco", "histol", {"surrogates": ["instit"], "stratum": "instit"}, None, 459),
        ("ist_predictions", "dead_6m", {"cluster": "hospnum"}, {"cluster": "HOSPNUM"}, None),
    ],
)
def test_open_cohorts(open_data, file, outcome, roles, design, events):
    path = open_data("cohorts") / f"{file}.csv.gz"
    cohort = etl.build_cohort(path, etl.CohortSettings(outcome=outcome), **roles)
    events = events or pd.read_csv(path)[outcome].sum()
    assert (cohort.table[outcome] == cohort.event_value).sum() == events
    assert cohort.design_columns == ({"stratum": "instit"} if design is None else design)
