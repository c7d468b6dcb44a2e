"""How measurements become a patient's values."""

import random

import pytest

from etl import InputError

DAY2 = "2100-01-02 06:00:00"


def chart(*rows):
    return "\n".join(f"2,{item},{DAY2},{value},{value},,," for item, value in rows)


def lab(*rows):
    return "\n".join(f"2,,{item},{DAY2},{v},{v},{unit}" for item, v, unit in rows)


def second_patient(cohort, *names):
    return cohort.table.select(names).row(1)


@pytest.mark.parametrize(
    ("window", "expected", "dropped"), [("stay", 75, 2), ("first_24h", 55, 6), ("last_24h", 95, 6)]
)
def test_windows_include_both_ends(mimic3, build, window, expected, dropped):
    times = [
        "01 11:59",
        "01 12:00",
        "02 12:00",
        "02 12:01",
        "03 11:59",
        "03 12:00",
        "04 12:00",
        "04 12:01",
    ]
    rows = [f"2,220045,2100-01-{time}:00,,{40 + 10 * i},,," for i, time in enumerate(times)]
    folder = mimic3(chartevents="\n".join(rows), labevents="2,,50862,2100-01-04 00:00:00,3,3,")
    cohort = build(folder, window=window)
    assert second_patient(cohort, "heart_rate") == (expected,)
    first_patients_row = window == "last_24h"
    assert ("heart_rate", "outside the time window", dropped + first_patients_row) in (
        cohort.audit.rows()
    )


def test_every_dropped_row_is_counted_under_one_reason(mimic3, build):
    rows = f"""
        2,220045,{DAY2},,10,,1,0
        2,220045,{DAY2},,300,,,
        2,220045,{DAY2},,99,,0,1
        2,220045,{DAY2},,NaN,,,
        2,220045,{DAY2},,inf,,,
        2,220045,{DAY2},text,,,,
        2,220045,{DAY2},,9.99,,,
        2,220045,{DAY2},,301,,,
        2,220045,,,99,,,
        7,220045,{DAY2},,99,,,"""
    cohort = build(mimic3(chartevents=rows))
    assert second_patient(cohort, "heart_rate") == (155,)
    assert dict(cohort.audit.select("reason", "rows").rows()) == {
        "patient not in the cohort": 1,
        "no time": 1,
        "flagged as an error": 1,
        "not a finite number": 3,
        "below the range": 1,
        "above the range": 1,
    }


def test_conversions_by_size_code_and_unit(mimic3, build):
    folder = mimic3(
        chartevents=chart(
            *[(676, 98.6), (678, 39), (679, 104)],  # labels swapped; 679 is a copy
            *[(190, 0.20999999), (223835, 59), (223835, 4)],
            *[(920, 70), (226730, 180.2), (920, 825070)],
        ),
        labevents=lab((50889, 2, "MG/DL"), (50889, 40, "mg/L"), (50912, 176.84, "µmol / L")),
    )
    cohort = build(folder, add=["crp"])
    values = second_patient(cohort, "temperature", "fio2", "height", "crp", "creatinine")
    assert values == pytest.approx((38, 40, 179, 30, 2))


def test_labs_come_from_the_lab_table_alone_and_need_no_admission(mimic3, build):
    folder = mimic3(
        labevents=lab((50912, 1.0, "mg/dL")), chartevents=chart((791, 5), (50912, 5), (772, 4))
    )
    assert second_patient(build(folder), "creatinine", "albumin") == (1.0, None)


def test_censored_results_are_their_limit_or_dropped_and_text_is_never_zero(mimic3, build):
    texts = ["<0.01", "LESS THAN 0.02", "NEG", "1000-2000"]
    rows = [f"2,,51003,{DAY2},{text},," for text in texts] + [lab((51003, 0.06, ""))]
    folder = mimic3(labevents="\n".join(rows))
    cohort = build(folder)
    assert second_patient(cohort, "troponin_t") == pytest.approx((0.03,))
    assert any("troponin_t (10 or fewer)" in note for note in cohort.notes)
    cohort = build(folder, censored="drop")
    assert second_patient(cohort, "troponin_t") == pytest.approx((0.06,))
    assert ("troponin_t", "censored", 2) in cohort.audit.rows()


