"""How long the command takes when it has nothing to do."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import median_time


def run(extract: Path | None, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:

        def ehrssl(*arguments: object) -> None:
            command = [sys.executable, "-m", "ehrssl", *map(str, arguments)]
            subprocess.run(command, check=True, capture_output=True, cwd=folder)

        study = ("run", extract.resolve() if extract else "demo", "--replicates", 2)
        ehrssl(*study)
        rerun = median_time(lambda: ehrssl(*study), repeats)
        usage = median_time(lambda: ehrssl("--help"), repeats)
    print(f"\nA rerun with nothing changed: {rerun.seconds:.2f} s. --help: {usage.seconds:.2f} s.")
