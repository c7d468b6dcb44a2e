"""Turns a wide table's column into values, and keeps the record of what was dropped or doubted."""

import numpy as np
import polars as pl

from etl._engine import checks, doubts
from etl._engine.suspects import Suspect, find_suspects
from etl._engine.verdicts import REASONS, Verdict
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
        self._censored: list[str] = []
        self._flagged: list[str] = []
        self._gaps: list[str] = []
        self._suspects: list[tuple[str, Suspect]] = []
        self._warnings: list[str] = []
        self.audit: list[tuple[str, str, int]] = []
        self.cautions: dict[str, list[str]] = {}

    def numbers(self, column: Column, changes: VariableSettings, entry: Entry | None) -> pl.Series:
        name, values = column.name, column.numbers().to_numpy()
        low, high = changes.range or (-LARGEST_VALUE, LARGEST_VALUE)
        censored, flagged, is_code = (
            column.cells[key].fill_null(False).to_numpy()
            for key in ("censored", "has_flag", "is_code")
        )
        reasons = {
            Verdict.MISSING_CODE: is_code,
            Verdict.NOT_A_NUMBER: column.text.is_not_null().to_numpy() & ~np.isfinite(values),
            Verdict.CENSORED: censored & (self._settings.censored == "drop"),
            Verdict.BELOW_RANGE: values < low,
            Verdict.ABOVE_RANGE: values > high,
        }
        verdicts = np.select(list(reasons.values()), list(reasons), Verdict.VALID)
        rows = np.bincount(verdicts, minlength=max(reasons) + 1).tolist()
        rows[Verdict.MISSING_CODE] += column.declared.missing_cells
        self.audit += [(name, REASONS[v], rows[v]) for v in reasons if rows[v]]
        kept = (verdicts == Verdict.VALID) & np.isfinite(values)
        for marked, counts in ((censored, self._censored), (flagged, self._flagged)):
            if count := int((marked & kept).sum()):
                counts.append(f"{name} ({self._small.number(count)})")
        if gaps := rows[Verdict.NOT_A_NUMBER]:
            self._gaps.append(f"{name} ({self._small.number(gaps)})")
        outside = rows[Verdict.BELOW_RANGE] + rows[Verdict.ABOVE_RANGE]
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
        if codes := int(column.cells["is_code"].sum()) + column.declared.missing_cells:
            self.audit.append((column.name, REASONS[Verdict.MISSING_CODE], codes))
        return text.to_frame("level").select(commonest).to_series().alias(column.name)

    def count_gaps(self, column: Column) -> None:
        """Record the cells of a yes-or-no outcome that were read as missing."""
        codes = int(column.cells["is_code"].sum()) + column.declared.missing_cells
        gaps = column.text.count() - int(column.is_known.sum())
        if codes + gaps:
            self.audit.append((column.name, REASONS[Verdict.MISSING_CODE], codes + gaps))
        if gaps:
            self._gaps.append(f"{column.name} ({self._small.number(gaps)})")

    def suspected(self, name: str) -> list[float]:
        return [value for owner, found in self._suspects if owner == name for value in found.values]

    def report(self) -> None:
        self._findings.warnings += doubts.suspect_warnings(self._suspects, self._small)
        self._findings.warnings += self._warnings
        self._findings.notes += checks.censoring_notes(self._censored)
        self._findings.notes += doubts.flag_notes(self._flagged)
        if self._gaps:
            self._findings.notes.append(
                f"Words such as unknown or not done were read as missing: {listing(self._gaps)}."
            )

    def _warn(self, name: str, text: str) -> None:
        self._warnings.append(text)
        self.cautions.setdefault(name, []).append(text)

    def _check(
        self, column: Column, values: np.ndarray, counts: np.ndarray, entry: Entry | None
    ) -> None:
        name = column.name
        if labelled := [found for found in column.declared.doubtful if found[0] in values]:
            table = doubts.variable_table(name)
            self._warn(name, doubts.doubtful_labels(name, labelled, self._small, table))
            is_other = ~np.isin(values, [value for value, _, _ in labelled])
            values, counts = values[is_other], counts[is_other]
        suspects = find_suspects(name, values, counts)
        if entry:
            suspects = self._check_range(name, values, counts, entry, suspects)
        for suspect in suspects:
            self._suspects.append((name, suspect))
            text = doubts.suspect_warning([(name, suspect)], self._small)
            self.cautions.setdefault(name, []).append(text)

    def _check_range(
        self,
        name: str,
        values: np.ndarray,
        counts: np.ndarray,
        entry: Entry,
        suspects: list[Suspect],
    ) -> list[Suspect]:
        """Warn of values outside the dictionary's range, and return the suspects not covered."""
        low, high = entry.range
        outside, total = int(counts[(values < low) | (values > high)].sum()), int(counts.sum())
        table = doubts.variable_table(name)
        covered = [s for s in suspects if not any(low <= value <= high for value in s.values)]
        if outside - sum(suspect.count for suspect in covered) > total / 2:
            share = self._small.percent(outside, total)
            text = checks.other_unit_warning(name, share, entry.range, entry.unit)
            self._warn(name, f"{text} They were kept; to confirm them, set range under {table}.")
            return suspects
        if outside:
            among = listing(doubts.described(suspect, self._small) for suspect in covered)
            if any(suspect.kind != "wild" for suspect in covered):
                among += ", which may stand for missing or not measured"
            self._warn(
                name,
                f"{name} has {self._small.counted(outside, 'value')} outside the plausible range "
                f"of {low:g} to {high:g} {entry.unit}{among and ', with '}{among}. They were "
                f"kept; to drop them, set range = [{doubts.numbers(entry.range)}] under {table}.",
            )
        return [suspect for suspect in suspects if suspect not in covered]
