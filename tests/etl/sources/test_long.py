import pytest

import etl
from etl import InputError

STAYS = """
    patient_id,intime,outtime,age,sex
    1,2024-01-01 08:00,2024-01-03 08:00,70,F
    2,2024-01-01 08:00,2024-01-03 08:00,> 89,M"""
EVENTS = """
    patient_id,time,code,value
    1,2024-01-02 08:00,albumin,3"""


@pytest.fixture
def long(write_tables):
    return lambda stays=STAYS, events=EVENTS: write_tables({"stays": stays, "events": events})


def test_a_hospitals_own_columns_codes_and_units(write_tables, build):
    folder = write_tables(
        {
            "Aufenthalte": """
                Fall;PatNr;Beginn;Ende;Geboren;Geschlecht;Notfall;Verstorben
                A;007;01.02.2024 08:00;03.02.2024 08:00;01.02.1974;2;ja;nein
                B;008;01.02.2024 08:00;03.02.2024 08:00;01.02.1964;1;nein;nein
                C;009;01.02.2024 08:00;03.02.2024 08:00;01.02.1964;1;nein;ja""",
            "Labor": """
                Fall;Zeit;Test;Wert;Einheit;Storno
                A;02.02.2024 08:00;ALB;30;g/l;
                A;02.02.2024 09:00;ALB2;400;;0
                A;02.02.2024 09:00;ALB;10;g/l;storniert
                A;02.02.2024 09:00;Na;140;mmol/l;
                B;02.02.2024 09:00;PCT;500;ng/l;
                B;02.02.2024 09:00;XYZ;1;;
                Z;02.02.2024 09:00;Na;140;mmol/l;""",
        }
    )
    stays = {
        "file": "aufenthalte",
        "patient_id": "PatNr",
        "stay_id": "Fall",
        "intime": "Beginn",
        "outtime": "Ende",
        "birth_date": "Geboren",
        "sex": "Geschlecht",
        "male_values": [1],
        "emergency": "Notfall",
        "emergency_values": ["Ja"],
        "died": "Verstorben",
        "died_values": ["ja"],
    }
    events = {"file": "Labor.csv", "stay_id": "Fall", "time": "Zeit", "code": "Test"}
    events |= {"value": "Wert", "unit": "Einheit", "error": "Storno"}
    variables = {
        "albumin": {"codes": ["ALB", "ALB2"], "convert": {"ALB2": {"factor": 0.01}}},
        "sodium": {"codes": ["Na"]},
        "pct": {"codes": ["PCT"], "unit": "ug/L", "units": {"ng/L": {"factor": 0.001}}},
    }
    cohort = build(folder, long={"stays": stays, "events": events}, variables=variables)
    assert cohort.attrition["remaining"].to_list() == [3, 3, 3, 3, 3, 2, 1]
    assert cohort.table.to_dict(as_series=False) == {
        "patient_id": ["007", "008"],
        "age": pytest.approx([50, 60], abs=0.01),
        "male": [0, 1],
        "emergency": [1, 0],
        "albumin": [3.5, None],
        "sodium": [140, None],
        "pct": [None, 0.5],
    }
    assert len(cohort.warnings) == 1
    assert "not in the table of stays" in cohort.warnings[0]
    assert any("1 code went unused." in note for note in cohort.notes)


def test_names_labels_and_loinc_codes_need_no_mapping(long, build):
    rows = "\n2,2024-01-02 08:00,Heart Rate,80\n2,2024-01-02 08:00,2160-0,1.5"
    table = build(long(events=EVENTS + rows)).table
    assert table.select("age", "heart_rate", "creatinine").row(1) == (91.4, 80, 1.5)


def test_steps_without_their_columns_are_not_applicable(long, build):
    cohort = build(long("patient_id,intime,outtime\n1,2024-01-01,2024-01-03"))
    assert cohort.attrition["remaining"].to_list() == [1, 1, None, 1, 1, None, 1]
    assert cohort.table.columns == ["patient_id", "albumin"]
    assert any("died in the ICU are not excluded" in text for text in cohort.warnings)
    assert any("no times of day" in text for text in cohort.warnings)


