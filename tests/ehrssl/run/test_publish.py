import errno
import json
import os
import shutil
from contextlib import suppress
from itertools import count

import pytest

from ehrssl._run.publish import UnfinishedSwap, current_manifest, publish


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
        if source.name == "index.html":
            raise OSError(errno.ENOSPC, "No space left on device")
        copy(source, target)

    monkeypatch.setattr(shutil, "copyfile", fill_up)
    with pytest.raises(OSError, match="No space"):
        put({"index.html": "two", "a.csv": "2"})
    assert contents(out) == before


def test_an_edited_manifest_is_kept_and_one_without_a_checksum_is_ours(put, out):
    put({"index.html": "one", "a.csv": "1"})
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps(manifest | {"note": "mine"}))
    put({"index.html": "two"})
    manifest = json.loads((out / "manifest.json").read_text())
    del manifest["checksum"]
    (out / "manifest.json").write_text(json.dumps(manifest))
    put({"index.html": "three"})
    (kept,) = out.glob("*kept*")
    assert json.loads(kept.read_text())["note"] == "mine"
    assert not (out / "a.csv").exists()


OLD = {"index.html": "old", "a.csv": "1", "edited.csv": "1", "same.csv": "0", "figures/x.svg": "1"}
NEW = {"index.html": "new", "a.csv": "2", "edited.csv": "2", "same.csv": "0", "tables/y.csv": "2"}
THIRD = {"index.html": "third", "a.csv": "3", "edited.csv": "3"}
THEIRS = {"notes.txt": "mine", "edited.kept1.csv": "my edit"}


class Killed(BaseException):
    """Raised by one change to the disk and by all later ones, as a dead process makes none."""


def interrupted(monkeypatch, action, step, fault):
    """Fail the action's `step`th change to the disk, and say whether it made so many."""
    steps = count()

    def failing(function):
        def call(*arguments, **options):
            number = next(steps)
            if number == step or (number > step and fault is Killed):
                raise fault
            return function(*arguments, **options)

        return call

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink", "rmdir", "mkdir"):
            patch.setattr(os, name, failing(getattr(os, name)))
        patch.setattr(shutil, "copyfile", failing(shutil.copyfile))
        with suppress(fault, UnfinishedSwap):
            action()
    return next(steps) > step


@pytest.mark.parametrize("fault", [Killed, KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("then", ["same settings", "other settings"])
def test_an_interruption_at_any_step_loses_nothing(put, out, tmp_path, monkeypatch, fault, then):
    def visible():
        files = (path for path in out.rglob("*") if path.is_file())
        texts = {path.relative_to(out).as_posix(): path.read_text() for path in files}
        return {name: texts[name] for name in texts if not name.startswith((".", "manifest.json"))}

    put(NEW)
    before = OLD | {"edited.csv": "my edit", "notes.txt": "mine"}
    ends = []
    for step in count():
        shutil.rmtree(out)
        put(OLD)
        (out / "edited.csv").write_text("my edit")
        (out / "notes.txt").write_text("mine")
        if not interrupted(
            monkeypatch, lambda: publish(tmp_path / "report0", out, {"key": "new"}), step, fault
        ):
            break
        if fault is KeyboardInterrupt:
            assert visible() in (before, NEW | THEIRS), step
        if then == "same settings":
            ends.append(bool(current_manifest(out, "new")))
            assert visible() == (NEW | THEIRS if ends[-1] else before), step
        else:
            put(THIRD)
            assert visible() == THIRD | THEIRS, step
        assert not (out / ".ehrssl.incoming").exists()
    assert step > 20
    assert then == "other settings" or set(ends) == {False, True}


def test_a_file_that_cannot_be_replaced_is_named_and_the_next_run_finishes(put, out, monkeypatch):
    put(OLD)
    replace = os.replace

    def open_elsewhere(source, target):
        if target == out / "edited.csv":
            raise PermissionError(errno.EACCES, "In use", str(target))
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", open_elsewhere)
        with pytest.raises(UnfinishedSwap, match=r"edited\.csv"):
            put(NEW)
    assert current_manifest(out, "new")
    assert not list(out.glob("*kept*"))


def test_a_report_is_current_only_while_it_is_whole(put, out):
    put({"index.html": "one", "a.csv": "1"})
    assert current_manifest(out, "one")
    assert not current_manifest(out, "two")
    (out / "a.csv").write_text("9")
    assert not current_manifest(out, "one")
