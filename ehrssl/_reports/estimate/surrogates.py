"""The estimate page's verdict on each surrogate of a binary outcome."""

from collections.abc import Mapping

import pandas as pd

from ehrssl._reports.estimate.result import (
    INTERVAL,
    EstimateResult,
    Row,
    Surrogates,
)
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import MISSING, as_percents, listed, with_range

_SHARES = {"sensitivity": "Sensitivity", "specificity": "Specificity", "ppv": "PPV", "npv": "NPV"}


def surrogate_table(result: EstimateResult, show: Exhibitor) -> Exhibit:
    if result.names_surrogates and result.fills_gaps and not result.n_unlabeled:
        assert result.exposures is not None
        return show.note(
            "Every patient's outcome is known, so the surrogates served to predict "
            f"{listed([gap.label for gap in result.exposures.gaps])}."
        )
    if (found := result.surrogates) is None:
        return show.note(
            "The surrogates helped to predict the outcome. Their accuracy is measured only for "
            "a yes-or-no outcome."
            if result.names_surrogates
            else "The study names no surrogate. If a billing code, a risk score or a model's "
            "guess is known for everyone, name it with --surrogate NAME: it can shorten every "
            "interval, and enters no reported model."
        )
    return together([_accuracy_table(result, show, found), *_naive_table(result, show, found)])


def _accuracy_table(result: EstimateResult, show: Exhibitor, found: Surrogates) -> Exhibit:
    rows = found.table
    rows = rows[(rows["population"] == result.lead) & ~rows["measure"].str.startswith("naive")]
    lines = []
    for name, label in found.labels.items():
        own = rows[rows["surrogate"] == name]
        positive, own = own["positive"].iloc[0], own.set_index("measure")[INTERVAL]
        line = {"Surrogate": f"{label} = {positive}" if positive else label}
        for measure, title in _SHARES.items():
            line[title] = as_percents(*own.loc[measure]) if measure in own.index else ""
        lines.append(line | {"AUC": with_range(*own.loc["auc"])})
    shown = pd.DataFrame(lines)
    caption = (
        f"How well each surrogate tells {result.outcome}, with {result.percent} intervals, among "
        f"those of {result.among(result.lead)} who have a value of it. PPV is the share of "
        "events among its positives, and NPV the share of others among its negatives. An AUC "
        "below 0.5 means that it points the other way, which the models allow for."
    )
    if (shown == MISSING).any(axis=None):
        caption += f" {MISSING} Too few patients with a known outcome are in that group."
    return show.table("surrogates", shown.loc[:, (shown != "").any()], caption, rows)


def _naive_table(result: EstimateResult, show: Exhibitor, found: Surrogates) -> list[Exhibit]:
    rows = found.table[found.table["measure"].str.startswith("naive")]
    if rows.empty:
        return []

    def line(source: str, prevalence: Row, effects: Mapping[str, Row]) -> dict[str, str]:
        cells = {"Outcome taken from": source, "Prevalence": result.mean_text(prevalence)}
        for term in result.exposure_terms:
            text = result.effect_text(effects[term.name], term) if term.name in effects else MISSING
            cells[f"{result.family.scale.name.capitalize()}: {term.title}"] = text
        return cells

    fit = "all", "semi_supervised"
    ours = {term.name: result.fits_of(term)[fit] for term in result.exposure_terms}
    lines = [line("The labels (this report)", result.fits_of()[fit], ours)]
    for name, label in found.labels.items():
        # The prevalence is the row without a term.
        own = {row["term"]: row for row in rows[rows["surrogate"] == name].to_dict("records")}
        if prevalence := own.get(""):
            rule = f"= {prevalence['positive']}" if prevalence["positive"] else "≥ 0.5"
            lines.append(line(f"{label} {rule}", prevalence, own))
    caption = (
        "What taking a surrogate for the truth would have given, for all patients who have "
        "it. Those intervals are short because they ignore its errors. Only the first row "
        "estimates the real outcome."
    )
    return [show.table("as-truth", pd.DataFrame(lines), caption, rows)]
