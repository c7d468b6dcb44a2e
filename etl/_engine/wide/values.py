"""Turns a wide table's column into values, and keeps the record of what was dropped or doubted."""

from collections import defaultdict

import numpy as np
import polars as pl

from etl._engine import checks
from etl._engine import outlier_messages as messages
from etl._engine.drop_reasons import DropReason
from etl._engine.outliers import Counts, Floats, Outlier, find_outliers
from etl._engine.wide.cells import Column
from etl._model.dictionary import Entry
from etl._model.findings import Findings
from etl._model.settings import LARGEST_VALUE, CohortSettings, VariableSettings
from etl._model.wording import listing


class ValueReader:
    """``audit`` gathers the rows of ``Cohort.audit``, and ``cautions`` each column's warnings."""

    def __init__(self, settings: CohortSettings, findings: Findings) -> None:
        self._settings = settings
        self._findings, self._small = findings, findings.small
        self._censored: dict[str, int] = {}
        self._flagged: dict[str, int] = {}
        self._gaps: dict[str, int] = {}
        self._outliers: list[tuple[str, Outlier]] = []
        self._warnings: list[str] = []
        self.audit: checks.AuditRows = []
        self.cautions: dict[str, list[str]] = defaultdict(list)

    def numbers(self, column: Column, changes: VariableSettings, entry: Entry | None) -> pl.Series:
        name, values = column.name, column.numbers().to_numpy()
        low, high = changes.range or (-LARGEST_VALUE, LARGEST_VALUE)
        flags = column.cells.select("censored", "has_flag", "is_code").fill_null(False)
        censored, flagged, is_code = (flag.to_numpy() for flag in flags)
        reasons = {
            DropReason.MISSING_CODE: is_code,
            DropReason.NOT_A_NUMBER: column.text.is_not_null().to_numpy() & ~np.isfinite(values),
            DropReason.CENSORED: censored & (self._settings.censored == "drop"),
            DropReason.BELOW_RANGE: values < low,
            DropReason.ABOVE_RANGE: values > high,
        }
        kept, rows = np.ones(len(values), bool), {}
        for reason, applies in reasons.items():
            rows[reason] = int((kept & applies).sum())
            kept &= ~applies
        kept &= np.isfinite(values)
        rows[DropReason.MISSING_CODE] += column.declared.missing_cells
        self.audit += [(name, reason, count) for reason, count in rows.items() if count]
        self._censored[name] = int((censored & kept).sum())
        self._flagged[name] = int((flagged & kept).sum())
        self._gaps[name] = rows[DropReason.NOT_A_NUMBER]
        outside = rows[DropReason.BELOW_RANGE] + rows[DropReason.ABOVE_RANGE]
        if outside > kept.sum():
            share = self._small.percent(outside, outside + int(kept.sum()))
            text = checks.other_unit_warning(name, share, (low, high), changes.unit or "")
            self._warn(name, f"{text} They were dropped.")
        if not changes.range:
            self._check(column, *np.unique(values[kept], return_counts=True), entry)
        return pl.Series(name, np.where(kept, values, np.nan), nan_to_null=True)

    def levels(self, column: Column) -> pl.Series:
        """Merge spellings that differ only in case or spacing into the commonest of them."""
        text = column.text.str.replace_all(r"\s+", " ").str.replace(r"^(\d+)\.0$", "$1")
        level = pl.col("level")
        commonest = level.mode().min().over(level.str.to_lowercase())
        self._count_codes(column)
        return text.to_frame("level").select(commonest).to_series().alias(column.name)

    def count_gaps(self, column: Column) -> None:
        """Record the cells of a yes-or-no outcome that were read as missing."""
        self._gaps[column.name] = column.text.count() - int(column.is_known.sum())
        self._count_codes(column, self._gaps[column.name])

    def outlying(self, name: str) -> list[float]:
        return [value for owner, found in self._outliers if owner == name for value in found.values]

    def report(self) -> None:
        self._findings.warnings += messages.outlier_warnings(self._outliers, self._small)
        self._findings.warnings += self._warnings
        self._findings.note_counts(messages.CENSORED_NOTE, self._censored)
        self._findings.note_counts(messages.FLAGGED_NOTE, self._flagged)
        self._findings.note_counts(messages.GAPS_NOTE, self._gaps)

    def _count_codes(self, column: Column, gaps: int = 0) -> None:
        if count := int(column.cells["is_code"].sum()) + column.declared.missing_cells + gaps:
            self.audit.append((column.name, DropReason.MISSING_CODE, count))

    def _warn(self, name: str, text: str) -> None:
        self._warnings.append(text)
        self.cautions[name].append(text)

    def _check(self, column: Column, values: Floats, counts: Counts, entry: Entry | None) -> None:
        name = column.name
        if labelled := [found for found in column.declared.doubtful if found[0] in values]:
            self._warn(name, messages.doubtful_labels(name, labelled, self._small))
            is_other = ~np.isin(values, [value for value, _, _ in labelled])
            values, counts = values[is_other], counts[is_other]
        outliers = find_outliers(name, values, counts)
        if entry:
            outliers = self._check_range(name, values, counts, entry, outliers)
        for outlier in outliers:
            self._outliers.append((name, outlier))
            self.cautions[name].append(messages.outlier_warning([(name, outlier)], self._small))

    def _check_range(
        self, name: str, values: Floats, counts: Counts, entry: Entry, outliers: list[Outlier]
    ) -> list[Outlier]:
        """Warn of values outside the dictionary's range, and return the outliers not covered."""
        low, high = entry.range
        outside, total = int(counts[(values < low) | (values > high)].sum()), int(counts.sum())
        table = messages.variable_table(name)
        covered = [s for s in outliers if not any(low <= value <= high for value in s.values)]
        if outside - sum(outlier.count for outlier in covered) > total / 2:
            share = self._small.percent(outside, total)
            text = checks.other_unit_warning(name, share, entry.range, entry.unit)
            self._warn(name, f"{text} They were kept; to confirm them, set range under {table}.")
            return outliers
        if outside:
            among = listing(messages.described(outlier, self._small) for outlier in covered)
            if any(outlier.kind != "wild" for outlier in covered):
                among += ", which may stand for missing or not measured"
            self._warn(
                name,
                f"{name} has {self._small.counted(outside, 'value')} outside the plausible range "
                f"of {low:g} to {high:g} {entry.unit}{among and ', with '}{among}. They were "
                f"kept; to drop them, set range = [{messages.numbers(entry.range)}] under {table}.",
            )
        return [outlier for outlier in outliers if outlier not in covered]
