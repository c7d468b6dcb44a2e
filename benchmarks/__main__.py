"""Time ehrssl beside its peers. Let nothing else run meanwhile.

The peers are optional: R with glmnet, and the Python packages celer, skglm and pyprimal.
"""

import argparse
import os
import platform
import subprocess
import sys
from functools import cache
from pathlib import Path

from benchmarks import (
    command_speed,
    dantzig_speed,
    lasso_speed,
    logistic_speed,
    replicate_speed,
    scale,
)
from benchmarks.inputs import draw_replicate

PARTS = ("lasso", "logistic", "dantzig", "replicate", "scale", "etl", "command")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all")
    parser.add_argument("--extract", type=Path, help="default: the synthetic extract")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    replicate, repeats = cache(lambda: draw_replicate(options.extract)), options.repeats
    etl_speed = [
        sys.executable,
        str(Path(__file__).with_name("etl_speed.py")),
        f"--repeats={repeats}",
    ]
    parts = {
        "lasso": lambda: lasso_speed.run(replicate(), repeats),
        "logistic": lambda: logistic_speed.run(replicate(), repeats),
        "dantzig": lambda: dantzig_speed.run(repeats),
        "replicate": lambda: replicate_speed.run(replicate(), repeats),
        "scale": lambda: scale.run(replicate()),
        "etl": lambda: subprocess.run(etl_speed, check=True),
        "command": lambda: command_speed.run(options.extract, repeats),
    }
    print(f"{platform.machine()}, {os.cpu_count()} cores; medians of {repeats} runs.", flush=True)
    for part in options.part or PARTS:
        parts[part]()


if __name__ == "__main__":
    main()
