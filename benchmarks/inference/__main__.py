"""Coverage, false discoveries and lengths of the intervals. A stopped run resumes.

Run with ``python -m benchmarks.inference DATA``; docs/results.md says what DATA holds. Delete the
results folder after a change to the estimators.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import pandas as pd

from benchmarks.inference.coverage import SCENARIOS, Coverage
from benchmarks.inference.errors import false_variables, rare_exposure
from benchmarks.inference.lengths import lengths
from benchmarks.inference.populations import QUESTIONS, Population
from benchmarks.resumable import stored

_DRAWS = {"coverage": 60, "errors": 40, "lengths": 30, "power": 100}
_RESAMPLED = ("challenge-albumin", "bacteraemia-crp", "nhanes-dxdtopf")

Cell = tuple[str, str, Callable[[int], dict[str, float]]]


def cells(part: str, load: Callable[[str], Population]) -> Iterator[Cell]:
    if part == "power":
        yield "rare exposure", "synthetic", rare_exposure
    for task in {"lengths": QUESTIONS, "power": ()}.get(part, _RESAMPLED):
        if part == "coverage":
            study = Coverage(load(task))
            yield from ((name, task, partial(study.draw, name)) for name in SCENARIOS)
        else:
            yield part, task, partial(lengths if part == "lengths" else false_variables, load(task))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.inference", description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--part", action="append", choices=_DRAWS, help="default: all")
    parser.add_argument("--scenario", action="append", choices=SCENARIOS, help="default: all")
    parser.add_argument("--draws", type=int, help=f"default: {_DRAWS}")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--results", type=Path, default=Path("data/bench/inference"))
    options = parser.parse_args()
    load = cache(lambda task: Population.load(task, options.data, options.results / "designs"))
    skipped = SCENARIOS.keys() - set(options.scenario or SCENARIOS)
    for part in options.part or _DRAWS:
        records = []
        for name, task, draw in cells(part, load):
            for offset in range(0 if name in skipped else options.draws or _DRAWS[part]):
                seed = options.first_seed + offset
                path = options.results / part / f"{name}-{task}-{seed}.json"
                records.append({"case": name, "task": task, **stored(path, partial(draw, seed))})
        show(part, pd.DataFrame(records))


def show(part: str, records: pd.DataFrame) -> None:
    means = records.groupby(["case", "task"], sort=False).mean()
    if part == "lengths":
        print(means.div(means["least_squares"], axis="index").round(3).to_string(), flush=True)
        return
    pooled = means.groupby("case", sort=False).mean().assign(task="mean")
    table = pd.concat([means, pooled.set_index("task", append=True)]).sort_index()
    print((100 * table).round(1).to_string(na_rep=""), flush=True)


if __name__ == "__main__":
    main()
