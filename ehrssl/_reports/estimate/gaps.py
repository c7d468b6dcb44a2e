"""The estimate page's account of gaps in the exposures and confounders, and what hangs on them."""

import numpy as np
import pandas as pd

from ehrssl._reports.estimate.result import EstimateResult, Exposures, Gap, Row, Treatment
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import MISSING, fixed, listed, number, percent

_ANALYSES = {
    "main": "This report's answer",
    "complete_cases": "Complete cases, unweighted",
    "unadjusted": "Unadjusted",
    "imputation": "Multiple imputation in place of raking",
    "raking": "Raking in place of multiple imputation",
}
_MOST_NAMED = 3


def gap_table(result: EstimateResult, show: Exhibitor) -> Exhibit:
    if (found := result.exposures) is None:
        return show.note()
    if not found.gaps:
        return show.note("Every patient has a value of each exposure and confounder.")
    shown = pd.DataFrame(
        {
            "Variable": f"{gap.label} ({gap.role})",
            "Treatment": gap.treatment.value,
            "Missing": _missing(result, gap),
            "AUC": MISSING if gap.auc is None else fixed(gap.auc),
            "Overlap": _overlap(gap),
        }
        for gap in found.gaps
    )
    caption = (
        "Gaps in the regression's variables. The AUC says how well the other variables and the "
        "outcome tell who was measured: 0.5 is not at all. Overlap is poor if over a tenth of the "
        "patients resemble hardly any who was; it is not checked for a few gaps."
    )
    if any(gap.n_missing is None for gap in found.gaps):
        caption += " * Withheld, as it would reveal a small count."
    data = pd.DataFrame(
        [vars(gap) | {"treatment": gap.treatment.name.lower()} for gap in found.gaps]
    )
    table = show.table("gaps", shown, caption, data, labels=2)
    return together([show.note(*_how_treated(found)), table])


def sensitivity(result: EstimateResult, show: Exhibitor) -> Exhibit:
    if (found := result.exposures) is None:
        return show.note()
    heading, lines = f"{result.effect_title} ({result.percent} interval)", []
    for term in result.exposure_terms:
        lines.append({"Analysis": term.title, "Patients": "", heading: ""})
        for row in found.sensitivity[found.sensitivity["term"] == term.name].to_dict("records"):
            if row["analysis"] in _ANALYSES:
                count = "*" if pd.isna(row["n_patients"]) else f"{row['n_patients']:,}"
                cells = {"Patients": count, heading: result.effect_text(row, term)}
                lines.append({"Analysis": _ANALYSES[row["analysis"]], **cells})
    caption = (
        "The answer beside other analyses. Complete cases are the patients with the outcome and "
        "every variable of the regression. They need not resemble the cohort."
    )
    table = show.table("sensitivity", pd.DataFrame(lines), caption, found.sensitivity)
    return together([table, show.note(*_tipping_in_brief(result, found))])


def tipping_table(result: EstimateResult, show: Exhibitor) -> Exhibit:
    if result.exposures is None or (points := result.exposures.tipping).empty:
        return show.note()
    labels = {term.name: term.label for term in result.exposure_terms}
    shown = pd.DataFrame(
        {
            "Association with": labels[row["term"]],
            "Unmeasured values of": row["label"],
            "In the unmeasured patients": _among(result, row, labels[row["term"]]) or "all of them",
            "Tipping point": "none within reach" if np.isnan(row["shift"]) else _shift(row),
        }
        for row in points.to_dict("records")
    )
    caption = (
        "Tipping points: how far the unmeasured values would have to lie from their predictions, "
        "on average, for the interval to reach no association. The data cannot tell whether they "
        "do. Shifts of up to three standard deviations were tried, one variable at a time."
    )
    return show.table("tipping", shown, caption, points, labels=4)


