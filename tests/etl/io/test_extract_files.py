"""Finding, checking and streaming the files of a published database."""

import gzip

import polars as pl
import pytest

import etl
from etl import InputError

ROW = "2,220045,2100-01-02 06:00:00,,{},,,"


def test_case_of_names_order_of_columns_and_extra_columns_do_not_matter(mimic3, build):
    folder = mimic3()
    expected = build(folder).table
    for path in list(folder.iterdir()):
        table = pl.read_csv(path, infer_schema=False).with_columns(extra=pl.lit("x"))
        table = table.select(reversed(table.columns)).rename(lambda name: f"{name.upper()} ")
        table.write_csv(folder / f"{path.stem.lower()} .CSV", quote_style="non_numeric")
        path.unlink()
    assert build(folder).table.equals(expected)


@pytest.mark.parametrize("suffix", [".csv.gz", ".parquet"])
def test_other_file_types_under_an_awkward_path(mimic3, build, tmp_path, suffix):
    plain = mimic3(chartevents=ROW.format(36.6))
    folder = tmp_path / 'it\'s "my" [data] *' / "a=1"
    folder.mkdir(parents=True)
    for path in plain.iterdir():
        with (folder / f"{path.stem}{suffix}").open("wb") as file:
            if suffix == ".parquet":
                table = pl.read_csv(path, try_parse_dates=True)
                table.with_columns(pl.col(pl.Float64).cast(pl.Float32)).write_parquet(file)
            else:
                file.write(gzip.compress(path.read_bytes()))
    assert build(folder).table.equals(build(plain).table)


def test_late_decimals_quotes_and_line_breaks_are_read_exactly(mimic3, build):
    rows = [ROW.format(80).replace("220045", "1")] * 70_000
    rows += ['2,1,2100-01-02 06:00:00,"a ""b"", c\\\nd",,,,', ROW.format(36.6)]
    assert build(mimic3(chartevents="\n".join(rows))).table["heart_rate"].to_list() == [80, 36.6]


def test_lines_are_counted_and_an_abrupt_end_is_reported(mimic3, build):
    path = mimic3(chartevents=ROW.format(70)) / "CHARTEVENTS.csv"
    assert not any("cut short" in text for text in build(path.parent).warnings)
    path.write_bytes(path.read_bytes().rstrip())
    cohort = build(path.parent)
    assert any("cut short" in text for text in cohort.warnings)
    assert any("labevents 1, chartevents 2." in text for text in cohort.notes)


def test_a_malformed_row_stops_the_run_and_is_not_quoted(mimic3, build):
    folder = mimic3(chartevents="\n".join([ROW.format(70), "2,220045,secret", ROW.format(70)]))
    with pytest.raises(InputError, match=r"CHARTEVENTS.csv, near line 4.*3 of 8") as raised:
        build(folder)
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,220045,02/01/2100 06:00,,70,,,", "CHARTEVENTS.csv.*02/01/2100"),
        ("2,pulse,2100-01-02 06:00:00,,70,,,", "CHARTEVENTS.csv.*itemid is not a number"),
    ],
)
def test_a_misspelt_value_is_named(mimic3, build, row, message):
    with pytest.raises(InputError, match=message):
        build(mimic3(chartevents=row))


def test_a_plain_file_cut_short_is_named_on_inspection(mimic3):
    path = mimic3(chartevents=ROW.format(70)) / "CHARTEVENTS.csv"
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(InputError, match=r"CHARTEVENTS\.csv looks truncated"):
        etl.inspect_extract(path.parent)


@pytest.mark.parametrize("rows", [10, 150_000])
@pytest.mark.parametrize("fault", ["cut", "checksum", "no trailer"])
def test_a_damaged_gzip_is_never_read_as_a_shorter_table(mimic3, build, rows, fault):
    path = mimic3(chartevents="\n".join([ROW.format(70)] * rows)) / "CHARTEVENTS.csv"
    packed = gzip.compress(path.read_bytes(), compresslevel=1)
    damaged = {
        "cut": packed[: len(packed) * 9 // 10],
        "checksum": packed[:-8] + b"\0\0\0\0" + packed[-4:],
        "no trailer": packed[:-8],
    }
    path.with_suffix(".csv.gz").write_bytes(damaged[fault])
    path.unlink()
    with pytest.raises(InputError, match=r"CHARTEVENTS\.csv\.gz looks truncated or damaged"):
        build(path.parent)


def test_two_files_for_one_table_are_refused(mimic3):
    folder = mimic3()
    (folder / "labevents.csv.gz").write_bytes(gzip.compress(b"subject_id\n"))
    with pytest.raises(InputError, match="are the same table"):
        etl.inspect_extract(folder)


def test_missing_tables_and_columns_are_listed_and_then_refused(mimic3, build):
    folder = mimic3()
    (folder / "LABEVENTS.csv").unlink()
    (folder / "PATIENTS.csv").write_text("subject_id,gender\n1,F\n")
    extract = etl.inspect_extract(folder)
    assert extract.source == "mimic3"
    assert "ICUSTAYS.csv" in extract.found
    assert "d_items (optional)" in extract.missing
    with pytest.raises(InputError, match=r"(?s)PATIENTS.csv has no column dob.*no labevents table"):
        build(folder)


def test_unknown_and_absent_paths(tmp_path):
    (tmp_path / "ward.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match=r"holds ward\.csv, which is not MIMIC"):
        etl.inspect_extract(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        etl.inspect_extract(tmp_path / "absent")


def test_inputs_are_untouched_and_scratch_is_left_empty(mimic3, tmp_path):
    folder = mimic3()
    before = {path: path.read_bytes() for path in folder.iterdir()}
    etl.build_cohort(folder, scratch=tmp_path / "scratch")
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert list((tmp_path / "scratch").iterdir()) == []


def test_a_bad_memory_limit_is_named(mimic3):
    with pytest.raises(InputError, match="memory limit 'plenty'"):
        etl.build_cohort(mimic3(), memory_limit="plenty")


@pytest.mark.parametrize(
    ("rows", "filler"),
    [(30_000, "\n" * 1000), (200_000, '\n2,1,,"a\n2,220045,2100-01-02 06:00:00,,9,,,\nb",,,,')],
    ids=["empty lines defeat the parallel parser", "a row inside quotes"],
)
def test_a_file_of_several_buffers_on_two_threads(mimic3, rows, filler):
    path = mimic3() / "CHARTEVENTS.csv"
    with path.open("a") as file:
        file.writelines(f"{ROW.format(70 + i % 2)}{filler}\n" for i in range(rows))
    cohort = etl.build_cohort(path.parent, threads=2)
    assert cohort.table["heart_rate"].to_list() == [80, 70.5]
    assert cohort.audit.is_empty()
    assert any(f"kept {rows + 2:,}" in note for note in cohort.notes)
