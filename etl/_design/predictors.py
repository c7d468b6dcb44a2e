"""Turns the cohort's variables into standardised base columns."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import polars as pl

from etl._model.cohort import Cohort
from etl._model.errors import InputError
from etl._model.settings import DesignSettings
from etl._model.variable import Variable
from etl._model.wording import SmallCounts, check_known, listing

# A level with no more patients than this cannot be estimated, so it is pooled in any study.
ALWAYS_POOLED = 10
_CONTINUOUS = ("biomarker", "linear")
_APPLICABLE = "a continuous predictor that it can apply to"


@dataclass(frozen=True)
class Term:
    """One column of the design matrix. Base columns have an ``sd`` and a ``mean``, in ``unit``.

    ``variables`` names the cohort's columns that it is made from: two for a product, or else one.
    """

    name: str
    label: str
    unit: str
    kind: Literal["linear", "indicator", "square", "product"]
    sd: float | None
    variables: tuple[str, ...] = ()
    mean: float | None = None


class Predictor(NamedTuple):
    """A base column. ``scores`` has variance 1 once its nulls are replaced by 0."""

    term: Term
    interacts: bool
    scores: pl.Series


def prepare_predictors(
    cohort: Cohort, settings: DesignSettings, small: SmallCounts
) -> tuple[list[Predictor], list[str], list[str]]:
    """Return the base columns, with warnings and notes on what was dropped or changed."""
    # Sorted, so that the order of a table's columns cannot change a result.
    variables = sorted(
        (variable for variable in cohort.variables if variable.name != cohort.outcome),
        key=lambda variable: (variable.kind == "biomarker", variable.name.casefold()),
    )
    biomarkers = [variable.name for variable in variables if variable.kind == "biomarker"]
    continuous = [variable.name for variable in variables if variable.kind in _CONTINUOUS]
    check_known("log under [design]", settings.log, continuous, _APPLICABLE)
    if isinstance(settings.interactions, bool):
        interacting = set(biomarkers if settings.interactions else ())
    else:
        check_known("interactions under [design]", settings.interactions, biomarkers, _APPLICABLE)
        interacting = set(settings.interactions)

    fewest = small.fewest(more_than=ALWAYS_POOLED)
    predictors: list[Predictor] = []
    notes: list[str] = []
    dropped: dict[str, list[str]] = {}
    for variable in variables:
        values = cohort.table.get_column(variable.name).alias("value")
        if reason := _too_sparse(values, settings.max_missing):
            dropped.setdefault(reason, []).append(variable.name)
            continue
        if variable.kind == "category":
            if values.drop_nulls().unique_counts().to_numpy().max() < fewest:
                reason = f"each of their levels has fewer than {fewest} patients"
                dropped.setdefault(reason, []).append(variable.name)
                continue
            columns = _indicators(variable, values, fewest, notes)
        else:
            columns = [_transformed(variable, values.cast(pl.Float64), settings)]
        interacts = variable.name in interacting
        made = [_standardised(v, x, variable.name, interacts) for v, x in columns if _varies(x)]
        if not made:
            dropped.setdefault("they are constant", []).append(variable.name)
        predictors += made
    warnings = [
        f"Left out of the model because {reason}: {listing(names)}."
        for reason, names in dropped.items()
    ]
    return predictors, warnings, notes


def _too_sparse(values: pl.Series, max_missing: float) -> str | None:
    if values.null_count() == values.len():
        return "they have no values"
    if values.null_count() / values.len() > max_missing:
        return f"more than {max_missing * 100:g}% of their values are missing"
    return None


def _varies(values: pl.Series) -> bool:
    known = values.drop_nulls().to_numpy()
    return bool(known.max() - known.min() > 1e-12 * abs(known).max())


def _transformed(
    variable: Variable, values: pl.Series, settings: DesignSettings
) -> tuple[Variable, pl.Series]:
    if settings.winsorize and variable.kind == "biomarker":
        low = values.quantile(settings.winsorize, "linear")
        high = values.quantile(1 - settings.winsorize, "linear")
        values = values.clip(low, high)
    if variable.name not in settings.log:
        return variable, values
    if (values <= 0).any():
        raise InputError(
            f"log under [design] names '{variable.name}', which has values of 0 or less. Remove "
            "it from log, or give it a range that starts above 0."
        )
    name, label = f"log({variable.name})", f"log {variable.label}"
    unit = f"log {variable.unit}".strip()
    return Variable(name, label, unit, variable.group, variable.kind), values.log()


def _indicators(
    variable: Variable, values: pl.Series, fewest: int, notes: list[str]
) -> list[tuple[Variable, pl.Series]]:
    """Return a 0/1 column for each level but the commonest, which is the reference."""
    counts = values.drop_nulls().value_counts().sort("count", "value", descending=[True, False])
    common = counts.filter(pl.col("count") >= fewest)["value"].to_list()
    members = {level: values == level for level in common[1:]}
    if len(common) < counts.height:
        members["(rare levels)"] = ~values.is_in(common)
        notes.append(f"Levels of {variable.name} with fewer than {fewest} patients are pooled.")
    columns = []
    for level, member in sorted(members.items()):
        name, label = f"{variable.name}={level}", f"{variable.label}: {level} (against {common[0]})"
        indicator = Variable(name, label, "", variable.group, "indicator")
        columns.append((indicator, member.cast(pl.Float64)))
    return columns


def _standardised(
    variable: Variable, values: pl.Series, made_from: str, interacts: bool
) -> Predictor:
    # NumPy's sums, unlike threaded ones, give the same last digit on every machine and run.
    mean = float(values.drop_nulls().to_numpy().mean())
    centred = values - mean
    sd = float((centred.fill_null(0.0).to_numpy() ** 2).mean() ** 0.5)
    kind: Literal["linear", "indicator"] = "linear" if variable.kind in _CONTINUOUS else "indicator"
    term = Term(variable.name, variable.label, variable.unit, kind, sd, (made_from,), mean)
    return Predictor(term, interacts, centred / sd)
