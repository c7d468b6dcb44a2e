"""What the builders of the result do to any table of estimates."""

from typing import Any

import numpy as np
import pandas as pd

from ehrssl._config.families import Scale
from ehrssl._reports.estimate.result import Contrast
from ehrssl._reports.shared.numbers import per_step
from ehrssl._tasks.records import Rows

FIGURES = ["estimate", "std_error", "ci_low", "ci_high"]
WITH_TESTS = [*FIGURES, "p_value", "extra_labels"]


def contrast(term: Any) -> Contrast:
    return Contrast(term.name, term.label, term.kind == "indicator", *per_step(term))


def rounded(stored: Rows) -> pd.DataFrame:
    """An estimate without an error means nothing, and an exact gain would reveal a count."""
    rows = pd.DataFrame(stored)
    rows.loc[rows["std_error"].isna(), WITH_TESTS] = np.nan
    return rows.assign(extra_labels=rows["extra_labels"].map(two_digits))


def two_digits(count: float) -> float:
    return round(float(f"{count:.2g}"), 0)


def with_ratios(rows: pd.DataFrame, scale: Scale, suffix: str = "") -> pd.DataFrame:
    if not scale.is_ratio:
        return rows
    ratio = scale.name.replace(" ", "_")
    names = {"estimate": ratio, "ci_low": f"{ratio}_low", "ci_high": f"{ratio}_high"}
    with np.errstate(over="ignore"):
        return rows.assign(
            **{new + suffix: np.exp(rows[old + suffix]) for old, new in names.items()}
        )
