"""Makes a cohort of one wide table with a row per patient."""

import re
from collections import Counter

import numpy as np
import polars as pl

from etl._engine import checks
from etl._engine.source import Job, Source
from etl._engine.verdicts import REASONS, Verdict
from etl._io.table import Table
from etl._model.cohort import ATTRITION_SCHEMA, AUDIT_SCHEMA, LAST_STEP, Cohort, attrition_steps
from etl._model.dictionary import Entry, load_dictionary, words
from etl._model.errors import InputError
from etl._model.settings import LARGEST_VALUE, CohortSettings, VariableSettings
from etl._model.variable import (
    AGE,
    EMERGENCY,
    MALE,
    SURGICAL_ICU,
    Kind,
    Variable,
    with_shared_measures,
    without_summary,
)
from etl._model.wording import counted, listing
from etl._sources.table.cells import Column, WideTable
from etl._sources.table.column_types import id_rank, reason_to_leave_out

_STATICS = {static.name: static for static in (AGE, MALE, EMERGENCY, SURGICAL_ICU)}
_SENTINELS = (-9999, -999, -99, 9999, 99999)


def cohort_from_table(source: Source, job: Job) -> Cohort:
    _check_settings(job.extract._tables["table"].table, job.settings)
    return _Builder(job).build(source)


def _check_settings(table: Table, settings: CohortSettings) -> None:
    defaults = CohortSettings()
    for key in ("window", "min_age", "min_stay_hours", "exclude_deaths", "add", "summaries"):
        if getattr(settings, key) != getattr(defaults, key):
            raise InputError(
                f"{key} under [cohort] cannot apply to one wide table, whose rows are the cohort "
                "as it is. Remove it."
            )
    for name, changes in settings.variables.items():
        if changes.codes or changes.convert or changes.units or changes.summaries:
            raise InputError(
                f"For a wide table, [cohort.variables.{name}] takes only label, unit and range."
            )
    for name, times in Counter(name.casefold() for name in table.columns if name).items():
        if times > 1:
            table.find(name)  # raises, naming the column


