"""What a statistician would do instead: complete cases, R's mice and survey's raking."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

from benchmarks.gaps.scenarios import Draw

IN_R = ("mice", "survey", "survey_imputed")


def rivals(draw: Draw, seed: int) -> dict[str, list[float]]:
    """Each method's estimate and interval for the exposure; NaN if it failed."""
    table = pd.DataFrame(np.column_stack([draw.X, draw.auxiliary])).add_prefix("x")
    table.insert(0, "y", draw.y)
    if draw.chances is not None:
        table["chances"] = draw.chances
    process = _r_process()
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        table.to_csv(file.name, index=False)
        print(file.name, draw.X.shape[1], seed, sep="\t", file=process.stdin, flush=True)
        answer = next((line for line in process.stdout if line.startswith("answer")), None)
    if answer is None:
        raise SystemExit("R stopped. It needs the packages mice and survey.")
    figures = np.array(answer.replace("NA", "NaN").split()[1:], dtype=float).reshape(-1, 3)
    return dict(zip(IN_R, figures.tolist(), strict=True)) | {"complete": _complete_cases(draw)}


def _complete_cases(draw: Draw) -> list[float]:
    rows = ~np.isnan(draw.X).any(axis=1) & ~np.isnan(draw.y)
    X, y = sm.add_constant(draw.X[rows]), draw.y[rows]
    if len(np.unique(y)) == 2:
        fit = sm.GLM(y, X, sm.families.Binomial()).fit(cov_type="HC0")
    else:
        fit = sm.OLS(y, X).fit(cov_type="HC3")
    return [fit.params[1], *fit.conf_int()[1]]


@cache
def _r_process() -> subprocess.Popen:
    command = ["Rscript", Path(__file__).with_name("rivals.R")]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
