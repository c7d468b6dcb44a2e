"""Coverage and error with partly measured columns, beside the rivals. A stopped run resumes.

Run with ``python -m benchmarks.gaps DATA``; docs/results.md says what DATA holds. It needs R with
mice, survey and MASS. Delete the results folder after a change to the estimators.
"""

import argparse
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import sslmethods as ssl
from benchmarks.gaps.populations import Population, load
from benchmarks.gaps.rivals import rivals
from benchmarks.gaps.scenarios import TASKS, Draw, draw
from benchmarks.resumable import stored

_DRAWS = 200


def ours(drawn: Draw, seed: int) -> dict[str, list[float]]:
    is_binary = np.isin(drawn.y[~np.isnan(drawn.y)], (0, 1)).all()
    kind = ssl.SemiSupervisedLogisticRegression if is_binary else ssl.SemiSupervisedLinearRegression
    fit = kind(random_state=seed).fit(drawn.X, drawn.y, drawn.chances, surrogates=drawn.auxiliary)
    return {"ehrssl": fit.summary().iloc[0][["estimate", "ci_low", "ci_high"]].tolist()}


PARTS = {"ours": ours, "rivals": rivals}


def run(part: str, population: Population, task: int, seed: int) -> dict[str, list[float]]:
    rng = np.random.default_rng([task, seed])
    return PARTS[part](draw(population, *TASKS[task][1:], rng), seed)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gaps", description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all")
    parser.add_argument("--draws", type=int, default=_DRAWS)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--results", type=Path, default=Path("data/bench/gaps"))
    options, records = parser.parse_args(), []
    population = cache(lambda name: load(name, options.data, options.results))
    for task, names in enumerate(TASKS):
        cohort = population(names[0])
        for seed in range(options.first_seed, options.first_seed + options.draws):
            for part in options.part or PARTS:
                path = options.results / part / f"{'-'.join(names)}-{seed}.json"
                for method, figures in stored(path, partial(run, part, cohort, task, seed)).items():
                    records.append((" ".join(names), method, *np.subtract(figures, cohort.truth)))
    show(pd.DataFrame(records, columns=["task", "method", "error", "low", "high"]))


def show(records: pd.DataFrame) -> None:
    """A missing interval counts as a miss, and a missing estimate is left out of the error."""
    figures = records.assign(
        coverage=100.0 * ((records["low"] <= 0) & (records["high"] >= 0)),
        squared=records["error"] ** 2,
        failures=records["error"].isna(),
    )
    means = figures.groupby(["task", "method"], sort=False).mean()
    print("Coverage", means["coverage"].unstack(sort=False).round(1).to_string(), sep="\n")
    print("Failed", figures.groupby("method")["failures"].sum().to_string(), sep="\n")
    errors = np.sqrt(means["squared"].unstack(sort=False))
    if {"ehrssl", "mice"} <= set(errors):
        errors["best_rival"] = errors[["mice", "survey", "survey_imputed"]].min(axis="columns")
        ratios = errors.rdiv(errors.pop("ehrssl"), axis="index")
        ratios.loc["mean"] = ratios.mean()
        print("Our root mean squared error over theirs", ratios.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
