"""Reads a table with a row per patient, and decides what each of its columns is."""

import json
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import polars as pl

from etl._engine import doubts
from etl._io.database import Database
from etl._io.table import Table
from etl._model.cohort import COLUMNS_SCHEMA
from etl._model.dictionary import Entry, load_dictionary, words
from etl._model.errors import InputError
from etl._model.findings import Findings
from etl._model.settings import CohortSettings, VariableSettings
from etl._model.variable import AGE, EMERGENCY, MALE, SURGICAL_ICU, Kind, Variable, without_summary
from etl._model.wording import listing
from etl._sources.table import column_types
from etl._sources.table.cells import Column, WideTable
from etl._sources.table.column_types import Unused
from etl._sources.table.rows import is_redcap_marker, joined_records, patient_rows
from etl._sources.table.values import ValueReader

_STATICS = {static.name: static for static in (AGE, MALE, EMERGENCY, SURGICAL_ICU)}
_FORM_STATUS = {"0", "1", "2", "incomplete", "unverified", "complete"}
_LEAKS = "copies or components of the outcome"
_REDCAP = "REDCap's own columns"


@dataclass(frozen=True, eq=False)
class TypedTable:
    """A table's patients. Nothing here requires an outcome, or ids that are all different."""

    ids: pl.Series | None  # as text, under the column's own name
    rows: pl.Series  # each patient's data row in the file, counting from 1
    variables: list[Variable]
    values: list[pl.Series]  # one per variable
    columns: pl.DataFrame  # as Cohort.columns
    audit: list[tuple[str, str, int]]


def read_typed_table(
    database: Database,
    table: Table,
    settings: CohortSettings,
    findings: Findings,
    outcome: str | None,
) -> TypedTable:
    """Read a table. ``outcome``, and each name in the settings, must be one of its columns."""
    for name, times in Counter(name.casefold() for name in table.columns if name).items():
        if times > 1:
            table.find(name)  # raises, naming the column
    return _Reader(database, table, settings, findings, outcome).read()


