"""The estimate page's account of how well the outcome can be predicted."""

import numpy as np
import pandas as pd
from scipy import stats

from ehrssl._reports import estimate_plots
from ehrssl._reports.exhibits import Exhibit, together
from ehrssl._reports.numbers import fixed, number, percent
from ehrssl._reports.risks import RiskSection

_MOST_GROUPS, _SMALLEST_GROUP = 10, 10


class PredictionSection(RiskSection):
    def calibration(self) -> Exhibit:
        """The out-of-fold accuracy of the predictions, and their calibration and ROC curve."""
        if self._scale.is_ratio:
            return self._risk_accuracy()
        labeled, found = ~np.isnan(self._design.y), self._result["predictions"]
        y, predicted = self._design.y[labeled], np.array(found["prediction"])[labeled]
        width = np.median((np.array(found["high"]) - found["low"])[labeled])
        # The yardstick too leaves out the patient whom it predicts.
        errors = {"model": y - predicted, "mean": (y - y.mean()) * len(y) / (len(y) - 1)}
        accuracy = pd.DataFrame(
            {
                "predictor": name,
                "population": "labeled",
                "r2": 1 - np.mean(own**2) / y.var(),
                "rmse": np.sqrt(np.mean(own**2)),
                "mae": np.mean(np.abs(own)),
            }
            for name, own in errors.items()
        )
        accuracy.loc[0, ["interval_length", "interval_coverage"]] = (
            width,
            round(found["coverage"], 2),
        )
        shown = pd.DataFrame(
            {
                "Prediction": ["From all that is known", "The mean, for everyone"],
                "R²": accuracy["r2"].map(fixed),
                "Root mean squared error": accuracy["rmse"].map(number),
                "Mean absolute error": accuracy["mae"].map(number),
            }
        )
        caption = (
            f"Accuracy for {self._outcome} among {self._among('labeled')}, each predicted without "
            "their own outcome. It may be lower for the others, whom it cannot be checked on."
        )
        text = self._show.note(
            "predictions.parquet in the work folder has a prediction for every patient, with a "
            f"{self._percent} interval for that patient's own value. The median interval is "
            f"{f'{number(width, 2)} {self._unit}'.strip()} long. Set on half of the patients with "
            f"a known outcome, such intervals held {percent(found['coverage'])} of the other "
            "half's values."
        )
        table = self._show.table("accuracy", shown, caption, accuracy)
        return together([text, table, *self._calibration_plot(y, predicted)])

    def _calibration_plot(self, y: np.ndarray, predicted: np.ndarray) -> list[Exhibit]:
        n_groups = min(len(y) // max(self._limit + 1, _SMALLEST_GROUP), _MOST_GROUPS)
        if n_groups < 2:
            return []
        groups = []
        for rows in np.array_split(np.argsort(predicted, kind="stable"), n_groups):
            mean = y[rows].mean()
            half = stats.sem(y[rows]) * stats.t.isf(self._threshold / 2, len(rows) - 1)
            groups.append((predicted[rows].mean(), mean, mean - half, mean + half))
        data = pd.DataFrame(groups, columns=["predicted", "observed", "ci_low", "ci_high"])
        caption = (
            f"Calibration. The patients with a known outcome are sorted into {n_groups} equal "
            f"groups by their prediction. Each point is a group's mean with its {self._percent} "
            "interval, and lies on the line if the predictions are right on average."
        )
        figure = estimate_plots.calibration(data, self._outcome)
        return [self._show.figure("calibration", figure, caption, data)]
