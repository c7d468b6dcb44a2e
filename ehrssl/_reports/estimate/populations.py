"""The estimate page's account of how far the labelled patients can stand for all."""

from ehrssl._reports.estimate import plots
from ehrssl._reports.estimate.result import EstimateResult, Overlap
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import fixed, percent
from etl import counted

# A classifier's AUC from which the groups are said to differ somewhat, and clearly.
_SOME_SHIFT, _CLEAR_SHIFT = 0.55, 0.65


def overlap(result: EstimateResult, show: Exhibitor) -> Exhibit:
    shift = result.overlap
    if shift is None:
        return show.note(_why_no_shift(result))
    caption = (
        "Overlap of the two groups. A model estimates each patient's chance of being "
        "labelled. Where there is a bar below the line and hardly one above it, "
        "patients with an unknown outcome have no counterpart to learn from. The last bars "
        "include any higher chances, and a * marks a bar that is withheld to protect a small "
        "count."
    )
    text = show.note(
        _how_groups_differ(shift.auc),
        _what_weighting_costs(result, shift),
        _what_is_assumed(result),
    )
    return together([text, show.figure("overlap", plots.overlap(shift.bins), caption, shift.bins)])


def differences(result: EstimateResult, show: Exhibitor, top: int) -> Exhibit:
    shift = result.overlap
    if shift is None:
        return show.note()
    variables = shift.differences
    if variables.empty:
        return show.note("Every difference is withheld to protect a small count.")
    caption = (
        "The variables in which the groups differ most, after imputation and before any "
        "weighting. To the right, patients with a known outcome have the higher mean. The grey "
        f"band marks a negligible difference, and {(variables.iloc[:, -1].abs() > 0.1).sum()} "
        f"of {counted(len(variables), 'variable')} lie outside it."
    )
    if hidden := shift.n_withheld:
        caption += f" Left out to protect small counts: {counted(hidden, 'variable')}."
    figure = plots.shift(variables.head(top))
    return show.figure("shift", figure, caption, variables)


def populations_in_brief(result: EstimateResult) -> str | None:
    shift = result.overlap
    if shift is None:
        return _why_no_shift(result) if result.is_weighted or not result.n_unlabeled else None
    if result.overlap_fails:
        return (
            f"Overlap between the two groups is poor: about {percent(shift.unsupported_share)} of "
            "all patients resemble hardly anyone with a known outcome, and weighted to stand for "
            f"all, the {result.n_labeled:,} labels count as about {shift.effective_labels:,.0f}. "
            "So the report leads with the patients with a known outcome; its results for all "
            "patients rest on extrapolation."
        )
    if shift.auc < _SOME_SHIFT:
        return "On the recorded variables, patients with a known and an unknown outcome are alike."
    return f"Patients with a known outcome differ {_degree(shift.auc)} from the others. " + (
        "The results for all patients allow for this, as far as the recorded variables explain "
        f"who was measured; the labels then count as about {shift.effective_labels:,.0f}."
        if result.is_weighted
        else 'The study sets weighting = "none", so the results for all patients may be biased.'
    )


def _why_no_shift(result: EstimateResult) -> str:
    if result.n_unlabeled and result.is_weighted:
        how = "The patients with a known outcome were drawn with known chances"
        if result.weighting == "estimated":
            how = (
                "The patients on review sheets were drawn with known chances. For the others "
                "with a known outcome the chances were estimated, which assumes that the "
                "recorded variables explain who was measured"
            )
        return (
            f"{how}. The results for all patients weight them accordingly, so the "
            f"{result.n_labeled:,} labels count as about {result.effective_labels:,.0f}. Results "
            "for the patients with a known outcome alone reflect whom the draw favoured."
        )
    if result.n_unlabeled:
        return "Too few patients have an unknown outcome for the groups to be compared."
    if result.exposures and result.exposures.gaps:
        return "Every patient's outcome is known. Overlap matters for the regression's gaps alone."
    return "Every patient's outcome is known, so there are no two groups to compare."


def _how_groups_differ(auc: float) -> str:
    verdict = "are alike" if auc < _SOME_SHIFT else f"differ {_degree(auc)}"
    return (
        f"On the recorded variables and on which of them are missing, the groups {verdict}: a "
        f"classifier tells them apart with a cross-validated AUC of {fixed(auc)}, where 0.5 is "
        "not at all and 1 is perfectly."
    )


def _what_weighting_costs(result: EstimateResult, shift: Overlap) -> str | None:
    if result.overlap_fails:
        return populations_in_brief(result)
    return (
        "Weighting them to stand for all "
        f"{'makes' if result.is_weighted else 'would make'} the "
        f"{counted(result.n_labeled, 'labelled patient')} count as about "
        f"{shift.effective_labels:,.0f}, the effective sample size. About "
        f"{percent(shift.unsupported_share)} of all patients resemble hardly any "
        "of them."
    )


def _what_is_assumed(result: EstimateResult) -> str:
    assumption = (
        "that whether the outcome was measured depends on the recorded variables alone. No "
        "method corrects for a test that was ordered because of the value expected"
        if result.is_weighted
        else 'that those with a known outcome are a random sample, as weighting = "none" states'
    )
    return (
        "Results for the patients with a known outcome need no assumption on who was measured. "
        f"Results for all patients assume {assumption}."
    )


def _degree(auc: float) -> str:
    return "clearly" if auc >= _CLEAR_SHIFT else "somewhat"
