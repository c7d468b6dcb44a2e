import os
import subprocess
from pathlib import Path

import pytest

MAKEFILE = Path(__file__).parents[1] / "Makefile"
AWKWARD = """it's a "path"; `touch a` $(shell touch b) $HOME *"""


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        (["reports"], ["run", "--"]),
        (["reports", f"STUDY={AWKWARD}"], ["run", "--", AWKWARD]),
        (
            ["reports", f"EXTRACT={AWKWARD}", "REPLICATES=100"],
            ["run", f"--extract={AWKWARD}", "--replicates=100", "--"],
        ),
        (
            ["reports", f"EXPOSURE={AWKWARD}", "CONFOUNDER=age,body mass", "STUDY=a,b"],
            [
                "run",
                f"--exposure={AWKWARD}",
                "--confounder=age",
                "--confounder=body mass",
                "--",
                "a,b",
            ],
        ),
        (
            ["review", "LABELS=200", "JOIN=one.csv,wave 2.xlsx", "EVENT=a,b", "STUDY=s"],
            [
                "plan",
                "--event=a,b",
                "--join=one.csv",
                "--join=wave 2.xlsx",
                "--labels=200",
                "--",
                "s",
            ],
        ),
        (["simulations", "PLAN=full"], ["simulate", "--plan=full"]),
    ],
)
def test_options_reach_the_command_as_text(tmp_path, goal, expected):
    echo = tmp_path / ".venv/bin/ehrssl"
    echo.parent.mkdir(parents=True)
    echo.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    echo.chmod(0o755)
    done = subprocess.run(
        ["make", "--file", MAKEFILE, "--assume-old", ".venv/.installed", *goal],
        cwd=tmp_path,
        env={"PATH": os.environ["PATH"]},
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.splitlines() == expected
    assert [path.name for path in tmp_path.iterdir()] == [".venv"]
