"""Test errors on 15 real outcomes, beside what a statistician would fit. A stopped run resumes.

Run with ``python -m benchmarks.accuracy DATA``; docs/results.md says what DATA holds. Delete the
results folder after a change to the estimators.
"""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.accuracy.fits import PLAN
from benchmarks.accuracy.tables import print_tables, save_figure
from benchmarks.accuracy.tasks import TASKS, draw_rows, load_design
from benchmarks.resumable import stored


def _fit(contender, design, n_labeled: int, seed: int) -> dict[str, float]:
    return contender(draw_rows(design, n_labeled, seed))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tuning", action="store_true", help="skip the tasks that are set aside")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--results", type=Path, default=Path("data/bench/accuracy"))
    parser.add_argument("--figure", type=Path, help="write the picture of every task here")
    options = parser.parse_args()
    records = []
    for task in (task for task in TASKS if not (options.tuning and task.set_aside)):
        design = load_design(task, options.data, options.results / "designs")
        for contender, draws in PLAN.items():
            for n, count in draws.items():
                for seed in range(options.first_seed, options.first_seed + count):
                    path = options.results / task.name / f"{contender.__name__}-{n}-{seed}.json"
                    found = stored(path, partial(_fit, contender, design, n, seed))
                    records += [(task.name, n, seed, *pair) for pair in found.items()]
    results = pd.DataFrame(records, columns=["task", "n", "seed", "method", "value"])
    errors = results.pivot(index=["n", "task", "seed"], columns="method", values="value")
    print_tables(errors)
    if options.figure:
        save_figure(errors, options.figure)


if __name__ == "__main__":
    main()
