import errno
import json
import shutil
from itertools import count

import pytest

from ehrssl._run.publish import current_manifest, publish


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def put(tmp_path, out):
    numbers = count()

    def publish_files(files):
        report = tmp_path / f"report{next(numbers)}"
        for name, text in files.items():
            (report / name).parent.mkdir(parents=True, exist_ok=True)
            (report / name).write_text(text)
        publish(report, out, {"key": files["index.html"]})

    return publish_files


def test_a_new_report_removes_only_what_the_old_one_wrote(put, out):
    put({"index.html": "one", "figures/old.svg": "old"})
    (out / "figures/mine.svg").write_text("mine")
    put({"index.html": "two"})
    assert (out / "index.html").read_text() == "two"
    assert [path.name for path in (out / "figures").iterdir()] == ["mine.svg"]
    assert not list(out.glob("*kept*"))


def test_files_of_the_same_name_and_edited_ones_are_kept(put, out):
    out.mkdir()
    (out / "index.html").write_text("my site")
    (out / "manifest.json").write_text("my manifest")
    put({"index.html": "one"})
    (out / "index.html").write_text("my edit")
    put({"index.html": "two"})
    assert {path.name: path.read_text() for path in out.glob("*kept*")} == {
        "index.kept1.html": "my site",
        "index.kept2.html": "my edit",
        "manifest.kept1.json": "my manifest",
    }


def test_a_manifest_cannot_cause_a_deletion_outside_the_folder(put, out):
    put({"index.html": "one"})
    (out.parent / "precious").write_text("one")
    manifest = json.loads((out / "manifest.json").read_text())
    manifest["files"]["../precious"] = manifest["files"]["index.html"]
    (out / "manifest.json").write_text(json.dumps(manifest))
    put({"index.html": "two"})
    assert (out.parent / "precious").exists()


def test_a_full_disk_leaves_the_previous_report_whole(put, out, contents, monkeypatch):
    put({"index.html": "one", "a.csv": "1"})
    before, copy = contents(out), shutil.copyfile

    def fill_up(source, target):
        if source.name == "manifest.json":
            raise OSError(errno.ENOSPC, "No space left on device")
        copy(source, target)

    monkeypatch.setattr(shutil, "copyfile", fill_up)
    with pytest.raises(OSError, match="No space"):
        put({"index.html": "two", "a.csv": "2"})
    assert contents(out) == before


def test_a_report_is_current_only_while_it_is_whole(put, out):
    put({"index.html": "one", "a.csv": "1"})
    assert current_manifest(out, "one")
    assert not current_manifest(out, "two")
    (out / "a.csv").write_text("9")
    assert not current_manifest(out, "one")
