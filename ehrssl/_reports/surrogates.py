"""The estimate page's verdict on each surrogate of a binary outcome."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ehrssl._reports.descriptives import is_small
from ehrssl._reports.estimate_results import INTERVAL
from ehrssl._reports.exhibits import Exhibit, together
from ehrssl._reports.exposures import ExposureSection
from ehrssl._reports.numbers import MISSING, as_percents, per_step, per_words, with_range

_FIGURES = ["estimate", "std_error", "ci_low", "ci_high"]
_SHARES = {"sensitivity": "Sensitivity", "specificity": "Specificity", "ppv": "PPV", "npv": "NPV"}


class SurrogateSection(ExposureSection):
    @cached_property
    def surrogates(self) -> pd.DataFrame | None:
        """The rows of surrogates.csv; None unless a binary outcome has surrogates."""
        scores = self._study.surrogate_scores
        if not scores:
            return None
        rows = pd.DataFrame(self._study.results(self._study.surrogate_batch(), locally=True)[0])
        too_few = rows["n_labeled"].map(lambda count: is_small(count, self._limit))
        rows.loc[too_few | rows["std_error"].isna(), _FIGURES] = np.nan
        terms = self._study.regression[1] if self._study.roles.exposures else []
        rows.loc[rows["column"].isin(self._withheld_columns), _FIGURES] = np.nan
        for place, score in enumerate(scores):
            counts = np.unique(score.values[~np.isnan(score.values)] >= 0.5, return_counts=True)[1]
            if any(is_small(count, self._limit) for count in counts):
                naive = (rows["surrogate"] == place) & rows["measure"].str.startswith("naive")
                rows.loc[naive, _FIGURES] = np.nan
        own = [scores[place] for place in rows["surrogate"]]
        return rows.assign(
            surrogate=[score.name for score in own],
            positive=[score.positive or "" for score in own],
            term=[terms[column].name if column >= 0 else "" for column in rows["column"]],
        )[["surrogate", "population", "measure", "term", *_FIGURES, "positive"]]

    def surrogate_table(self) -> Exhibit:
        """Each surrogate's accuracy, and what taking it for the truth would have given."""
        if self.surrogates is None:
            named = self._study.roles.surrogates
            return self._show.note(
                "The surrogates helped to predict the outcome. Their accuracy is measured only for "
                "a yes-or-no outcome."
                if named
                else "The study names no surrogate. If a billing code, a risk score or a model's "
                "guess is known for everyone, name it with --surrogate NAME: it can shorten every "
                "interval, and enters no reported model."
            )
        return together(
            [self._accuracy_table(self.surrogates), *self._naive_table(self.surrogates)]
        )

    def _accuracy_table(self, rows: pd.DataFrame) -> Exhibit:
        rows = rows[(rows["population"] == self._lead) & ~rows["measure"].str.startswith("naive")]
        lines = []
        for score in self._study.surrogate_scores:
            own = rows[rows["surrogate"] == score.name].set_index("measure")[INTERVAL]
            line = {"Surrogate": score.label + (f" = {score.positive}" if score.positive else "")}
            for measure, title in _SHARES.items():
                line[title] = as_percents(*own.loc[measure]) if measure in own.index else ""
            lines.append(line | {"AUC": with_range(*own.loc["auc"])})
        shown = pd.DataFrame(lines)
        caption = (
            f"How well each surrogate tells {self._outcome}, with {self._percent} intervals, among "
            f"those of {self._among(self._lead)} who have a value of it. PPV is the share of "
            "events among its positives, and NPV the share of others among its negatives. An AUC "
            "below 0.5 means that it points the other way, which the models allow for."
        )
        if (shown == MISSING).any(axis=None):
            caption += f" {MISSING} Too few patients with a known outcome are in that group."
        return self._show.table("surrogates", shown.loc[:, (shown != "").any()], caption, rows)

    def _naive_table(self, rows: pd.DataFrame) -> list[Exhibit]:
        rows = rows[rows["measure"].str.startswith("naive")]
        if rows.empty:
            return []

        def cells(prevalence: Any, odds_ratios: pd.DataFrame | None) -> dict[str, str]:
            found = {"Prevalence": as_percents(*(prevalence[key] for key in INTERVAL))}
            for term in self._exposure_terms:
                assert odds_ratios is not None
                step = per_step(term)[0]
                own = odds_ratios[odds_ratios["term"] == term.name][INTERVAL].to_numpy()
                text = self._scale.interval(*(step * own[0])) if len(own) else MISSING
                found[f"Odds ratio: {term.label}, {per_words(term)}"] = text
            return found

        ours = self.exposures
        if ours is not None:
            ours = ours[(ours["population"] == "all") & (ours["method"] == "semi_supervised")]
        truth = cells(self._by_fit(self.outcome)["all", "semi_supervised"], ours)
        lines = [{"Outcome taken from": "The labels (this report)", **truth}]
        for score in self._study.surrogate_scores:
            own = rows[rows["surrogate"] == score.name]
            prevalence = own[own["measure"] == "naive_prevalence"]
            if len(prevalence):
                source = f"{score.label} {f'= {score.positive}' if score.positive else '≥ 0.5'}"
                lines.append({"Outcome taken from": source, **cells(prevalence.iloc[0], own)})
        caption = (
            "What taking a surrogate for the truth would have given, for all patients who have "
            "it. Those intervals are short because they ignore its errors. Only the first row "
            "estimates the real outcome."
        )
        return [self._show.table("as-truth", pd.DataFrame(lines), caption, rows)]
