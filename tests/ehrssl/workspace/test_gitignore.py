import shutil
import subprocess

import pytest

import ehrssl

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="needs git")

THEIRS = ["design/plan.md", "estimate/costs.json", "extract/notes.md", "old/cohort.parquet"]


def seen_by_git(project):
    subprocess.run(["git", "init", "--quiet"], cwd=project, check=True)
    listing = ["git", "ls-files", "--others", "--exclude-per-directory=.gitignore"]
    return set(subprocess.check_output(listing, cwd=project, text=True).splitlines())


def build(work):
    workspace = ehrssl.open_study("study.toml", work=work)
    workspace.results(workspace.reference_batch())


@pytest.mark.parametrize("exists", [False, True])
def test_a_new_or_empty_work_folder_is_ignored_whole(project, exists):
    if exists:
        (project / "work").mkdir()
    build("work")
    (project / "work/scratch.csv").touch()
    assert seen_by_git(project) == {"patients.csv", "study.toml"}


def test_a_used_work_folder_without_a_gitignore_gets_one(project):
    build("work")
    (project / "work/.gitignore").unlink()
    build("work")
    assert seen_by_git(project) == {"patients.csv", "study.toml", "work/.gitignore"}


@pytest.mark.parametrize("own", [None, b"# caf\xe9\r\n*.log"])
def test_in_a_repository_our_files_are_ignored_and_theirs_are_not(project, own):
    for name in THEIRS:
        (project / name).parent.mkdir()
        (project / name).touch()
    if own:
        (project / ".gitignore").write_bytes(own)
        (project / "run.log").touch()
    before = seen_by_git(project)
    build(project)
    assert seen_by_git(project) == before | {".gitignore"}
    written = (project / ".gitignore").read_bytes()
    assert written.startswith(own or b"")
    build(project)
    assert (project / ".gitignore").read_bytes() == written
