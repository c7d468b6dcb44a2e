"""The rows per variable: their coverage, false discoveries and time when many columns have gaps.

Run with ``python -m benchmarks.gaps.variables DATA``. A stopped run resumes.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

import sslmethods as ssl
from benchmarks.gaps.populations import Population, load
from benchmarks.gaps.scenarios import N_ROWS, chances_of
from benchmarks.resumable import stored

_DRAWS, _N_NULLS = 200, 3
_RULES = ("impute", "indicator")
# The cohort, its mechanism, and whether every column but the driver gets gaps.
_TASKS = (
    ("wilms", "random", False),
    ("challenge", "outcome", False),
    ("nhanes", "outcome", True),
    ("blood_culture", "columns", True),
)
_BLOOD_COUNT = "MCV HGB PLT RDW MPV LYMR MONOR EOSR NT APTT FIB SODIUM POTASS CA PHOS MG"
_WIDE = {
    "nhanes": (
        "nhanes_dxa_2011_2016",
        "LBXGH",
        "RIDAGEYR RIAGENDR BMXHT BMXWAIST BMXLEG BPXPLS BPXSY1 BPXDI1 LBXSAL LBXSAPSI LBXSBU "
        "LBXSCA LBXSCH LBXSGL LBXSIR LBXSPH LBXSTP LBXSTR LBXSUA LBXSNASI LBXWBCSI LBXHGB LBXRDW "
        "LBDHDD",
    ),
    "blood_culture": (
        "bacteremia",
        "BloodCulture",
        f"AGE SEX {_BLOOD_COUNT} BUN ALB CRP WBC CHE AP",
    ),
}


def load_wide(name: str, data: Path) -> Population:
    file, outcome, columns = _WIDE[name]
    table = pd.read_csv(data / f"cohorts/{file}.csv.gz")[[outcome, *columns.split()]].dropna()
    y = 1.0 * (table.pop(outcome) == "yes") if name == "blood_culture" else table.pop(outcome)
    return Population(table.astype(float), y.to_numpy(), table[[]], [], table.columns[0])


class Task:
    """The three strongest variables get gaps, and each a synthetic bystander: itself plus noise."""

    def __init__(self, population: Population, mechanism: str, is_wide: bool) -> None:
        table = population.X.join(population.auxiliary)
        self._X, self._y, self._is_binary = table.to_numpy(), population.y, population.is_binary
        family = sm.families.Binomial() if self._is_binary else sm.families.Gaussian()
        self._truth = sm.GLM(self._y, sm.add_constant(self._X), family).fit().params[1:]
        others = table.columns != population.driver
        self._strongest = np.argsort(-np.abs(self._truth) * self._X.std(axis=0) * others)[:_N_NULLS]
        shares = np.geomspace(0.02, 0.85, len(others)) * others * is_wide
        shares[self._strongest] = 0.4
        self._chances = np.column_stack(
            [chances_of(population, mechanism, 1 - s) if s else self._y * 0 + 1 for s in shares]
        )

    def draw(self, seed: int) -> dict[str, float]:
        rng = np.random.default_rng(seed)
        rows = rng.integers(len(self._y), size=N_ROWS)
        X, strongest = self._X[rows], self._X[rows][:, self._strongest]
        bystanders = strongest + strongest.std(axis=0) * rng.normal(size=strongest.shape)
        X = np.hstack([np.where(rng.random(X.shape) < self._chances[rows], X, np.nan), bystanders])
        options, found = {"family": "binomial" if self._is_binary else "gaussian"}, {}
        for rule in _RULES:
            table = ssl.associate_variables(
                X, self._y[rows], missing=rule, random_state=seed, **options
            ).table
            real, nulls = table[:-_N_NULLS], table[-_N_NULLS:]
            covered = (real["ci_low"] <= self._truth) & (self._truth <= real["ci_high"])
            found[f"{rule} coverage"] = float(covered.mean())
            found[f"{rule} strongest"] = float(covered.iloc[self._strongest].mean())
            found[f"{rule} false"] = float(nulls["p_adjusted"].min() < 0.05)
        return found


def added_seconds(family: str, labeled: float) -> dict[str, float]:
    """Synthetic: 75 correlated variables of 12,000 patients, each blank in 2% to 60%."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(12_000, 75)) + rng.normal(size=(12_000, 1))
    mean = X[:, :5].sum(axis=1) / 5
    h = mean if family == "gaussian" else expit(mean - 2)
    y = mean + rng.normal(size=len(X)) if family == "gaussian" else 1.0 * (rng.random(len(X)) < h)
    y[rng.random(len(X)) > labeled] = np.nan
    gaps = np.where(rng.random(X.shape) < np.linspace(0.02, 0.6, 75), np.nan, X)
    design, seconds = ssl.SamplingDesign(np.full(len(X), labeled), estimated=True), {}
    for name, values in (("no gaps", X), ("gaps", gaps)):
        start = time.perf_counter()
        ssl.associate_variables(values, y, family=family)
        if labeled < 1:
            ssl.associate_variables(values, y, family=family, h_predictions=h, propensity=design)
        seconds[name] = time.perf_counter() - start
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.gaps.variables", description=__doc__
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--time", action="store_true", help="time them instead")
    parser.add_argument("--draws", type=int, default=_DRAWS)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--results", type=Path, default=Path("data/bench/gaps"))
    options, records = parser.parse_args(), []
    if options.time:
        for family in ("gaussian", "binomial"):
            for labeled in (1.0, 0.4):
                print(family, f"{labeled:.0%} labelled", added_seconds(family, labeled), flush=True)
        return
    for name, mechanism, is_wide in _TASKS:
        population = (
            load_wide(name, options.data) if is_wide else load(name, options.data, options.results)
        )
        task = Task(population, mechanism, is_wide)
        for seed in range(options.first_seed, options.first_seed + options.draws):
            path = options.results / "variables" / f"{name}-{mechanism}-{seed}.json"
            records.append(
                {"task": f"{name} {mechanism}", **stored(path, partial(task.draw, seed))}
            )
    print((100 * pd.DataFrame(records).groupby("task", sort=False).mean()).round(1).to_string())


if __name__ == "__main__":
    main()
