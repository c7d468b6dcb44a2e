"""Tables as clinics keep them: codes among the values, rows that are no patients, odd files."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from polars.testing import assert_frame_equal

import etl
from etl import InputError

ROWS = 60
N = np.arange(ROWS)


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "id": N + 1,
            "sex": rng.choice(["F", "M"], ROWS),
            "albumin": rng.uniform(2, 5, ROWS).round(1),
            "marker": rng.normal(45, 5, ROWS).round(1),
        }
    )


@pytest.fixture
def read(tmp_path, build):
    def cohort(content, name="table.csv", **settings):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return build(tmp_path / name, **settings)

    return cohort


def roles(cohort):
    return dict(cohort.columns["column", "role"].rows())


def assert_holds(cohort, frame):
    assert cohort.table.rows() == list(frame.itertuples(index=False, name=None))


def pasted(cohort):
    """The settings that the warnings offer, as a study file would give them."""
    offers = re.findall(r"set (\w+ = \[.*?\]) under (\[cohort.*?\])", " ".join(cohort.warnings))
    return tomllib.loads("\n".join(f"{table}\n{line}" for line, table in offers))["cohort"]


def test_doubted_values_are_kept_until_the_offered_setting_is_pasted(frame, read):
    odd = {"marker": 9999999, "sleep (h)": -3, "peptide": 0, "slip": 48412.5, "sodium": 999}
    for name, value in odd.items():
        frame[name] = 135 + N % 13 / 2
        frame.loc[:1, name] = value
    frame["platelets"] = np.r_[999, 100 + N[1:] * 7]  # a code elsewhere, a count here
    frame.loc[1, "platelets"] = 900
    cohort = read(frame)
    assert cohort.table[list(odd)].row(0) == tuple(odd.values())
    assert len(cohort.warnings) == len(odd)
    assert set(cohort.columns.filter(cohort.columns["caution"] != "")["column"]) == set(odd)
    mended = read(frame, **pasted(cohort))
    assert mended.warnings == []
    assert mended.table[[*odd, "platelets"]].null_count().row(0) == (2, 2, 2, 2, 2, 0)
    assert ("marker", "code for missing", 2) in mended.audit.rows()


def test_a_wild_value_is_one_patients_own_and_is_rounded(frame, read, tmp_path):
    frame.loc[0, "marker"] = 4557933
    cohort = read(frame)
    assert "marker has a value of about 5000000 in 10 or fewer rows" in cohort.warnings[0]
    assert "4557933" not in repr(cohort.warnings + cohort.columns.rows())
    exact = etl.build_cohort(tmp_path / "table.csv", small_count=0)
    assert "marker has the value 4557933 in 1 row" in exact.warnings[0]


def test_flags_units_and_words_for_missing_lose_no_number(frame, read):
    forms = ["{} L", "{}H", "{} (LL)", "{}*", "{} [H]", "H {}", "{} ↑", "{} High", "{} A", "{} L*"]
    changed = frame.assign(
        albumin=[forms[i % 10].format(value) for i, value in enumerate(frame.albumin)],
        marker=frame.marker.astype(str) + " ng/mL",
        smoked=np.where(N % 4, "NASK", N),
        ward=["4 A", "4 B", "5 A"] * 20,
        stage=["1a", "2a", "2b"] * 20,
        rbc=["normal", "abnormal"] * 30,
    )
    cohort = read(changed)
    assert cohort.table["albumin", "marker"].rows() == [
        tuple(row) for row in frame.to_numpy()[:, 2:]
    ]
    assert cohort.table["smoked"].drop_nulls().to_list() == list(N[::4])
    assert [roles(cohort)[name] for name in ("ward", "stage", "rbc")] == ["category"] * 3
    assert "albumin (60)" in " ".join(cohort.notes)
    changed["smoked"] = np.where(N % 4, "nicht gefragt", N)
    with pytest.raises(InputError, match=r'= \["nicht gefragt"\] under \[cohort.variables.smoked'):
        read(changed)
    listed = read(changed, variables={"smoked": {"missing_values": ["Nicht gefragt"]}})
    assert listed.table["smoked"].count() == 15


def test_the_long_format_reads_flags_and_doubts_codes(write_tables, build):
    results = [("albumin", "2.9 L"), ("albumin", "3.5 g/dL"), ("glucose", "999"), ("pct", "-9")]
    results += [(code, 80 + i) for code in ("glucose", "pct") for i in range(20)]
    events = [f"1,2024-01-02 08:00,{code},{value}" for code, value in results]
    folder = write_tables(
        {
            "stays": "patient_id,intime,outtime\n--,--,---\n1,2024-01-01 08:00,2024-01-03 08:00",
            "events": "\n".join(["patient_id,time,code,value", *events, "(44 rows)"]),
        }
    )
    cohort = build(folder, variables={"pct": {"codes": ["pct"]}})
    assert cohort.table["albumin"][0] == 2.9
    assert "albumin (10 or fewer rows, most of the form '9.9 a/a')" in " ".join(cohort.warnings)
    variables = pasted(cohort)["variables"]
    variables["pct"]["codes"] = ["pct"]
    assert build(folder, variables=variables).table["glucose", "pct"].row(0) == (89.5, 89.5)


def test_the_long_format_skips_other_rows_and_reads_stata_times(write_tables, build):
    stays = [f"{i},2024-01-01 08:00,2024-01-03 08:00,50" for i in (1, 2)]
    rows = ["patient_id,intime,outtime,age", "no.,date,date,years", *stays, "Mean,,,50"]
    folder = write_tables({"stays": "\n".join(rows)})
    times = pd.to_datetime(["2024-01-03 08:00", "2024-01-03 08:01"]) - pd.Timestamp("1960-01-01")
    events = {"patient_id": 1, "time": times.total_seconds() * 1000, "code": "albumin"}
    pyreadstat.write_dta(
        pd.DataFrame(events).assign(value=[3, 4]),
        folder / "events.dta",
        variable_format={"time": "%tcDD/NN/CCYY_HH:MM"},
    )
    cohort = build(folder)
    assert cohort.attrition["remaining"][0] == 2
    assert cohort.table["albumin"].to_list() == [3, None]
    assert "Left out 2 rows of units, totals" in " ".join(cohort.warnings)


def lines(frame, delimiter=","):
    return frame.to_csv(index=False, sep=delimiter).splitlines()


def psql(frame):
    header, *rows = (line.replace("|", " | ") for line in lines(frame, "|"))
    return "\n".join([header, "----+-----+-----+-----", *rows, "(60 rows)", "", "Time: 0.5 ms"])


def mysql(frame):
    header, *rows = (f"| {line} |" for line in lines(frame, "|"))
    rule = "+----+-----+-----+-----+"
    return "\n".join([rule, header, rule, *rows, rule, "60 rows in set, 1 warning (0.00 sec)\n"])


def sqlplus(frame):
    header, *rows = (" ".join(f"{cell:>9}" for cell in line.split(",")) for line in lines(frame))
    top = ["", header, " ".join(["-" * 9] * 4)]
    pages = [*top, *rows[:30], *top, *rows[30:]]
    return "\n".join(["SQL> select * from t;", *pages, "", "60 rows selected.", "SQL> spool off\n"])


def sqlcmd(frame):
    header, *rows = lines(frame, ";")
    return "\r\n".join(
        [header, "--;---;---;---", *rows, "", "(60 Zeilen betroffen)", "Page 1 of 1"]
    )


def spreadsheet_xml(frame):
    def cell(value):
        kind = "String" if isinstance(value, str) else "Number"
        return f'<Cell><Data ss:Type="{kind}">{value}</Data></Cell>'

    rows = "".join(f"<Row>{''.join(map(cell, row))}</Row>" for row in [frame, *frame.to_numpy()])
    return f'<?xml version="1.0"?><Workbook><Worksheet ss:Name="A"><Table>{rows}</Table>'


@pytest.mark.parametrize(
    ("name", "write"),
    [
        *(("table.txt", write) for write in (psql, mysql, sqlplus, sqlcmd)),
        ("table.xls", lambda frame: frame.to_csv(index=False, sep="\t")),
        ("table.xls", lambda frame: f"\ufeff<html><h1>Export</h1>{frame.to_html(index=False)}"),
        ("table.xls", spreadsheet_xml),
    ],
)
def test_the_output_of_other_programs(frame, read, name, write):
    cohort = read(write(frame), name)
    assert_holds(cohort, frame)
    assert cohort.warnings == []


def test_a_row_that_starts_like_a_footer_is_a_row(frame, read):
    frame.insert(0, "history", ["2 records found", "none"] * 30)
    assert read(frame).table.height == ROWS


def test_a_web_page_that_is_cut_short_is_refused(frame, read):
    with pytest.raises(InputError, match="looks truncated"):
        read(frame.to_html(index=False)[:-200], "table.xls")


@pytest.mark.parametrize(
    "closing",
    [
        ["Mean,,3.5,45", "Std dev,,0.9,5", "Min,,2,30", "Max,,5,60"],
        ["N,60,60,60", "SD,,0.9,5"],
        ["Gesamtergebnis,,210,2700"],
        ["合計,,210,2700", "Checked by the laboratory,,,"],
        ["Gennemsnit,30 F,3.5,45"],
        [",Moyenne :,3.5,45"],
        [",,{albumin},{marker}"],
    ],
)
def test_closing_rows_are_no_patients(frame, read, closing):
    text = "\n".join([*lines(frame), *closing, ""]).format(**frame[["albumin", "marker"]].sum())
    cohort = read(text)
    assert_holds(cohort, frame)
    assert f"{len(closing)} row" in cohort.warnings[0]


def test_units_and_subtotals_are_no_patients(frame, read):
    header, *rows = lines(frame)
    text = [header, "Study no,M/F,(g/dL),10^9/L", *rows[:30], "Subtotal,,99,999", *rows[30:], ""]
    cohort = read("\n".join(text))
    assert_holds(cohort, frame)
    assert [variable.unit for variable in cohort.variables] == ["", "g/dL", "10^9/L"]


@pytest.mark.parametrize(
    "first", [["Partial", "Total"] * 30, ["Ann"] * 59 + ["Max"], ["Y", "N"] * 30]
)
def test_a_patient_is_not_taken_for_a_total(frame, read, first):
    frame["id"] = first
    assert read(frame.rename(columns={"id": "group"})).table.height == ROWS


def test_redcap_rows_are_joined_unless_they_disagree(frame, read):
    frame = frame.rename(columns={"id": "nummer"})
    visits = [frame[["nummer", "sex"]], frame.drop(columns="sex")]
    export = pd.concat(visits).sort_values("nummer", kind="stable")
    export.insert(1, "redcap_event_name", ["baseline_arm_1", "day_1_arm_1"] * ROWS)
    export["labs_complete"] = [0, 2] * ROWS
    assert_holds(read(export), frame)
    export["pulse"] = [70.5, 80] * ROWS
    with pytest.raises(InputError, match=r"REDCap export .* different values of pulse\."):
        read(export)
    assert_holds(read(export, drop=["pulse"]), frame)


@pytest.mark.parametrize(
    "name", ["PAT_MRN_ID", "Patientennummer", "hospital_number", "UHID", "empi_id", "Kennziffer"]
)
def test_repeated_patients_are_named_whatever_their_id_is_called(frame, read, name):
    frame["id"] = 4_557_933 + N // 3 * 1_237
    frame["site_id"] = N % 12
    (warning,) = read(frame.rename(columns={"id": name})).warnings
    assert warning.startswith(f"{name} looks like an id, and repeats an earlier value in 40 rows")


def test_codes_dates_and_row_names_are_no_biomarkers(frame, read):
    mixed = N * 37 % 61
    frame.insert(0, "X", mixed * 3 + 1)
    dates = {
        "BirthDt": 16_000 + mixed * 200,
        "BRTHDT": -6_000 + mixed * 300,
        "Aufnahmedatum": 19_000 + mixed,
        "admission": 21_000 + mixed // 2,
        "stamp": 1.7e9 + mixed * 86_400.5,
    }
    measured = {"birth_weight": 2500 + mixed // 2 * 41, "n_drugs": N % 5, "ward_days": N % 7}
    cohort = read(
        frame.assign(**dates, **measured, Ethnicity=N % 4 + 1, q7=N % 5 + 1, t0=21_000 + mixed // 2)
    )
    found = roles(cohort)
    assert [name for name in found if found[name] == "left out"] == ["X", *dates]
    assert [found[name] for name in ("Ethnicity", *measured)] == ["category"] + ["biomarker"] * 3
    assert pasted(cohort) == {"table": {"categorical": ["q7"]}, "drop": ["t0"]}


def test_merged_cells_give_each_row_their_value(frame, tmp_path, build, read):
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="xlsxwriter") as book:
        frame.assign(ward=None).to_excel(book, index=False, startrow=2, startcol=1)
        book.sheets["Sheet1"].merge_range(0, 0, 1, 3, "A title")
        for block, ward in enumerate(["North", "South"]):
            book.sheets["Sheet1"].merge_range(3 + 25 * block, 5, 27 + 25 * block, 5, ward)
    renamed = (tmp_path / "book.xlsx").rename(tmp_path / "book.xls")
    assert build(renamed).table["ward"].to_list() == ["North"] * 25 + ["South"] * 25 + [None] * 10
    page = "<table><tr><th>ward<th>albumin<tr><td rowspan=2>North<td>3<tr><td>4</table>"
    assert read(page, "page.xls").table["ward", "albumin"].rows() == [("North", 3), ("North", 4)]


@pytest.mark.parametrize(("suffix", "write"), [("sav", "write_sav"), ("dta", "write_dta")])
def test_value_labels(frame, tmp_path, build, suffix, write):
    frame = frame.assign(
        walk=np.r_[98, 99, N[2:] % 40],
        bed=np.r_[5, N[1:] % 3 + 1],
        pain=N % 11,
        income=np.r_[888, N[1:] % 40],
    )
    labels = {
        "walk": {0: "None", 98: "Don't know", 99: "keine Angabe"},
        "bed": {1: "Medical", 2: "Surgical", 3: "Cardiac"},
        "pain": {0: "No pain", 10: "Worst"},
        "income": {888: "Ei vastausta"},
    }
    path = tmp_path / f"table.{suffix}"
    getattr(pyreadstat, write)(frame, path, variable_value_labels=labels)
    cohort = build(path)
    assert cohort.table["walk"].to_list() == [None, None, *frame.walk[2:]]
    assert set(cohort.table["bed"]) == {"5", "Medical", "Surgical", "Cardiac"}
    assert cohort.table["pain"].to_list() == list(frame.pain)
    (warning,) = cohort.warnings
    assert "888 = Ei vastausta" in warning
    assert build(path, table={"linear": ["bed"]}).table["bed"].to_list() == list(frame.bed)


@pytest.mark.parametrize(
    ("suffix", "write", "formats"),
    [
        ("dta", "write_dta", ["%tdDD/NN/CCYY", "%tm", "%tcHH:MM"]),
        ("xpt", "write_xport", ["MONYY7.", "YYMMDDN8.", "DATETIME22.3"]),
        ("sav", "write_sav", ["MOYR8", "QYR8"]),
    ],
)
def test_a_display_format_marks_a_date(frame, tmp_path, build, suffix, write, formats):
    formats = {f"v{i}": text for i, text in enumerate(formats)}
    path = tmp_path / f"table.{suffix}"
    dated = frame.assign(**dict.fromkeys(formats, 700.0 + N % 20))
    getattr(pyreadstat, write)(dated, path, variable_format=formats)
    assert_holds(build(path), frame)


def test_the_roles_are_saved_and_need_no_outcome(frame, read, tmp_path):
    cohort = read(frame)
    assert roles(cohort) == {
        "id": "id",
        "sex": "category",
        "albumin": "outcome",
        "marker": "biomarker",
    }
    cohort.save(tmp_path / "work")
    assert_frame_equal(etl.Cohort.load(tmp_path / "work").columns, cohort.columns)
    described = etl.describe_columns(tmp_path / "table.csv", etl.CohortSettings(outcome="absent"))
    assert described["role"].to_list() == ["id", "category", "biomarker", "biomarker"]


@pytest.mark.parametrize(
    ("name", "outcome"),
    [("bacteremia", "CRP"), ("nhanes_dxa_2011_2016", "DXDTOPF"), ("nwtco", "histol")],
)
def test_real_tables_keep_every_measurement(open_data, build, name, outcome):
    path = Path(open_data("cohorts"), f"{name}.csv.gz")
    cohort, original = build(path, outcome=outcome), pd.read_csv(path)
    assert cohort.table.width == original.shape[1]
    for column in original.select_dtypes("number").columns[1:]:
        np.testing.assert_allclose(cohort.table[column], original[column])
    assert len(cohort.warnings) <= 5