@pytest.mark.parametrize(("day_first", "patients"), [(True, [1]), (False, [1, 2])])
def test_day_or_month_first_is_never_guessed(long, build, day_first, patients):
    folder = long(
        """patient_id,intime,outtime
        1,01/01/2024 08:00,05/05/2024 08:00
        2,01/02/2024 08:00,02/01/2024 08:00""",
        "patient_id,time,code,value\n1,02/02/2024 08:00,albumin,3",
    )
    with pytest.raises(InputError, match=r"'01/02/2024 08:00' could have the day.*day_first"):
        build(folder)
    assert build(folder, reading={"day_first": day_first}).table["patient_id"].to_list() == patients


def test_utc_offsets_count(long, build):
    folder = long(
        """patient_id,intime,outtime
        1,2024-03-30 08:00:00+01:00,2024-03-31 09:00:00+02:00
        2,2024-03-30 08:00:00+01:00,2024-03-31 08:30:00+02:00""",
        """patient_id,time,code,value
        1,2024-03-30T07:00:00Z,albumin,3
        1,2024-03-30T08:30:00+02:00,albumin,5""",
    )
    assert build(folder).table.rows() == [(1, 3)]


def test_times_as_plain_numbers(long, build):
    folder = long(
        "patient_id,intime,outtime\n1,0,30.5\n2,0,23.9",
        "patient_id,time,code,value\n1,-1,albumin,2\n1,30.5,albumin,4",
    )
    with pytest.raises(InputError, match="set time_unit"):
        build(folder)
    assert build(folder, long={"time_unit": "hours"}).table.rows() == [(1, 4)]


def test_results_and_codes_that_are_nearly_readable_are_reported(long, build):
    rows = "\n2,2024-01-02 08:00,albumin,(3.1)\n2,2024-01-02 08:00,albumin.,3"
    cohort = build(long(events=EVENTS + rows))
    assert cohort.table["albumin"].to_list() == [3, None]
    assert any("of the form '(9.9)'" in text for text in cohort.warnings)
    assert any("only in punctuation from one of albumin" in text for text in cohort.warnings)


def test_a_spreadsheets_day_numbers_are_dates(long, build):
    rows = "\n2,45292.3333333333,albumin,4\n2,45292.33,albumin,6"  # 2024-01-01 08:00 and 07:55
    assert build(long(events=EVENTS + rows)).table["albumin"].to_list() == [3, 4]


def test_implausible_ages_are_reported(long, build):
    cohort = build(long(STAYS.replace(",70,", ",840,")))
    assert any("100% of patients are aged 90 or more" in text for text in cohort.warnings)


@pytest.mark.parametrize(
    ("stays", "events", "message"),
    [
        (STAYS.replace("intime", "begin"), EVENTS, "stays.csv has no column for intime"),
        (STAYS.replace(",F", ",1").replace(",M", ",2"), EVENTS, "holds 1, 2.*male_values"),
        (STAYS.replace(",70,", ",old,"), EVENTS, "column age: 'old' is not an age"),
        (STAYS.replace("    2,", ","), EVENTS, "1 row without a patient id"),
        (STAYS, EVENTS.replace("albumin", "LB7"), r"variables.albumin\].*lb7"),
        (STAYS, EVENTS.replace("01-02", "02-31"), "events.csv, column time: '2024-02-31"),
        (STAYS, EVENTS.replace("08:00", "08:00+01:00"), "UTC offset and some have none"),
        (STAYS, EVENTS.replace(",3", ",35"), "probably in another unit"),
        (STAYS, EVENTS.replace("patient_id", "stay_id"), "identifies stays"),
        (
            "patient_id,intime,outtime\n1,13/01/2024 08:00,01/15/2024 08:00",
            EVENTS,
            "day first.*month first",
        ),
        (
            "patient_id,intime,outtime,dob\n1,2024-01-01 08:00,2024-01-03 08:00,13/01/54",
            EVENTS,
            "century",
        ),
    ],
)
def test_faults_are_named(long, build, stays, events, message):
    with pytest.raises(InputError, match=message):
        build(long(stays, events))


def test_a_misspelt_column_gets_a_suggestion(long):
    settings = etl.CohortSettings(long={"events": {"value": "valeu"}})
    assert "Did you mean 'value'" in etl.inspect_extract(long(), settings).missing[0]
