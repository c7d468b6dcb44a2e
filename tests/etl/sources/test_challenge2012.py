import functools
import http.server
import io
import tarfile
import threading

import pandas as pd
import pytest
from typer.testing import CliRunner

import etl
from ehrssl._cli import app
from ehrssl._config.study import load_study
from etl import InputError
from etl._sources.challenge2012 import download

RECORDS = {
    1: "00:00,Age,90 00:00,Gender,0 00:00,ICUType,4 00:00,Height,-1 00:10,HR,60 48:00,HR,100 "
    "01:00,SysABP,0 01:00,SysABP,100 02:00,NISysABP,120 03:00,,1.9 30:00,Albumin,3 05:00,pH,735",
    2: "00:00,Age,15 00:00,Gender,-1 00:00,ICUType,3 00:00,Height,170",
}


def record(number, rows):
    lines = ["Time,Parameter,Value", f"00:00,RecordID,{number}", *rows.split()]
    return "\n".join(lines).encode() + b"\n"


def pack(path, records=RECORDS):
    with tarfile.open(path, "w:gz") as archive:
        for number, rows in records.items():
            member = tarfile.TarInfo(f"set/{number}.txt")
            member.size = len(record(number, rows))
            archive.addfile(member, io.BytesIO(record(number, rows)))


@pytest.mark.parametrize("form", ["archive", "folder", "both"])
def test_records_packed_or_not(tmp_path, build, form):
    if form != "folder":
        pack(tmp_path / "set-a.tar.gz")
    if form != "archive":
        (tmp_path / "set-a").mkdir()
        for number, rows in RECORDS.items():
            content = record(number, rows).replace(b"\n", b"\r\n")
            (tmp_path / "set-a" / f"{number}.txt").write_bytes(content)
    cohort = build(tmp_path)
    assert cohort.attrition["remaining"].to_list() == [2, None, None, None, None, None, 1]
    names = "age male surgical_icu height heart_rate heart_rate_min heart_rate_max sbp ph albumin"
    assert cohort.table.select(names.split()).rows() == [
        (91.4, 0, 1, None, 80, 60, 100, 110, None, 3),
        (15, None, 0, 170, *[None] * 6),
    ]
    assert any("no set-b, set-c" in text for text in cohort.warnings)


def test_settings_override_the_sources_defaults(tmp_path, build):
    pack(tmp_path / "set-a.tar.gz")
    cohort = build(tmp_path, min_age=16, summaries=["mean"], window="last_24h")
    assert cohort.table["heart_rate"].to_list() == [100]
    assert "heart_rate_min" not in cohort.table.columns


def test_repeated_records_and_cut_archives_are_refused(tmp_path, build):
    pack(tmp_path / "set-a.tar.gz")
    pack(second := tmp_path / "set-b.tar.gz")
    with pytest.raises(InputError, match=r"set-b\.tar\.gz repeats a record"):
        build(tmp_path)
    second.write_bytes(second.read_bytes()[:-30])
    with pytest.raises(InputError, match=r"set-b\.tar\.gz looks truncated"):
        build(tmp_path)


def test_the_real_data_has_the_stated_shape_and_agrees_with_pandas(open_data, build):
    folder = open_data("challenge2012")
    cohort = build(folder)
    design = etl.build_design(cohort)
    assert (cohort.table.height, cohort.table["albumin"].count()) == (12_000, 4_871)
    assert (design.base.shape[1], len(design.terms)) == (78, 2_928)

    with tarfile.open(folder / "set-c.tar.gz") as archive:
        members = [member for member in archive if member.isfile()][:60]
        records = [pd.read_csv(archive.extractfile(member)) for member in members]
    table = cohort.table.to_pandas().set_index("patient_id")
    for rows in records:
        found = table.loc[int(rows.Value[0]), ["albumin", "sbp", "sbp_min"]].tolist()
        sbp = rows.Value[rows.Parameter.str.endswith("SysABP") & rows.Value.between(20, 300)]
        expected = [rows.Value[rows.Parameter == "Albumin"].mean(), sbp.mean(), sbp.min()]
        assert found == pytest.approx(expected, nan_ok=True)
    name = "set-c.tar.gz"
    assert download.records_digest(folder / name) == download.RECORD_DIGESTS[name]


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve three small sets on loopback, and expect their digests."""
    served = tmp_path / "served"
    served.mkdir()
    for number, name in enumerate(download.RECORD_DIGESTS):
        pack(served / name, {number: RECORDS[1]})
        monkeypatch.setitem(download.RECORD_DIGESTS, name, download.records_digest(served / name))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=served)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=[0.01], daemon=True).start()
        yield served, f"http://127.0.0.1:{httpd.server_port}/"
        httpd.shutdown()


def test_download_fetches_only_what_is_absent_or_damaged(server, tmp_path, build):
    served, url = server
    folder = etl.download_challenge2012(tmp_path / "data", url)
    (served / "set-a.tar.gz").unlink()
    (folder / "set-b.tar.gz").write_bytes(b"damaged")
    etl.download_challenge2012(folder, url)
    assert build(folder).table.height == 3


def test_the_download_command_fills_the_folder_that_the_shipped_study_reads(
    server, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(app, ["download", "challenge2012", "--base-url", server[1]])
    assert done.exit_code == 0
    assert len(list(load_study("challenge2012")[1].input.glob("set-*.tar.gz"))) == 3


def test_with_outcomes_it_fetches_what_the_study_of_deaths_joins(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in download.OUTCOME_DIGESTS:
        (server[0] / name).write_bytes(b"RecordID,In-hospital_death\n1,0\n")
        monkeypatch.setitem(download.OUTCOME_DIGESTS, name, download.lines_digest(server[0] / name))
        (server[0] / name).write_bytes(b"RecordID,In-hospital_death\r\n1,0\r\n")
    arguments = ["download", "challenge2012", "--outcomes", "--base-url", server[1]]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    assert [path.is_file() for path in load_study("albumin_death")[1].cohort.join] == [True] * 3


@pytest.mark.parametrize("fault", ["absent", "cut", "other records", "web page"])
def test_a_bad_download_is_not_kept(server, tmp_path, fault):
    served, url = server
    path = served / "set-b.tar.gz"
    if fault == "absent":
        path.unlink()
    elif fault == "other records":
        pack(path, {1: RECORDS[2]})
    else:
        path.write_bytes(path.read_bytes()[:-20] if fault == "cut" else b"<html>Sign in</html>")
    with pytest.raises(InputError, match=r"set-b\.tar\.gz"):
        etl.download_challenge2012(tmp_path / "data", url)
    assert [path.name for path in (tmp_path / "data").iterdir()] == ["set-a.tar.gz"]
