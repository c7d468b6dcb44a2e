"""The estimate page's named exposures and the outcome's mean."""

import numpy as np
import pandas as pd

from ehrssl._reports.estimate.result import FITS, EstimateResult, Exposures
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import MISSING, listed, p_value

_MOST_IN_BRIEF = 3


def exposure_table(result: EstimateResult, show: Exhibitor) -> Exhibit:
    if result.exposures is None:
        return show.note(
            "The study names no exposure. To get the coefficient that a paper reports, with "
            "the help of the patients with an unknown outcome, run it with --exposure NAME and "
            "--confounder NAME, or list them under [roles]."
        )
    heading, lines = f"{result.effect_title} ({result.percent} interval)", []
    for term in result.exposures.terms:
        rows = result.fits_of(term)
        first = next(iter(rows.values()))
        suffix = "" if first["role"] == "exposure" else " (confounder)"
        line = {("", "Variable"): term.label + suffix, ("", "Per"): term.per}
        line |= {
            (heading, result.fit_title(fit)): result.effect_text(row, term)
            for fit, row in rows.items()
        }
        lines.append(line | {(" ", "p"): p_value(first["p_value"])})
    shown = pd.DataFrame(lines)
    shown.columns = pd.MultiIndex.from_tuples(shown.columns)
    caption = (
        f"One {result.family.adjective} regression on these variables together, in their own "
        "units. The p-value belongs to the first column and is not adjusted."
        + _how_labels_stand_for_all(result)
    )
    if (shown[heading] == MISSING).any(axis=None):
        caption += (
            f" {MISSING} Among the patients with a known outcome the variable is constant or "
            "follows from the others, "
        )
        if result.family.outcome.has_events:
            caption += "or parts the events from the rest (separation), "
        caption += "or one of its groups is so small that small_count withholds it."
    text = show.note(*exposures_in_brief(result), _who_was_left_out(result.exposures))
    return together([text, show.table("exposures", shown, caption, result.exposures.table, 2)])


def outcome_mean(result: EstimateResult, show: Exhibitor) -> Exhibit:
    rows = result.fits_of()
    average = result.family.outcome.average
    heading = f"{average.capitalize()} ({result.percent} interval)"
    shown = pd.DataFrame({"Among": FITS[fit], heading: result.mean_text(rows[fit])} for fit in rows)
    caption = f"The {average} of {result.outcome}." + _how_labels_stand_for_all(result)
    text = show.note(mean_in_brief(result))
    return together([text, show.table("mean", shown, caption, result.mean)])


def exposures_in_brief(result: EstimateResult) -> list[str]:
    if result.exposures is None:
        return []
    among = result.regression_among(result.lead)
    scale, sentences = result.family.scale, []
    verb = f"{result.outcome} differs by"
    if scale.is_ratio:
        verb = f"the {scale.name} of {result.outcome} is"
    for term in result.exposure_terms[:_MOST_IN_BRIEF]:
        row = next(iter(result.fits_of(term).values()))
        if np.isnan(row["std_error"]):
            sentences.append(f"No coefficient can be given for {term.label}.")
            continue
        effect = _with_level(result, result.effect_text(row, term))
        contrast = f"with {term.label}" if term.is_indicator else f"per {term.per} of {term.label}"
        held = result.exposures.adjusted_for[term.name]
        ending = f", adjusted for {listed(held)}." if held else "."
        sentences.append(f"Among {among}, {verb} {effect} {contrast}{ending}")
    return sentences


def mean_in_brief(result: EstimateResult) -> str:
    rows = result.fits_of()
    first = next(iter(rows.values()))
    value, among = _with_level(result, result.mean_text(first)), result.among(result.lead)
    text = f"The {result.family.outcome.average} of {result.outcome} is {value} among {among}"
    if not result.n_unlabeled:
        return f"{text}."
    if result.lead == "all":
        second = result.mean_text(rows["labeled", "supervised"])
        return f"{text}, and {second} among those with a known outcome."
    second = result.mean_text(rows["all", "semi_supervised"])
    return f"{text}; among all patients, less surely, {second}."


def _with_level(result: EstimateResult, interval: str) -> str:
    middle, ends = interval.split(" (")
    return f"{middle} ({result.percent} interval {ends.replace(', ', ' to ')}"


def _how_labels_stand_for_all(result: EstimateResult) -> str:
    if not result.n_unlabeled:
        return ""
    if not result.is_weighted:
        return " The result for all patients takes the labelled ones to be a random sample."
    known = result.weighting == "known"
    holds = "which follow from how they were drawn" if known else "and holds if either is right"
    return (
        " The result for all patients combines predictions for everyone with weights for those "
        f"with a known outcome, {holds}. From the labelled alone means the "
        "weights without the predictions."
    )


def _who_was_left_out(regression: Exposures) -> str | None:
    everyone, own = regression.left_out["all"], regression.left_out["labeled"]
    if everyone == 0:
        return None
    counts = "some patients, whose number is withheld to protect a small count"
    if everyone is not None:
        counts = f"{everyone:,} patients, {own:,} of them with a known outcome"
    return (
        f"Left out of this regression for lack of a value: {counts}. Its results "
        "describe the others."
    )
