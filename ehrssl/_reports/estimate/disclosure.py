"""Which figures of a fitted model would give away what Table 1 withholds."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ehrssl._reports.cohort.descriptives import GROUPS, describe
from ehrssl._reports.shared.small_counts import is_small
from etl import Cohort, Design


class WithheldColumns(NamedTuple):
    """Base columns of a design, by the figure that may not be shown for them."""

    # The standard deviation, which a coefficient per unit reveals beside the standardised one.
    spread: list[int]
    # The difference between patients with a known and an unknown outcome.
    difference: list[int]


def withheld_columns(cohort: Cohort, design: Design, limit: int) -> WithheldColumns:
    labeled = ~np.isnan(design.y)
    hidden_levels = _hidden_levels(cohort, limit)
    withheld = WithheldColumns([], [])
    for column, term in enumerate(design.terms[: design.base.shape[1]]):
        groups = design.base[labeled, column], design.base[~labeled, column]
        if term.kind == "indicator":
            # Its spread and its difference each fix the number of patients who have it.
            known = [values[values != 0] for values in groups]  # an imputed value is 0
            counts = [n for values in known for n in np.unique(values, return_counts=True)[1]]
            spread = term.name in hidden_levels or is_small(counts, limit)
            difference = spread
        else:
            measured = [int(np.count_nonzero(values)) for values in groups]
            spread = is_small(sum(measured), limit)
            difference = is_small(measured, limit)
        if spread:
            withheld.spread.append(column)
        if difference:
            withheld.difference.append(column)
    return withheld


def rare_indicators(values: np.ndarray, terms: list[Any], limit: int) -> list[int]:
    """The regression's indicators that few of these patients have, or lack."""
    found = []
    for column, own in enumerate(values.T):
        counts = np.unique(own[~np.isnan(own)].round(9), return_counts=True)[1]
        if terms[column].kind == "indicator" and is_small(counts, limit):
            found.append(column)
    return found


def _hidden_levels(cohort: Cohort, limit: int) -> set[str]:
    """The terms of levels whose count Table 1 withholds, if only to cover a smaller one."""
    categories = [variable for variable in cohort.variables if variable.kind == "category"]
    rows = describe(replace(cohort, variables=categories), limit)
    hidden = rows[rows[[f"{group}_count" for group in GROUPS]].isna().any(axis="columns")]
    return {f"{row.variable}={row.level}" for row in hidden.itertuples()}
