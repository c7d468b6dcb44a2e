import re

from etl._model import progress


def test_without_a_terminal_progress_is_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_INTERVAL_SECONDS", 0)
    with progress.progress_bar("Replicates", total=3, done=1) as bar:
        bar.update()
        bar.update()
    lines = capsys.readouterr().err.removesuffix("\n").split("\n")
    assert all(re.fullmatch(r"Replicates: [1-3] of 3 after [\d:]+", line) for line in lines)
    assert lines[-1].startswith("Replicates: 3 of 3")


def test_quick_work_writes_no_progress_to_a_log(capsys):
    with progress.progress_bar("Replicates", total=3, done=0) as bar:
        bar.update()
    assert capsys.readouterr().err == ""
