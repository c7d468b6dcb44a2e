"""The estimate page's row and curve for each variable."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ehrssl._reports.estimate import plots
from ehrssl._reports.estimate.result import POPULATIONS, EstimateResult
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import MISSING, listed, p_value
from etl import counted

_MOST_NAMED = 5
_GAPS = {
    "auto": " Gaps were multiply imputed; the test of any shape rests on the measured values."
    " For a named exposure, cite its own regression and not this row.",
    "indicator": " A gap counts as the mean, with an indicator, so one variable may stand in for "
    "the gaps of another.",
}


def variable_plot(result: EstimateResult, show: Exhibitor, name: str, top: int) -> Exhibit:
    rows = _of(result, result.lead).dropna(subset="estimate").head(top)
    if rows.empty:
        return show.note("No variable's slope could be estimated.")
    by_population = {
        POPULATIONS[population]: _of(result, population).loc[rows.index]
        for population in result.populations
    }
    labels = [result.contrasts[term].label for term in rows["term"]]
    figure = plots.slopes(labels, by_population, result)
    caption = (
        f"The {counted(len(rows), 'variable')} with the clearest slopes. Each is "
        f"{result.family.scale.words} per standard deviation of the variable, with the other "
        f"variables held fixed, and its {result.percent} interval. A filled point is clear "
        "after allowing for the number of variables. These are associations, not effects: "
        "changing a variable need not change the outcome."
    )
    data = result.variables.table[result.variables.table["variable"].isin(rows.index)]
    return show.figure(name, figure, caption, data)


def variable_table(result: EstimateResult, show: Exhibitor, top: int) -> Exhibit:
    rows = _of(result, result.lead).head(top)
    heading = f"{result.effect_title} ({result.percent} interval)"
    lines = []
    for row in rows.to_dict("records"):
        term = result.contrasts[row["term"]]
        line = {("", "Variable"): row["label"] + (" †" if row["near_copies"] else "")}
        has_levels = row["kind"] == "category"
        line["", "Per"] = "see its levels" if has_levels else term.per
        for title, prefix in (("Adjusted", ""), ("Unadjusted", "unadjusted_")):
            cell = result.effect_text(row, term, prefix + "{}_per_unit")
            if np.isnan(row[f"{prefix}estimate_per_unit"]) and np.isfinite(
                row[f"{prefix}estimate"]
            ):
                cell = "*"
            line[heading, title] = "" if has_levels else cell
        line["Adjusted p", "Slope"] = p_value(row["p_adjusted"])
        line["Adjusted p", "Any shape"] = p_value(row["p_any_shape_adjusted"])
        lines.append(line)
    shown = pd.DataFrame(lines)
    shown.columns = pd.MultiIndex.from_tuples(shown.columns)
    others = (
        "those other variables that predict it or the outcome, since the patients are too few "
        "for all of them"
        if result.variables.controls_selected
        else "the other variables"
    )
    caption = (
        f"A row per variable, among {result.variables_among}. The adjusted slope allows for "
        f"{others}. Any shape tests the variable's curve and its other summaries together, so "
        "it also finds a U. Both p-values are Holm-adjusted over "
        f"{counted(len(_of(result, result.lead)), 'variable')}; variables.csv has them all."
    ) + _GAPS.get(result.variables.missing, "")
    if hidden := result.variables.of_the_labeled:
        caption += (
            f" Adjusted for too, but without a row, as measured with the outcome: {listed(hidden)}."
        )
    if (shown == "*").any(axis=None):
        caption += " * Withheld, as it would reveal a small count."
    if (shown[heading, "Adjusted"] == MISSING).any():
        caption += (
            f" {MISSING} The variable follows from others, or does not vary among the patients "
            "with a known outcome"
        )
        has_events = result.family.outcome.has_events
        caption += ", or parts their events from the rest (separation)." if has_events else "."
    copies = [
        f"{row.label} with {row.near_copies} (jointly, p {_equals(row.p_with_copies)})"
        for row in rows[rows["near_copies"] != ""].itertuples()
    ]
    if copies:
        caption += (
            " † Not adjusted for its near copies, from which it cannot be told apart: "
            f"{'; '.join(copies[:6])}{'; and more' if len(copies) > 6 else ''}."
        )
    table = show.table("variables", shown, caption, rows.reset_index(), labels=2)
    text = show.note(" ".join([*variables_in_brief(result), *_further_findings(result)]))
    return together([text, table])


def curves(result: EstimateResult, show: Exhibitor, top: int) -> Exhibit:
    rows = _of(result, result.lead)
    clearest = rows[["p_adjusted", "p_any_shape_adjusted"]].min(axis="columns")
    clear = clearest.index[clearest < result.threshold]
    # A variable that only a curve reveals must not be crowded out by straight ones.
    by_shape = rows.loc[clear].sort_values("p_any_shape", kind="stable")
    bent = by_shape.index[~(by_shape["p_adjusted"] < result.threshold)]
    points = result.variables.curves
    drawable = [name for name in (clear if len(clear) else rows.index) if name in points]
    kept = [name for name in bent if name in drawable][: top // 3]
    kept += [name for name in drawable if name not in kept][: top - len(kept)]
    if not kept:
        return show.note("No leading variable has a curve: they take too few values.")
    data = pd.concat([points[name] for name in drawable if name in kept], ignore_index=True)
    caption = (
        f"Adjusted curves among {result.variables_among}, with pointwise {result.percent} "
        f"bands. Each shows {result.family.scale.words} at that value, against the average, with "
        "the other variables held fixed, over the middle 95% of the values. A category's levels "
        "are compared with its commonest."
        + ("" if len(clear) else " None of these is clear after adjustment.")
    )
    if result.variables.missing in _GAPS:
        caption += " A curve rests on the patients in whom that variable was measured."
    return show.figure("curves", plots.curves(data, result), caption, data)


def variables_in_brief(result: EstimateResult) -> tuple[str, str]:
    """How many are clear, and which are the clearest."""
    rows = _of(result, result.lead)
    clear = rows[rows["p_adjusted"] < result.threshold]
    text = (
        f"Among {result.variables_among}, {len(clear) or 'none'} of "
        f"{counted(len(rows), 'variable')} {'is' if len(clear) < 2 else 'are'} clearly "
        f"associated with {result.outcome_label}, allowing for the other variables and for the "
        "number of tests."
    )
    named = clear.head(_MOST_NAMED)
    has_levels = named["kind"] == "category"
    parts = [
        f"{phrase} {listed(list(labels))}"
        for phrase, labels in (
            ("is higher with", named["label"][~has_levels & (named["estimate"] > 0)]),
            ("is lower with", named["label"][~has_levels & (named["estimate"] < 0)]),
            ("differs by", named["label"][has_levels]),
        )
        if len(labels)
    ]
    subject = result.family.outcome.subject
    opening = f"Most clearly, {subject}" if len(clear) > len(named) else subject.capitalize()
    return text, f"{opening} {'; it '.join(parts)}." if parts else ""


def _further_findings(result: EstimateResult) -> Iterator[str]:
    rows = _of(result, result.lead)
    is_clear = rows[["p_adjusted", "p_any_shape_adjusted"]] < result.threshold
    if len(shaped := rows[is_clear["p_any_shape_adjusted"] & ~is_clear["p_adjusted"]]):
        labels = list(shaped.nsmallest(_MOST_NAMED, "p_any_shape")["label"])
        yield (
            f"For {len(shaped)} more, only the test of any shape is clear"
            f"{':' if len(shaped) == len(labels) else ', most of all for'} {listed(labels)}."
        )
    if result.populations == ["all", "labeled"]:
        n_clear = (_of(result, "labeled")["p_adjusted"] < result.threshold).sum()
        yield (
            f"Among the patients with a known outcome, {counted(n_clear, 'slope')} "
            f"{'is' if n_clear == 1 else 'are'} clear."
        )


def _of(result: EstimateResult, population: str) -> pd.DataFrame:
    table = result.variables.table
    return table[table["population"] == population].set_index("variable")


def _equals(p: float) -> str:
    text = p_value(p)
    return text.replace("<", "< ") if text.startswith("<") else f"= {text}"
