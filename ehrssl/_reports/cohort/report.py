"""Who was studied and what was measured."""

from typing import Any

import pandas as pd

from ehrssl._reports.cohort import plots
from ehrssl._reports.cohort.descriptives import GROUPS, describe, dropped_measurements, histogram
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor
from ehrssl._reports.shared.numbers import MISSING, fixed, with_range, with_unit
from ehrssl._workspace.study import StudyWorkspace
from etl import counted

_WITHHELD = "*"
_MOST_VARIABLES_DRAWN = 45
_ROLES = {
    "outcome": "Outcome",
    "id": "Patient id",
    "joined id": "Id of a joined table",
    "probability": "Chance of being labelled",
    "stratum": "Stratum",
    "cluster": "Cluster",
    "review": "Record of the draw",
    "measured": "Variable of the extract",
    "left out": "Left out",
    "category": "Category",
    "indicator": "Yes or no",
    "linear": "Linear term",
    "biomarker": "Biomarker",
}


class CohortReport:
    """Who was studied and what was measured, with small counts withheld.

    Each method returns an exhibit, which Jupyter shows as HTML. Its `data` is a pandas frame of the
    numbers behind it, and its `figure`, if it has one, is a matplotlib figure.

    Parameters
    ----------
    study : StudyWorkspace
        The result of `open_study`.

    Examples
    --------
    >>> import ehrssl
    >>> study = ehrssl.open_study("study.toml")
    >>> report = ehrssl.CohortReport(study)
    >>> list(report.flow_chart().data.columns)
    ['step', 'remaining', 'removed']
    >>> report.flow_chart().figure.savefig("flow.pdf")
    """

    def __init__(self, study: StudyWorkspace) -> None:
        self._study, self._cohort = study, study.cohort
        self._limit = study.small_count
        self._show = Exhibitor("cohort", study.exhibits, self._cohort.synthetic)
        self._described = describe(self._cohort, self._limit)
        self._labels = {variable.name: variable.label for variable in self._cohort.variables}
        sizes = (study.n_labeled, self._cohort.table.height - study.n_labeled)
        self._sizes = dict(zip(GROUPS, sizes, strict=True))
        self._columns = None
        if (columns := self._cohort.columns) is not None:
            self._columns = pd.DataFrame(columns.rows(), columns=columns.columns)
            self._show.export("columns.csv", self._columns)

    def finding(self) -> Exhibit:
        """The size of the cohort, in a sentence."""
        cohort, (labeled, unlabeled) = self._cohort, self._sizes.values()
        return self._show.finding(
            f"{cohort.source_label}: {counted(cohort.table.height, 'eligible patient')}, "
            f"{labeled:,} with a known value of the outcome, {self._labels[cohort.outcome]}, and "
            f"{unlabeled:,} without.{self._events()}"
        )

    def _events(self) -> str:
        if not self._cohort.outcome_levels:
            return ""
        event, described = self._cohort.outcome_levels[1], self._described
        rows = described[described["variable"] == self._cohort.outcome]
        count = _count(rows.to_dict("records")[0], GROUPS[0])
        return f" The event is “{event}”" + ("." if count == _WITHHELD else f": {count}.")

    def flow_chart(self) -> Exhibit:
        """Patients remaining after each criterion."""
        steps = pd.DataFrame(self._cohort.attrition.rows(), columns=["step", "remaining"])
        steps["remaining"] = steps["remaining"].astype("Int64")
        steps["removed"] = steps["remaining"].ffill().shift() - steps["remaining"]
        caption = (
            "Flow of patients. Read downwards: each box counts those who meet its criterion and "
            "all above it. These counts are exact, however small, as in attrition.csv."
        )
        applies = steps["remaining"].notna()
        if not applies.all():
            caption += f" Not applied to this source: {'; '.join(steps['step'][~applies])}."
        return self._show.figure("flow", plots.flow_chart(steps[applies]), caption, steps)

    def outcome_distribution(self) -> Exhibit:
        """A histogram of the outcome among the patients in whom it is known."""
        if self._cohort.outcome_levels:
            return self._show.note(f"The outcome has two values.{self._events()}")
        values = self._cohort.table[self._cohort.outcome].drop_nulls().cast(float).to_numpy()
        bins = histogram(values, self._limit)
        if len(bins) < 2:
            return self._show.note("The outcome's values are too few to draw.")
        variable = next(v for v in self._cohort.variables if v.name == self._cohort.outcome)
        caption = (
            f"The outcome among the {len(values):,} patients in whom it is known. The first and "
            "last bars include all values beyond them. A wide bar joins values that few patients "
            "have; its area is their number."
        )
        figure = plots.histogram(bins, with_unit(variable.label, variable.unit))
        return self._show.figure("outcome", figure, caption, bins)

    def columns(self) -> Exhibit:
        """What each column of a wide or joined table was taken for, and why."""
        if self._columns is None:
            return self._show.note(
                "Each variable was found by its codes, as the dictionary or the study gives them."
            )
        # Plain biomarkers can be hundreds, and need no checking one by one.
        lines, plain = [], []
        for column, role, reason, caution in self._columns.itertuples(index=False):
            if role == "biomarker" and not caution:
                plain.append(column)
            else:
                lines.append((column or "(no name)", _ROLES[role], reason, caution))
        lines.sort(key=lambda line: (not line[3], list(_ROLES.values()).index(line[1])))
        if plain:
            lines.append((", ".join(plain), _ROLES["biomarker"], "No sign of anything else.", ""))
        shown = pd.DataFrame(lines, columns=["Column", "Taken for", "Why", "To check"])
        shown = shown.loc[:, (shown != "").any()]
        caption = (
            "What each column was taken for. Only biomarkers enter squares and "
            "products. To overrule a decision, use drop under [cohort], or patient_id, "
            "categorical, linear or keep under [cohort.table]."
        )
        return self._show.table("columns", shown, caption, self._columns, labels=shown.shape[1])

    def table_one(self) -> Exhibit:
        """Patients with a known outcome against the others."""
        lines: list[dict[tuple[str, str], str]] = []
        for heading, rows in self._described.groupby("group", sort=False):
            lines += [{("", "Variable"): str(heading)}, *map(self._line, rows.to_dict("records"))]
        table = pd.DataFrame(lines).fillna("")
        table.columns = pd.MultiIndex.from_tuples(table.columns)
        caption = (
            "Table 1. Patients with a known and an unknown outcome, before imputation. Patients "
            "(%) counts those with a value, or those in the category. Std. diff. is the difference "
            "of the means in standard deviations; beyond ±0.1 the groups differ noticeably."
            + self._suppression_note()
        )
        if self._described.filter(like="_at_least").notna().any(axis=None):
            caption += f" ≥ marks a count that leaves out 1 to {self._limit} patients."
        return self._show.table("table-one", table, caption, self._described)

    def missingness(self) -> Exhibit:
        """How often each continuous variable has no value."""
        rows = self._described[self._described["level"] == ""]
        rows = rows[rows["variable"] != self._cohort.outcome]
        shares = {group: 100 - rows[f"{group}_percent"] for group in GROUPS}
        missing = rows[["variable", "label"]].assign(**shares)
        worst = missing[list(GROUPS)].max(axis="columns")
        drawn = missing.loc[worst[worst > 0].nlargest(_MOST_VARIABLES_DRAWN).index]
        if drawn.empty:
            return self._show.note("No continuous variable has missing values that can be shown.")
        caption = (
            f"Missing values of the {counted(len(drawn), 'variable')} most often missing; the CSV "
            "has all. Little can be learnt "
            "about a variable far to the right. A point that would reveal a small count is left "
            "out."
        )
        return self._show.figure("missing", plots.missingness(drawn), caption, missing)

    def audit(self) -> Exhibit:
        """Measurements that were dropped, by variable and reason."""
        if self._cohort.audit.is_empty():
            return self._show.note("No measurement was dropped.")
        audit = dropped_measurements(self._cohort, self._limit)
        text = [_WITHHELD if pd.isna(rows) else f"{rows:,}" for rows in audit["rows"]]
        wide = audit.assign(text=text).pivot(index="variable", columns="reason", values="text")
        wide = wide.fillna("0").rename(index=self._labels, columns=str.capitalize).sort_index()
        caption = (
            "Measurements that were not used, by variable and reason. Many values out of range "
            "suggest another unit." + self._suppression_note()
        )
        shown = wide.rename_axis(index="Variable", columns=None).reset_index()
        return self._show.table("audit", shown, caption, audit)

    def notes(self) -> Exhibit:
        """What the ETL warned of, decided or left out."""
        sources: list[Any] = [self._cohort]
        if not self._study.why_no_fit:
            sources.append(self._study.design)
        cautions = [f"Caution: {text}" for source in sources for text in source.warnings]
        notes = [text for source in sources for text in source.notes]
        texts = list(filter(None, [self._study.why_no_fit, *cautions, *notes]))
        return self._show.note(*texts or ["There is nothing to note."])

    def _line(self, row: dict[Any, Any]) -> dict[tuple[str, str], str]:
        level, name = row["level"], with_unit(row["label"], row["unit"])
        line = {("", "Variable"): f"{name}: {level}" if level else name}
        for group, size in self._sizes.items():
            if size:
                heading = f"Outcome {'known' if group == GROUPS[0] else 'unknown'} (n = {size:,})"
                is_blank = level and row["variable"] == self._cohort.outcome and group != GROUPS[0]
                line[heading, "Patients (%)"] = "" if is_blank else _count(row, group)
                line[heading, "Median [Q1, Q3]"] = _quartiles(row, group)
        if all(self._sizes.values()):
            line[" ", "Std. diff."] = fixed(row["standardized_difference"])
        return line

    def _suppression_note(self) -> str:
        if not self._limit:
            return ""
        return (
            f" {_WITHHELD} Withheld: a count from 1 to {self._limit}, a figure that rests on so "
            "few, or a count from which one could be worked out."
        )


def _count(row: dict[Any, Any], group: str) -> str:
    count, least = row[f"{group}_count"], row[f"{group}_at_least"]
    if not pd.isna(least):
        return f"≥ {least:,.0f}"
    return _WITHHELD if pd.isna(count) else f"{count:,.0f} ({row[f'{group}_percent']:.0f}%)"


def _quartiles(row: dict[Any, Any], group: str) -> str:
    if row["level"]:
        return ""
    median, low, high = (row[f"{group}_{name}"] for name in ("median", "q1", "q3"))
    if pd.isna(median):
        return _WITHHELD if pd.isna(row[f"{group}_count"]) else MISSING
    return with_range(median, low, high, "[]")