class _Builder:
    def __init__(self, job: Job) -> None:
        extract, settings = job.extract, job.settings
        self._extract, self._settings = extract, settings
        self._table = table = extract._tables["table"].table
        self._drop = self._named(settings.drop, "drop under [cohort]")
        self._keep = self._named(settings.table.keep, "keep under [cohort.table]")
        self._linear = self._named(settings.table.linear, "linear under [cohort.table]")
        self._categorical = self._named(
            settings.table.categorical, "categorical under [cohort.table]"
        )
        changed = self._named(tuple(settings.variables), "its name under [cohort.variables]")
        self._changes = dict(zip(changed, settings.variables.values(), strict=True))
        self._outcome = extract._tables["table"].header("outcome")
        if self._outcome in self._drop + self._categorical:
            raise InputError(
                f"The outcome, '{self._outcome}', is in drop or categorical. Remove it there."
            )
        self._findings = job.findings
        self._small = job.findings.small
        self._audit: list[tuple[str, str, int]] = []
        self._censored: list[str] = []
        self._wide = WideTable(job.database, table, settings.reading)

    def build(self, source: Source) -> Cohort:
        columns = self._patient_rows([c for c in self._wide.columns if c.name or c.text.count()])
        id_column = self._id_column(columns)
        variables, values = [], []
        left_out: dict[str, list[str]] = {}
        for column in columns:
            if column.name in self._drop:
                continue
            if reason := "ids" if column is id_column else self._reason_to_leave_out(column):
                left_out.setdefault(reason, []).append(column.name or "an unnamed column")
                continue
            variable, series = self._read(column)
            variables.append(variable)
            values.append(series.alias(column.name))
        self._report_left_out(left_out)
        table = pl.DataFrame([self._ids(id_column, values), *values])
        labeled = table.get_column(self._outcome).count()
        if not labeled:
            raise InputError(
                f"The outcome {self._outcome} has no values in {self._table.name}. Name another "
                "column with --outcome."
            )
        checks.check_tables(self._extract, self._findings)
        steps = list(attrition_steps(self._settings).values())[1:]
        attrition = [("All rows", table.height), *((s, None) for s in steps), (LAST_STEP, labeled)]
        return Cohort(
            table=table,
            outcome=self._outcome,
            attrition=pl.DataFrame(attrition, ATTRITION_SCHEMA, orient="row"),
            audit=pl.DataFrame(self._audit, AUDIT_SCHEMA, orient="row"),
            variables=with_shared_measures(variables),
            warnings=self._findings.warnings,
            notes=self._findings.notes + checks.censoring_notes(self._censored),
            source=source.name,
            source_label=source.label,
            credit=source.credit,
            synthetic=False,
            window=None,
        )

    def _named(self, names: tuple[str, ...], setting: str) -> list[str]:
        table = self._table
        return [table.columns[table.require(name, f"Mend {setting}.")] for name in names]

    def _patient_rows(self, columns: list[Column]) -> list[Column]:
        """Leave out empty rows, and a spreadsheet's closing totals or remarks."""
        filled = sum((c.text.is_not_null().cast(pl.Int32) for c in columns[1:]), start=0)
        first = columns[0].text
        keep = (first.is_not_null() | (filled > 0)).to_numpy().copy()
        closing = first.str.contains(r"(?i)^((grand )?totals?|sum|mean|average|median|sd)\W*$")
        remark = (filled == 0) & first.str.contains(r"^\D+ ")
        if len(columns) > 2:
            closing |= remark
        trailing = 0
        for row in reversed(keep.nonzero()[0]):
            if not closing[int(row)]:
                break
            keep[row] = False
            trailing += 1
        if trailing:
            self._findings.warnings.append(
                f"Left out {counted(trailing, 'row')} of totals or remarks at the end of the table."
            )
        if not keep.any():
            raise InputError(f"{self._table.name} has a header and no rows. Export it again.")
        return [Column(column.name, column.cells.filter(keep)) for column in columns]

    def _id_column(self, columns: list[Column]) -> Column | None:
        if named := self._settings.table.patient_id:
            name = self._named((named,), "patient_id under [cohort.table]")[0]
            return next(column for column in columns if column.name == name)
        ranked = [
            (rank, position)
            for position, column in enumerate(columns)
            if column.name not in (self._outcome, *self._keep, *self._categorical)
            and (rank := id_rank(column.name, column.text, position == 0)) is not None
        ]
        return columns[min(ranked)[1]] if ranked else None

    def _ids(self, column: Column | None, values: list[pl.Series]) -> pl.Series:
        if any(series.name == "patient_id" for series in values):
            raise InputError("The name patient_id is kept for the id. Rename that column.")
        if column is None:
            frame = pl.DataFrame([series.alias(f"c{i}") for i, series in enumerate(values)])
            repeats = frame.height - frame.unique().height
            if repeats and frame.width > 5:
                self._findings.warnings.append(
                    f"The table has no id column, and repeats {self._small.counted(repeats, 'row')}"
                    " exactly. Check that each patient is in it once."
                )
            return pl.Series("patient_id", range(1, frame.height + 1))
        ids = column.text.str.replace(r"^(\d+)[.,]0+$", "$1").alias("patient_id")
        repeated = (ids.is_duplicated() & ids.is_not_null()).arg_true() + 1
        if repeated.len():
            raise InputError(
                f"{self._table.name} has repeated patient ids: column {column.name}, data rows "
                f"{listing(map(str, repeated), 6)}. The table needs one row per patient: keep each "
                "patient's first stay, or name the id with patient_id under [cohort.table]."
            )
        return ids.cast(pl.Int64) if ids.str.contains(r"^(0|[1-9]\d{0,17})$").all() else ids

    def _reason_to_leave_out(self, column: Column) -> str | None:
        if column.name in (self._outcome, *self._keep, *self._categorical, *self._linear):
            return None
        outcome, name = (without_summary(words(n)) for n in (self._outcome, column.name))
        entry = _entry_called(outcome)
        if (outcome and name == outcome) or (entry and entry.is_leak(column.name)):
            return "leaks"
        numbers = column.cells["with_point"] if column.is_numeric else None
        reason = reason_to_leave_out(column.name, column.text, numbers)
        return reason or (None if column.name else "no name")

    def _report_left_out(self, left_out: dict[str, list[str]]) -> None:
        mend = "To use one, list it in keep under [cohort.table]."
        if leaks := left_out.pop("leaks", None):
            self._findings.warnings.append(
                f"Left out as copies or components of the outcome, which could nearly determine "
                f"it: {listing(leaks)}. {mend}"
            )
        if left_out.pop("no name", None):
            self._findings.warnings.append("Left out values in a column that has no name.")
        for reason, names in left_out.items():
            # Free text may be a measurement written with its unit, which the user wants to know.
            target = self._findings.warnings if "text" in reason else self._findings.notes
            target.append(f"Left out as {reason}: {listing(names)}. {mend}")

    def _read(self, column: Column) -> tuple[Variable, pl.Series]:
        name = column.name
        changes = self._changes.get(name, VariableSettings())
        key = words(name).replace(" ", "_")
        entry = load_dictionary().variables.get(key)
        known = entry or _STATICS.get(key)
        must_be_numeric = name in (self._outcome, *self._linear) or entry or changes.range
        kind: Kind
        if name in self._categorical or not (column.is_numeric or must_be_numeric):
            kind, values = "category", _levels(column.text)
        else:
            values = self._numbers(column, changes, entry)
            levels = set(values.drop_nulls().unique().head(3))
            if not entry and levels and levels <= {0, 1}:
                kind = "indicator"
            elif name in self._linear or key.split("_")[0] == "age":
                kind = "linear"
            else:
                kind = "linear" if len(levels) == 2 and not entry else "biomarker"
        label = changes.label or (known.label if known else name)
        # The table does not say its units, and the dictionary's may not be the hospital's.
        variable = Variable(
            name, label, changes.unit or "", known.group if known else "Other", kind
        )
        return variable, values

    def _numbers(self, column: Column, changes: VariableSettings, entry: Entry | None) -> pl.Series:
        name, values = column.name, self._wide.numbers(column).to_numpy()
        low, high = changes.range or (-LARGEST_VALUE, LARGEST_VALUE)
        censored = column.cells["censored"].fill_null(False).to_numpy()
        reasons = {
            Verdict.NOT_A_NUMBER: column.text.is_not_null().to_numpy() & ~np.isfinite(values),
            Verdict.CENSORED: censored & (self._settings.censored == "drop"),
            Verdict.BELOW_RANGE: values < low,
            Verdict.ABOVE_RANGE: values > high,
        }
        verdicts = np.select(list(reasons.values()), list(reasons), Verdict.VALID)
        rows = np.bincount(verdicts, minlength=max(reasons) + 1).tolist()
        self._audit += [(name, REASONS[v], rows[v]) for v in reasons if rows[v]]
        kept = (verdicts == Verdict.VALID) & np.isfinite(values)
        if at_limit := int((censored & kept).sum()):
            self._censored.append(f"{name} ({self._small.number(at_limit)})")
        outside = rows[Verdict.BELOW_RANGE] + rows[Verdict.ABOVE_RANGE]
        if outside > kept.sum():
            share = self._small.percent(outside, outside + int(kept.sum()))
            text = checks.other_unit_warning(name, share, (low, high), changes.unit or "")
            self._findings.warnings.append(f"{text} They were dropped.")
        if not changes.range:
            self._check_plausible(name, pl.Series(values[kept]), entry)
        return pl.Series(np.where(kept, values, np.nan), nan_to_null=True)

    def _check_plausible(self, name: str, values: pl.Series, entry: Entry | None) -> None:
        mend = f"They were kept; to drop such values, set range under [cohort.variables.{name}]."
        if entry and (outside := int((~values.is_between(*entry.range)).sum())):
            low, high = entry.range
            share = self._small.percent(outside, len(values))
            text = (
                checks.other_unit_warning(name, share, entry.range, entry.unit)
                if outside > len(values) / 2
                else f"{name} has {self._small.counted(outside, 'value')} outside the plausible "
                f"range of {low:g} to {high:g} {entry.unit}."
            )
            self._findings.warnings.append(f"{text} {mend}")
        elif codes := [code for code in _SENTINELS if code in (values.min(), values.max())]:
            self._findings.warnings.append(
                f"{name} has the value {codes[0]}, which often stands for missing. It was kept; if "
                "it is a code, list it in missing_values under [cohort.reading]."
            )


def _entry_called(name: str) -> Entry | None:
    """Recognise "albumin", "serum albumin" and "albumin g dl" as albumin."""
    bare = re.sub("^(serum|plasma) | g d?l$", "", name)
    return load_dictionary().variables.get(bare.replace(" ", "_"))


def _levels(text: pl.Series) -> pl.Series:
    """Merge spellings that differ only in case or spacing into the commonest of them."""
    frame = text.str.replace_all(r"\s+", " ").str.replace(r"^(\d+)\.0$", "$1").to_frame("level")
    level = pl.col("level")
    commonest = level.mode().min().over(level.str.to_lowercase())
    return frame.select(commonest).to_series()
