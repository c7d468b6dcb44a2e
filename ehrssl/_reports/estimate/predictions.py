"""The estimate page's account of how well the outcome can be predicted."""

from collections.abc import Iterator

import pandas as pd

from ehrssl._reports.estimate import plots
from ehrssl._reports.estimate.result import EstimateResult
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import fixed, number, percent, with_range


def calibration(result: EstimateResult, show: Exhibitor) -> Exhibit:
    exhibits = _of_risks if result.family.outcome.has_events else _of_values
    return together(exhibits(result, show))


def _of_values(result: EstimateResult, show: Exhibitor) -> Iterator[Exhibit]:
    errors, groups = result.accuracy.errors, result.accuracy.calibration
    length = f"{number(errors['interval_length'][0], 2)} {result.unit}".strip()
    yield show.note(
        "predictions.parquet in the work folder has a prediction for every patient, with a "
        f"{result.percent} interval for that patient's own value. The median interval is {length} "
        "long. Set on half of the patients with a known outcome, such intervals held "
        f"{percent(errors['interval_coverage'][0])} of the other half's values."
    )
    shown = {
        "Prediction": ["From all that is known", "The mean, for everyone"],
        "R²": errors["r2"].map(fixed),
        "Root mean squared error": errors["rmse"].map(number),
        "Mean absolute error": errors["mae"].map(number),
    }
    caption = (
        f"Accuracy for {result.outcome} among {result.among('labeled')}, each predicted without "
        "their own outcome. It may be lower for the others, whom it cannot be checked on."
    )
    yield show.table("accuracy", pd.DataFrame(shown), caption, errors)
    if len(groups) < 2:
        return
    caption = (
        f"Calibration. The patients with a known outcome are sorted into {len(groups)} equal "
        f"groups by their prediction. Each point is a group's mean with its {result.percent} "
        "interval, and lies on the line if the predictions are right on average."
    )
    yield show.figure("calibration", plots.calibration(groups, result.outcome), caption, groups)


def _of_risks(result: EstimateResult, show: Exhibitor) -> Iterator[Exhibit]:
    errors, groups, roc = result.accuracy.errors, result.accuracy.calibration, result.accuracy.roc
    yield show.note(
        "predictions.parquet in the work folder has every patient's probability of the event."
    )
    auc = with_range(*errors.loc[0, ["auc", "auc_ci_low", "auc_ci_high"]])
    shown = {
        "Prediction": ["From all that is known", "The prevalence, for everyone"],
        f"AUC ({result.percent} interval)": [auc, fixed(0.5)],
        "Log loss": errors["log_loss"].map(number),
        "Brier score": errors["brier"].map(number),
    }
    among = result.among(result.accuracy.population)
    if result.accuracy.population == "all":
        among += ", through the weighted labels"
    caption = (
        f"Accuracy for {result.outcome} among {among}. Each patient is predicted without their "
        "own outcome. A higher AUC is better, and a lower log loss and Brier score."
    )
    yield show.table("accuracy", pd.DataFrame(shown), caption, errors)
    if len(groups) < 2 or roc is None:
        yield show.note("The events are too few to draw calibration and the ROC curve.")
        return
    caption = (
        f"Calibration. The patients are sorted into {len(groups)} groups by their predicted "
        f"risk. Each point is a group's share of events with its {result.percent} interval, and "
        "lies on the line if the risks are right on average."
    )
    yield show.figure("calibration", plots.calibration(groups, "risk"), caption, groups)
    caption = (
        "ROC curve: the events found against the false alarms, as the threshold on the risk "
        "falls. Its points are far enough apart to reveal no small count, so the area under "
        "this line is a little below the AUC."
    )
    yield show.figure("roc", plots.roc(roc), caption, roc)
