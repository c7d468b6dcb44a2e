"""The estimate page's account of how well a binary outcome can be predicted."""

import numpy as np
import pandas as pd
from scipy import stats

from ehrssl._reports import estimate_plots
from ehrssl._reports.estimate_results import EstimateResults
from ehrssl._reports.exhibits import Exhibit, together
from ehrssl._reports.numbers import fixed, number, with_range

_MOST_GROUPS, _MOST_ROC_POINTS, _SMALLEST_GROUP = 10, 50, 10


class RiskSection(EstimateResults):
    def _risk_accuracy(self) -> Exhibit:
        labeled = ~np.isnan(self._study.outcome_values)
        risks = np.array(self._result["predictions"]["prediction"])[labeled]
        # Estimated weights would add noise and an assumption; known ones undo an enriched draw.
        population = "all" if self._weighting.kind == "known" else "labeled"
        weights = (
            self._weighting.label_weights(labeled) if population == "all" else np.ones(len(risks))
        )
        order = np.argsort(risks, kind="stable")
        y, risks, weights = self._study.outcome_values[labeled][order], risks[order], weights[order]
        auc = next(
            row
            for row in self._result["predictions"]["auc"]
            if (row["population"], row["measure"]) == (population, "auc")
        )
        accuracy = pd.DataFrame(
            {
                "predictor": name,
                "population": population,
                "log_loss": -np.average(np.log(np.where(y == 1, p, 1 - p)), weights=weights),
                "brier": np.average((y - p) ** 2, weights=weights),
            }
            for name, p in (("model", risks), ("mean", np.average(y, weights=weights)))
        )
        ends = auc["estimate"], auc["ci_low"], auc["ci_high"]
        accuracy.loc[0, ["auc", "auc_ci_low", "auc_ci_high"]] = ends
        shown = pd.DataFrame(
            {
                "Prediction": ["From all that is known", "The prevalence, for everyone"],
                f"AUC ({self._percent} interval)": [with_range(*ends), fixed(0.5)],
                "Log loss": accuracy["log_loss"].map(number),
                "Brier score": accuracy["brier"].map(number),
            }
        )
        among = self._among(population) + (", through the weighted labels" * (population == "all"))
        caption = (
            f"Accuracy for {self._outcome} among {among}. Each patient is predicted without their "
            "own outcome. A higher AUC is better, and a lower log loss and Brier score."
        )
        text = self._show.note(
            "predictions.parquet in the work folder has every patient's probability of the event."
        )
        table = self._show.table("accuracy", shown, caption, accuracy)
        return together([text, table, *self._risk_plots(y, risks, weights)])

    def _risk_plots(self, y: np.ndarray, risks: np.ndarray, weights: np.ndarray) -> list[Exhibit]:
        """The patients are in the order of their risks."""
        groups = []
        for rows in self._groups(y, _MOST_GROUPS):
            share = np.average(y[rows], weights=weights[rows])
            size = weights[rows].sum() ** 2 / (weights[rows] ** 2).sum()
            # Jeffreys' interval, at the effective size.
            ends = stats.beta.interval(
                self._settings.level, size * share + 0.5, size * (1 - share) + 0.5
            )
            groups.append((np.average(risks[rows], weights=weights[rows]), share, *ends))
        if len(groups) < 2:
            return [
                self._show.note("The events are too few to draw calibration and the ROC curve.")
            ]
        data = pd.DataFrame(groups, columns=["predicted", "observed", "ci_low", "ci_high"])
        caption = (
            f"Calibration. The patients are sorted into {len(groups)} groups by their predicted "
            f"risk. Each point is a group's share of events with its {self._percent} interval, and "
            "lies on the line if the risks are right on average."
        )
        figure = estimate_plots.calibration(data, "risk")
        calibration = self._show.figure("calibration", figure, caption, data)

        masses = [
            (weights[r] @ (1 - y[r]), weights[r] @ y[r]) for r in self._groups(y, _MOST_ROC_POINTS)
        ]
        rates = np.cumsum([(0, 0), *masses[::-1]], axis=0) / np.sum(masses, axis=0)
        points = pd.DataFrame(rates.round(3), columns=["false_positive_rate", "sensitivity"])
        caption = (
            "ROC curve: the events found against the false alarms, as the threshold on the risk "
            "falls. Its points are far enough apart to reveal no small count, so the area under "
            "this line is a little below the AUC."
        )
        return [calibration, self._show.figure("roc", estimate_plots.roc(points), caption, points)]

    def _groups(self, y: np.ndarray, most: int) -> list[np.ndarray]:
        """Runs of patients, none with a small number of events or of others."""
        smallest, events = max(len(y) // most, _SMALLEST_GROUP), np.append(0, np.cumsum(y))

        def may_stand(start: int, stop: int) -> bool:
            count = events[stop] - events[start]
            counts = count, stop - start - count
            return stop - start >= smallest and not any(0 < n <= self._limit for n in counts)

        cuts = [0]
        for stop in range(1, len(y)):
            if may_stand(cuts[-1], stop) and may_stand(stop, len(y)):
                cuts.append(stop)
        return np.split(np.arange(len(y)), cuts[1:])
