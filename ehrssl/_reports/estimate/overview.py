"""The top of the estimate page, which the overview repeats: the answer and what it gained."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ehrssl._reports.estimate import plots
from ehrssl._reports.estimate.exposures import exposures_in_brief, mean_in_brief
from ehrssl._reports.estimate.gaps import gaps_in_brief
from ehrssl._reports.estimate.populations import populations_in_brief
from ehrssl._reports.estimate.result import INTERVAL, EstimateResult, Row
from ehrssl._reports.estimate.variables import variable_plot, variables_in_brief
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import MISSING

_MOST_EXPOSURES, _LEADING_VARIABLES = 12, 12
# A smaller gain, as a share of the labels, is within the noise of two standard errors.
_NOTICEABLE_GAIN = 0.03

# An estimate's name, its rows, and how to print one.
Target = tuple[str, pd.DataFrame, Callable[[Row], str]]


def finding(result: EstimateResult, show: Exhibitor) -> Exhibit:
    count, clearest = variables_in_brief(result)
    exposure = exposures_in_brief(result)[:1]
    variables = f"{count} {clearest}".strip()
    if exposure and clearest:
        variables = f"{count.removesuffix('.')}: {clearest[0].lower()}{clearest[1:]}"
    caveat = populations_in_brief(result) if result.overlap_fails else None
    return show.finding(*exposure, gaps_in_brief(result), variables, mean_in_brief(result), caveat)


def leading_figure(result: EstimateResult, show: Exhibitor) -> Exhibit:
    rows = _exposure_rows(result)
    if rows.empty:
        return variable_plot(result, show, "leading", _LEADING_VARIABLES)
    caption = (
        f"The named exposures, from one regression with the confounders. Each point is "
        f"{result.family.scale.words}, with its {result.percent} interval. These are associations, "
        "not effects: changing a variable need not change the outcome."
    )
    figure = plots.exposures(rows, result)
    return show.figure("leading", figure, caption, rows)


def worth(result: EstimateResult, show: Exhibitor) -> Exhibit:
    says_nothing = result.overlap_fails or (result.fills_gaps and not result.n_unlabeled)
    exhibits = [show.note(None if says_nothing else populations_in_brief(result))]
    kind, effects = result.family.scale.name.capitalize(), list[Target]()
    if result.exposures:
        table = result.exposures.table
        for term in result.exposure_terms[:_MOST_EXPOSURES]:
            text_of = partial(result.effect_text, term=term)
            effects.append((f"{kind}: {term.title}", table[table["term"] == term.name], text_of))
    if result.n_unlabeled:
        name = f"{result.family.outcome.average.capitalize()} of {result.outcome}"
        targets: list[Target] = [(name, result.mean, result.mean_text)]
        exhibits.append(
            _worth_in_labels(result, show, targets + ([] if result.fills_gaps else effects))
        )
    if result.fills_gaps:
        exhibits.append(_worth_in_complete_cases(result, show, effects))
    return together(exhibits)


def _worth_in_labels(result: EstimateResult, show: Exhibitor, targets: list[Target]) -> Exhibit:
    gain = partial(_gain, count=result.n_labeled, others=result.n_unlabeled, noun="labels")
    shown, data = _compared(targets, "Labelled patients alone", "With the unlabelled", gain)
    caption = f"Estimates for {result.among('all')}, with {result.percent} intervals."
    if result.exposures and result.exposures.left_out["all"] != 0:
        caption += f" The exposures' are for {result.regression_among('all')}."
    if result.is_weighted:
        caption += " The labelled patients are weighted to stand for all."
    if result.overlap_fails:
        shown = shown.drop(columns="Worth")
        caption += " Overlap is poor, so a shorter interval may only be bolder extrapolation."
    else:
        caption += (
            f" Worth is how many labels, beyond the {result.n_labeled:,}, the labelled patients "
            "alone would need to be as precise."
        )
        if result.weighting == "estimated":
            caption += " With estimated weights it is on the generous side."
    return show.table("worth", shown, caption, data)


def _worth_in_complete_cases(
    result: EstimateResult, show: Exhibitor, targets: list[Target]
) -> Exhibit:
    assert result.exposures is not None
    # Where the count is withheld, nearly every labelled patient is complete.
    count = result.exposures.n_complete or result.n_labeled
    others = None if result.exposures.n_complete is None else result.n_patients - count
    gain = partial(_gain, count=count, others=others, noun="complete patients")
    alone = result.fit_title(("all", "supervised"))
    shown, data = _compared(targets, alone, "With the incomplete patients", gain)
    caption = f"Estimates for {result.among('all')}, with {result.percent} intervals."
    if result.overlap_fails or any(gap.overlap_fails for gap in result.exposures.gaps):
        shown = shown.drop(columns="Worth")
        caption += " Overlap is poor, so a shorter interval may only be bolder extrapolation."
    else:
        caption += (
            " Worth is how many more patients with every variable the complete cases would need to "
            "be as precise. It leaves aside any bias of theirs."
        )
    return show.table("worth-of-incomplete", shown, caption, data)


def _compared(
    targets: list[Target], alone: str, with_all: str, gain: Callable[[float], str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table as it is shown, and its numbers."""
    lines, parts = [], []
    for name, rows, text_of in targets:
        parts.append(rows[rows["population"] == "all"].assign(target=name))
        fits = parts[-1].set_index("method").to_dict("index")
        cells = {alone: text_of(fits["supervised"]), with_all: text_of(fits["semi_supervised"])}
        lines.append(
            {"Estimate": name, **cells, "Worth": gain(fits["semi_supervised"]["extra_labels"])}
        )
    return pd.DataFrame(lines), pd.concat(parts)[["target", "method", *INTERVAL, "extra_labels"]]


def _gain(extra: float, count: int, others: int | None, noun: str) -> str:
    if np.isnan(extra):
        return MISSING
    if others is not None and extra > others:  # No patient is worth more than their own values.
        return f"up to {others:,} more {noun}"
    return f"about {extra:,.0f} more {noun}" if extra >= _NOTICEABLE_GAIN * count else "no gain"


def _exposure_rows(result: EstimateResult) -> pd.DataFrame:
    """For each exposure and fit, the estimate per round step."""
    return pd.DataFrame(
        {"term": term.name, "label": term.title}
        | {
            "population": population,
            "method": method,
            "fit": result.fit_title((population, method)),
        }
        | {key: term.step * row[key] for key in INTERVAL}
        for term in result.exposure_terms[:_MOST_EXPOSURES]
        for (population, method), row in result.fits_of(term).items()
        if not np.isnan(row["std_error"])
    )