class _Reader:
    def __init__(
        self,
        database: Database,
        table: Table,
        settings: CohortSettings,
        findings: Findings,
        outcome: str | None,
    ) -> None:
        self._table, self._settings = table, settings
        self._findings, self._outcome = findings, outcome
        self._drop = self._named(settings.drop, "drop under [cohort]")
        self._keep = self._named(settings.table.keep, "keep under [cohort.table]")
        self._linear = self._named(settings.table.linear, "linear under [cohort.table]")
        self._categorical = self._named(
            settings.table.categorical, "categorical under [cohort.table]"
        )
        changed = self._named(tuple(settings.variables), "its name under [cohort.variables]")
        self._changes = dict(zip(changed, settings.variables.values(), strict=True))
        if outcome in self._drop + self._categorical:
            raise InputError(
                f"The outcome, '{outcome}', is in drop or categorical. Remove it there."
            )
        ranged = [name for name, changes in self._changes.items() if changes.range]
        self._numeric = [outcome, *self._linear, *ranged]
        self._chosen = [outcome, *self._keep, *self._categorical, *self._linear]
        positions = [
            i for i, name in enumerate(table.columns) if name in self._numeric + self._keep
        ]
        self._wide = WideTable(database, table, settings.reading, positions)
        self._values = ValueReader(self._wide, settings, findings)
        self._doubted: dict[str, list[str]] = {"codes": [], "dates": []}
        self._has_redcap_rows = any(map(is_redcap_marker, table.columns))

    def read(self) -> TypedTable:
        columns = [column for column in self._wide.columns if column.name or column.text.count()]
        columns = patient_rows(columns, self._findings)
        if not columns[0].cells.height:
            raise InputError(f"{self._table.name} has a header and no rows. Export it again.")
        columns = [c.without(self._changes_of(c).missing_values) for c in columns]
        id_position = self._id_position(columns)
        columns, conflicts = self._one_row_per_record(columns, id_position)
        ids, variables, values, roles = None, [], [], []
        left_out: dict[str, list[str]] = {}
        for column in columns:
            unused = self._why_unused(column)
            if column.position == id_position:
                ids, role = _id_text(column), "id"
                reason = "Named in the study file." if self._settings.table.patient_id else ""
                reason = reason or "Its name or its values are those of a patient id."
                left_out.setdefault("ids", []).append(column.name)
            elif unused or column.name in self._drop:
                role, reason = "left out", "Listed in drop."
                if unused and column.name not in self._drop:
                    reason = f"Taken for {unused.what}: {unused.sign}."
                    left_out.setdefault(unused.what, []).append(column.name or "an unnamed column")
                if unused and unused.what.startswith("ids"):
                    self._check_repeats(column, unused)
            else:
                if column.name in conflicts:
                    raise self._conflict([c for c in columns if c.name in conflicts])
                variable, series, reason = self._read(column)
                role = "outcome" if column.name == self._outcome else variable.kind
                variables.append(variable)
                values.append(series)
            roles.append((column.name, role, reason))
        self._report_left_out(left_out)
        self._values.report()
        self._report_doubted()
        cautions = self._values.cautions
        described = [(*role, " ".join(cautions.get(role[0], []))) for role in roles]
        return TypedTable(
            ids,
            columns[0].cells["row"],
            variables,
            values,
            pl.DataFrame(described, COLUMNS_SCHEMA, orient="row"),
            self._values.audit,
        )

    def _named(self, names: tuple[str, ...], setting: str) -> list[str]:
        table = self._table
        return [table.columns[table.require(name, f"Mend {setting}.")] for name in names]

    def _changes_of(self, column: Column) -> VariableSettings:
        return self._changes.get(column.name) or VariableSettings()

    def _id_position(self, columns: list[Column]) -> int | None:
        if named := self._settings.table.patient_id:
            return self._table.require(named, "Mend patient_id under [cohort.table].")
        # REDCap puts the record's id first, whatever it is called, and its own columns next.
        if len(columns) > 1 and is_redcap_marker(columns[1].name):
            return columns[0].position
        ranked = [
            (rank, column.position)
            for column in columns
            if column.name not in (self._outcome, *self._keep, *self._categorical)
            and (rank := column_types.id_rank(column, column is columns[0])) is not None
        ]
        return min(ranked)[1] if ranked else None

    def _one_row_per_record(
        self, columns: list[Column], id_position: int | None
    ) -> tuple[list[Column], list[str]]:
        ids = next((_id_text(c) for c in columns if c.position == id_position), None)
        if ids is None or not self._has_redcap_rows or not ids.drop_nulls().is_duplicated().any():
            return columns, []
        self._findings.notes.append(
            "The table is a REDCap export with a row per instrument or event. The rows of each "
            "record were joined into one."
        )
        return joined_records(columns, ids)

    def _conflict(self, conflicting: list[Column]) -> InputError:
        names = [
            c.name for c in conflicting if c.name not in self._drop and not self._why_unused(c)
        ]
        return InputError(
            f"{self._table.name} is a REDCap export with a row per instrument or event, and some "
            f"records have several different values of {listing(names, 12)}. The table needs one "
            "value per patient: export a single event or instance, or list the predictors among "
            "these in drop under [cohort]."
        )

    def _why_unused(self, column: Column) -> Unused | None:
        if column.name in self._chosen:
            return None
        outcome, name = (without_summary(words(n)) for n in (self._outcome or "", column.name))
        entry = _entry_called(outcome)
        if (outcome and name == outcome) or (entry and entry.is_leak(column.name)):
            return Unused(_LEAKS, "its name says so")
        if is_redcap_marker(column.name):
            return Unused(_REDCAP, "it says which form or event a row is from")
        if re.search(r"(^| )complete( \d+)?$", name) and self._is_form_status(column):
            return Unused(_REDCAP, "it says whether a form was completed")
        unused = column_types.why_unused(column)
        return unused or (None if column.name else Unused("no name", "its heading is empty"))

    def _is_form_status(self, column: Column) -> bool:
        statuses = set(column.text.drop_nulls().str.to_lowercase().str.strip_suffix(".0"))
        # Without REDCap's layout, treatment_complete = 0 or 1 may well describe the patient.
        has_record_id = "record id" in map(words, self._table.columns)
        is_redcap = self._has_redcap_rows or (has_record_id and not statuses <= {"0", "1"})
        return is_redcap and statuses <= _FORM_STATUS

    def _check_repeats(self, column: Column, unused: Unused) -> None:
        is_id = unused.what == "ids" or column.text.str.contains(r"^\S*\d\S*$").all()
        if is_id and column_types.may_repeat_patients(column):
            known = column.text.drop_nulls()
            repeats = self._findings.small.counted(known.len() - known.n_unique(), "row")
            text = (
                f"{column.name} looks like an id, and repeats an earlier value in {repeats}. Each "
                "row counts as a patient of its own, so if this is the patient's id, intervals "
                "will be too narrow: keep one row per patient, and set patient_id = "
                f"{json.dumps(column.name, ensure_ascii=False)} under [cohort.table]."
            )
            self._findings.warnings.append(text)
            self._values.cautions[column.name] = [text]

    def _read(self, column: Column) -> tuple[Variable, pl.Series, str]:
        name, changes = column.name, self._changes_of(column)
        key = words(name).replace(" ", "_")
        # A column of words under a test's name, as rbc = normal, is not that test.
        has_numbers = column.cells["mark"].count() or not column.text.count()
        entry = load_dictionary().variables.get(key) if has_numbers else None
        known = entry or _STATICS.get(key)
        doubts.report_declared(self._table, column.position, name, self._findings)
        kind: Kind
        if reason := self._why_category(column, entry):
            kind, values = "category", self._values.levels(column)
        else:
            values = self._values.numbers(column, changes, entry)
            distinct = np.unique(values.drop_nulls().to_numpy())
            kind, reason = self._numeric_kind(name, distinct, entry)
            if kind == "biomarker" and name not in self._chosen + self._numeric and not entry:
                self._doubt(
                    name, np.setdiff1d(distinct, self._values.suspected(name)), values.count()
                )
        if name == self._outcome:
            reason = "Named as the outcome."
        # Unless the table says its units they stay unknown: the dictionary's may not be its own.
        label = changes.label or (known.label if known else name)
        group = known.group if known else "Other"
        return Variable(name, label, changes.unit or column.unit, group, kind), values, reason

    def _why_category(self, column: Column, entry: Entry | None) -> str | None:
        if column.name in self._categorical:
            return "Listed in categorical."
        if column.name in self._numeric:
            return None
        if column.declared.is_labelled and not column.is_numeric:
            if column.declared.numbers is None:
                return "The file has labels for its values."
            self._findings.notes.append(
                f"{column.name} has labels for most of its values, and was taken for a category. "
                "To use it as numbers, list it in linear under [cohort.table]."
            )
            return "The file has labels for most of its values."
        if not (column.is_numeric or entry):
            return "It holds words."
        if column.name not in self._keep and not entry and column_types.is_nominal(column):
            self._findings.notes.append(
                f"{column.name} holds whole numbers under the name of a category, and was taken "
                "for one. To use it as numbers, list it in linear under [cohort.table]."
            )
            return "It holds whole numbers under the name of a category."
        return None

    def _numeric_kind(
        self, name: str, distinct: np.ndarray, entry: Entry | None
    ) -> tuple[Kind, str]:
        if not entry and len(distinct) and np.isin(distinct, (0, 1)).all():
            return "indicator", "It holds only 0 and 1."
        if name in self._linear:
            return "linear", "Listed in linear."
        if words(name).split(" ")[0] == "age":
            return "linear", "It is an age."
        if len(distinct) == 2 and not entry:
            return "linear", "It holds two different numbers."
        return "biomarker", "It holds numbers." if len(distinct) else "It is empty."

    def _doubt(self, name: str, distinct: np.ndarray, count: int) -> None:
        # In a handful of rows, any whole numbers are few.
        if count > 2 * len(distinct) and column_types.may_be_codes(name, distinct):
            what, caution = "codes", "Its few whole numbers may be codes for categories."
        elif column_types.may_be_dates(distinct):
            what, caution = "dates", "Its numbers may be dates, written as day numbers."
        else:
            return
        self._doubted[what].append(name)
        self._values.cautions.setdefault(name, []).append(caution)

    def _report_doubted(self) -> None:
        if names := self._doubted["codes"]:
            self._findings.warnings.append(
                f"These hold a few whole numbers that may be codes, and were used as measurements: "
                f"{listing(names)}. For codes, set categorical = "
                f"{json.dumps(names, ensure_ascii=False)} under [cohort.table]; list scores or "
                "counts in linear or keep."
            )
        if names := self._doubted["dates"]:
            self._findings.warnings.append(
                f"These may be dates written as day numbers, and were used as measurements: "
                f"{listing(names)}. For dates, set drop = {json.dumps(names, ensure_ascii=False)} "
                "under [cohort]; list measurements in keep under [cohort.table]."
            )

    def _report_left_out(self, left_out: dict[str, list[str]]) -> None:
        mend = "To use one, list it in keep under [cohort.table]."
        if leaks := left_out.pop(_LEAKS, None):
            self._findings.warnings.append(
                f"Left out as {_LEAKS}, which could nearly determine it: {listing(leaks)}. {mend}"
            )
        if left_out.pop("no name", None):
            self._findings.warnings.append("Left out values in a column that has no name.")
        for what, names in left_out.items():
            # Free text may be a measurement written with its unit, which the user wants to know.
            target = self._findings.warnings if "text" in what else self._findings.notes
            target.append(f"Left out as {what}: {listing(names)}. {mend}")


def _id_text(column: Column) -> pl.Series:
    return column.text.str.replace(r"^(\d+)[.,]0+$", "$1").alias(column.name)


def _entry_called(name: str) -> Entry | None:
    """Recognise "albumin", "serum albumin" and "albumin g dl" as albumin."""
    bare = re.sub("^(serum|plasma) | g d?l$", "", name)
    return load_dictionary().variables.get(bare.replace(" ", "_"))