def gaps_in_brief(result: EstimateResult) -> str | None:
    """What the answer rests on, to stand beside it."""
    if (found := result.exposures) is None or not found.gaps:
        return None
    worst = sorted(found.gaps, key=lambda gap: -(gap.n_missing or 0))
    parts = [
        f"{gap.label} is missing for {_missing(result, gap, 'some patients')}" for gap in worst
    ]
    if len(parts) > _MOST_NAMED:
        parts[_MOST_NAMED:] = [f"{len(parts) - _MOST_NAMED} more variables have gaps"]
    text = f"{listed(parts)}. "
    if found.n_complete is not None:
        text += f"{found.n_complete:,} patients have the outcome and every variable. "
    if found.missing != "auto":
        return text + (
            f'The study sets missing = "{found.missing}", which can bias the result even if the '
            "gaps are at random."
        )
    if all(gap.by_design for gap in worst):
        return text + "They were drawn with known chances, and stand for all."
    text += (
        "The result allows for the gaps as far as the recorded variables and the outcome explain "
        "who was measured (missing at random)."
    )
    for gap in (gap for gap in worst if gap.overlap_fails):
        text += (
            f" Overlap is poor: about {percent(gap.unsupported_share or 0)} of the patients "
            f"resemble hardly anyone with a value of {gap.label}, so for them it is an "
            "extrapolation."
        )
    return text


def _missing(result: EstimateResult, gap: Gap, if_withheld: str = "*") -> str:
    if gap.n_missing is None:
        return if_withheld
    share = gap.n_missing / result.n_patients
    shown = percent(share) if share >= 0.01 else "under 1%"
    return f"{gap.n_missing:,} of {result.n_patients:,} ({shown})"


def _overlap(gap: Gap) -> str:
    if gap.by_design:
        return "by design"
    return MISSING if gap.auc is None else "poor" if gap.overlap_fails else "adequate"


def _how_treated(found: Exposures) -> list[str]:
    texts = {
        Treatment.IMPUTED: "Multiple imputation draws each gap many times, from all that is known "
        "of the patient, the outcome included, and the intervals allow for how the draws differ.",
        Treatment.RAKED: "Raking fits the patients who were measured, weighted so that they match "
        "the whole cohort in the influence that each patient is predicted to have. It holds if "
        "their chances of being measured are right, even if the predictions are wrong.",
        Treatment.LEFT_OUT: "Patients who are left out are not described by the result.",
        Treatment.MARKED: "A confounder's gap counts as its mean, with an indicator. Those "
        "patients are not adjusted for it, so the result leans towards the unadjusted one.",
    }
    return [text for kind, text in texts.items() if any(g.treatment is kind for g in found.gaps)]


def _tipping_in_brief(result: EstimateResult, found: Exposures) -> list[str]:
    sentences = []
    for term in result.exposure_terms[:_MOST_NAMED]:
        points = found.tipping[found.tipping["term"] == term.name]
        if points.empty:
            continue
        if points["shift"].isna().all():
            sentences.append(
                f"Tipping point: no shift of the unmeasured values that was tried would undo the "
                f"association with {term.label}."
            )
            continue
        row = points.iloc[int(points["standardized_shift"].abs().argmin())].to_dict()
        whom = f"in the unmeasured patients {_among(result, row, term.label)}".strip()
        sentences.append(
            f"Tipping point: the interval for {term.label} would reach no association if, {whom}, "
            f"{row['label']} were {_shift(row)} than predicted."
        )
    return sentences


def _among(result: EstimateResult, row: Row, exposure: str) -> str:
    if row["among"] == "all":
        return ""
    if row["variable"] != result.outcome_name:
        has_events = result.family.outcome.has_events
        return f"with {result.outcome_label}" if has_events else "with an outcome above the median"
    term = next(term for term in result.exposure_terms if term.name == row["term"])
    return f"with {exposure}" if term.is_indicator else f"with {exposure} above the median"


def _shift(row: Row) -> str:
    size = abs(row["shift"])
    if row["is_share"]:
        return f"{100 * size:.2g} percentage points {'commoner' if row['shift'] > 0 else 'rarer'}"
    amount = f"{number(size, 2)} {row['unit']}".strip()
    way = "higher" if row["shift"] > 0 else "lower"
    return f"{amount} ({abs(row['standardized_shift']):.2g} standard deviations) {way}"