def test_all_summaries_and_none_of_the_outcome(mimic3, build):
    rows = [
        f"2,211,2100-01-02 0{h}:00:00,,{v},,," for h, v in [(3, 70), (1, 90), (2, 50), (4, 110)]
    ]
    summaries = ["mean", "min", "max", "median", "first", "last"]
    cohort = build(mimic3(chartevents="\n".join([*rows, chart((211, 60))])), summaries=summaries)
    names = ["heart_rate"] + [f"heart_rate_{summary}" for summary in summaries[1:]]
    assert second_patient(cohort, *names) == (76, 50, 110, 70, 90, 60)
    assert [name for name in cohort.table.columns if "albumin" in name] == ["albumin"]


def test_means_do_not_depend_on_the_order_of_rows(mimic3, build):
    rng = random.Random(0)
    rows = [(211, rng.uniform(10, 300)) for _ in range(500)]
    forward = second_patient(build(mimic3(chartevents=chart(*rows))), "heart_rate")
    backward = second_patient(build(mimic3(chartevents=chart(*rows[::-1]))), "heart_rate")
    assert forward == backward == pytest.approx((sum(v for _, v in rows) / 500,), rel=1e-14)


def test_a_study_changes_outcome_and_variables(mimic3, build):
    folder = mimic3(chartevents=chart((211, 250), (211, 100), (198, 7)))
    cohort = build(
        folder,
        outcome="heart_rate",
        drop=["sodium", "emergency"],
        variables={
            "heart_rate": {"range": [20, 200]},
            "coma'; DROP": {"codes": [198], "convert": {"198": {"factor": 2, "offset": 1}}},
        },
    )
    assert cohort.outcome == "heart_rate"
    assert second_patient(cohort, "heart_rate", "coma'; DROP") == (100, 15)
    assert "albumin" in cohort.table.columns
    assert not {"sodium", "emergency"} & set(cohort.table.columns)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outcome": "albumen"}, "Did you mean 'albumin'"),
        ({"drop": ["sodum"]}, "Did you mean 'sodium'"),
        ({"drop": ["albumin"]}, "names the outcome"),
        ({"add": ["urine_output"]}, "no code for 'urine_output' in MIMIC-III"),
        ({"variables": {"creatinin": {"range": [0, 9]}}}, "Did you mean 'creatinine'"),
        ({"variables": {"creatinine": {"unit": "umol/L"}}}, "always reported in mg/dL"),
        ({"variables": {"x": {"codes": ["HR"]}}}, "must be itemids"),
        ({"variables": {"x": {"codes": [1], "convert": {"2": {}}}}}, "not among"),
        ({"variables": {"x": {"codes": [1]}, "z": {"codes": [1]}}}, "belongs to both"),
        ({"variables": {"age": {"codes": [1]}}}, "would be named 'age'"),
        ({"variables": {"x": {"codes": [50976]}}}, "component of the outcome"),
        ({"variables": {"globulin": {"codes": [1]}}}, "component of the outcome"),
        ({"variables": {"albumin": {"summaries": ["min", "max"]}}}, "must hold one summary"),
        ({"outcome": "lactate"}, "lactate has no values"),
        ({"variables": {"albumin": {"range": [30, 50]}}}, r"below the range \(1\)"),
    ],
)
def test_mistakes_in_the_settings_are_named(mimic3, build, settings, message):
    with pytest.raises(InputError, match=message):
        build(mimic3(), **settings)


def warned(cohort, *words):
    return any(all(word in warning for word in words) for warning in cohort.warnings)


def test_guards_for_units_labels_and_empty_variables(mimic3, build):
    folder = mimic3(
        labevents=lab(
            *[(50912, value, "") for value in (88, 95, 1.1)],
            (50931, 100, "furlongs"),
            (50983, 140, "2100-01-02"),
        ),
        d_labitems="""
            itemid,label
            50862,ALBUMIN
            50878,Aspartate Aminotransferase (AST)
            50912,"Creatinine, Urine"
        """,
    )
    cohort = build(folder)
    assert warned(cohort, "Most values of creatinine are", "another unit")
    assert warned(cohort, "glucose", "'furlongs'")
    assert warned(cohort, "sodium", "unknown unit")
    assert not warned(cohort, "2100")
    assert warned(cohort, "50912", "Creatinine, Urine")
    assert not warned(cohort, "50862")
    assert not warned(cohort, "50878")
    assert warned(cohort, "No patient", "lactate")


def test_a_variable_known_to_one_charting_system_is_reported(synthetic, synthetic_cohort, build):
    assert not warned(synthetic_cohort, "charted in")
    cohort = build(synthetic, variables={"heart_rate": {"codes": [211]}})
    assert warned(cohort, "MetaVision has heart_rate")
