"""The top of the estimate page, which the overview repeats: the answer and what it gained."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ehrssl._reports.estimate import plots
from ehrssl._reports.estimate.exposures import exposures_in_brief, mean_in_brief
from ehrssl._reports.estimate.populations import populations_in_brief
from ehrssl._reports.estimate.result import FITS, INTERVAL, EstimateResult, Row
from ehrssl._reports.estimate.variables import variable_plot, variables_in_brief
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import MISSING

_MOST_EXPOSURES, _LEADING_VARIABLES = 12, 12
# A smaller gain, as a share of the labels, is within the noise of two standard errors.
_NOTICEABLE_GAIN = 0.03


def finding(result: EstimateResult, show: Exhibitor) -> Exhibit:
    count, clearest = variables_in_brief(result)
    exposure = exposures_in_brief(result)[:1]
    variables = f"{count} {clearest}".strip()
    if exposure and clearest:
        variables = f"{count.removesuffix('.')}: {clearest[0].lower()}{clearest[1:]}"
    caveat = populations_in_brief(result) if result.overlap_fails else None
    return show.finding(*exposure, variables, mean_in_brief(result), caveat)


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
    text = show.note(None if result.overlap_fails else populations_in_brief(result))
    if not result.n_unlabeled:
        return text
    average = result.family.outcome.average.capitalize()
    kind = result.family.scale.name.capitalize()
    targets: list[tuple[str, pd.DataFrame, Callable[[Row], str]]] = [
        (f"{average} of {result.outcome}", result.mean, result.mean_text)
    ]
    if result.exposures:
        table = result.exposures.table
        for term in result.exposure_terms[:_MOST_EXPOSURES]:
            text_of = partial(result.effect_text, term=term)
            targets.append((f"{kind}: {term.title}", table[table["term"] == term.name], text_of))
    lines, parts = [], []
    for name, rows, show_row in targets:
        parts.append(rows[rows["population"] == "all"].assign(target=name))
        fits = parts[-1].set_index("method").to_dict("index")
        lines.append(
            {
                "Estimate": name,
                "Labelled patients alone": show_row(fits["supervised"]),
                "With the unlabelled": show_row(fits["semi_supervised"]),
                "Worth": _gain(result, fits["semi_supervised"]["extra_labels"]),
            }
        )
    shown = pd.DataFrame(lines)
    caption = f"Estimates for {result.among('all')}, with {result.percent} intervals."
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
    data = pd.concat(parts)[["target", "method", *INTERVAL, "extra_labels"]]
    return together([text, show.table("worth", shown, caption, data)])


def _gain(result: EstimateResult, extra: float) -> str:
    if np.isnan(extra):
        return MISSING
    if extra > result.n_unlabeled:  # No patient is worth more than their own label.
        return f"up to {result.n_unlabeled:,} more labels"
    noticeable = extra >= _NOTICEABLE_GAIN * result.n_labeled
    return f"about {extra:,.0f} more labels" if noticeable else "no gain"


def _exposure_rows(result: EstimateResult) -> pd.DataFrame:
    """For each exposure and fit, the estimate per round step."""
    return pd.DataFrame(
        {"term": term.name, "label": term.title}
        | {"population": population, "method": method, "fit": FITS[population, method]}
        | {key: term.step * row[key] for key in INTERVAL}
        for term in result.exposure_terms[:_MOST_EXPOSURES]
        for (population, method), row in result.fits_of(term).items()
        if not np.isnan(row["std_error"])
    )
