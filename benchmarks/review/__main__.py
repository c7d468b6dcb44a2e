"""Yes-or-no outcomes, sampling designs and planned review on real cohorts. A stopped run resumes.

Run with ``python -m benchmarks.review DATA``; docs/results.md says what DATA holds. Delete the
results folder after a change to the estimators.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import etl
from benchmarks.resumable import stored
from benchmarks.review import draws
from benchmarks.review.populations import load

_DRAWS = {"coverage": 100, "accuracy": 1000, "lengths": 30, "planning": 25, "bacteraemia": 10}
_DESIGNS = {
    "wilms": ("at_random", "stratified", "planned"),
    "stroke": ("at_random", "whole_hospitals", "planned"),
}


def cells(part: str, data: Path) -> Iterator[tuple[str, Callable[[int], dict[str, float]]]]:
    if part == "bacteraemia":
        settings = etl.CohortSettings(outcome="BloodCulture", drop=("ID",))
        cohort = etl.build_cohort(data / "cohorts/bacteremia.csv.gz", settings)
        yield part, partial(draws.bacteraemia, etl.build_design(cohort))
        return
    for name, designs in _DESIGNS.items():
        population = load(name, data)
        if part in ("coverage", "accuracy"):
            # A plan takes too long for so many draws.
            for design in (d for d in designs if (part, d) != ("accuracy", "planned")):
                yield f"{name}-{design}", partial(getattr(draws, part), population, design)
        else:
            yield name, partial(getattr(draws, part), population)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.review", description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--part", action="append", choices=_DRAWS, help="default: all")
    parser.add_argument("--case", action="append", help="such as wilms-stratified; default: all")
    parser.add_argument("--draws", type=int, help=f"default: {_DRAWS}")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--results", type=Path, default=Path("data/bench/review"))
    options = parser.parse_args()
    for part in options.part or _DRAWS:
        seeds = range(options.first_seed, options.first_seed + (options.draws or _DRAWS[part]))
        records = pd.DataFrame(
            {
                "case": name,
                **stored(options.results / part / f"{name}-{seed}.json", partial(draw, seed)),
            }
            for name, draw in cells(part, options.data)
            if name in (options.case or [name])
            for seed in seeds
        )
        table = records.groupby("case", sort=False).mean()
        if part == "lengths":
            table = table.div(table["labeled_only"], axis="index")
        if part == "planning":
            for aim in ("exposure", "prevalence"):
                table[f"saved_{aim}"] = table.apply(draws.labels_saved, axis="columns", aim=aim)
        if part == "bacteraemia":
            table["wins"] = (records["ours_log_loss"] < records["lasso_log_loss"]).sum()
        print(f"{part}, {len(seeds)} draws\n{table.round(4).T.to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
