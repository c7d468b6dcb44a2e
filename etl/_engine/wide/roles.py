"""Decides what each column of a wide or joined table is, and reads its values."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from etl._engine.checks import AuditRows
from etl._engine.outlier_messages import report_declared
from etl._engine.source import Job
from etl._engine.wide import column_types
from etl._engine.wide.binary import Levels, read_named_levels
from etl._engine.wide.cells import Column, whole_numbers_if_exact
from etl._engine.wide.column_types import Content, Unused
from etl._engine.wide.join import Candidate
from etl._engine.wide.names import Names
from etl._engine.wide.rows import is_redcap_marker
from etl._engine.wide.values import ValueReader
from etl._io.table import Table, column_key
from etl._model.cohort import COLUMNS_SCHEMA
from etl._model.dictionary import Entry, load_dictionary, words
from etl._model.errors import InputError
from etl._model.roles import REVIEW_PROBABILITY, REVIEW_SHEET, SURROGATE_ADVICE, Role
from etl._model.variable import AGE, EMERGENCY, MALE, SURGICAL_ICU, Kind, Variable, without_summary
from etl._model.wording import listing, quoted_setting

_STATICS = {static.name: static for static in (AGE, MALE, EMERGENCY, SURGICAL_ICU)}
_FORM_STATUS = {"0", "1", "2", "incomplete", "unverified", "complete"}
_OF_THE_REVIEW = Unused(
    Content.REVIEW,
    "it is recorded only for the reviewed patients, so its gaps would give away who is labelled",
)


@dataclass(eq=False)
class TypedColumns:
    """``values`` also holds the columns that are kept, but are no variables."""

    variables: list[Variable] = field(default_factory=list)
    values: list[pl.Series] = field(default_factory=list)
    columns: pl.DataFrame | None = None  # as Cohort.columns
    audit: AuditRows = field(default_factory=list)
    levels: Levels | None = None  # of an outcome that is written in words


class ColumnClassifier:
    """A candidate that is named like a column of ``measured`` fills that column's gaps."""

    def __init__(
        self, job: Job, names: Names, candidates: list[Candidate], measured: pl.DataFrame
    ) -> None:
        self._settings, self._findings = job.settings, job.findings
        self._names, self._candidates, self._measured = names, candidates, measured
        self._values = ValueReader(job.settings, job.findings)
        self._typed = TypedColumns(audit=self._values.audit)
        self._maybe_codes: list[str] = []
        self._maybe_dates: list[str] = []
        self._left_out: dict[Content, list[str]] = {}

    def classify(self) -> TypedColumns:
        roles = [(c.column.name, *self._take(c)) for c in self._candidates]
        self._report_left_out(self._left_out)
        self._values.report()
        self._report_doubted()
        described = [(*role, " ".join(self._values.cautions[role[0]])) for role in roles]
        self._typed.columns = pl.DataFrame(described, COLUMNS_SCHEMA, orient="row")
        return self._typed

    def _take(self, candidate: Candidate) -> tuple[Role | Kind, str]:
        """Keep or leave out a column, and return its role with the reason."""
        column, names = candidate.column, self._names
        name, design = column.name, names.roles_of(column.name)
        if candidate.role is Role.JOINED_ID:
            return candidate.role, f"{column.file} is joined by it."
        if candidate.role:
            self._left_out.setdefault(Content.IDS, []).append(name)
            if self._settings.table.patient_id:
                return candidate.role, "Named in the study file."
            return candidate.role, "Its name or its values are those of a patient id."
        if name in (REVIEW_PROBABILITY, REVIEW_SHEET):
            is_text = name == REVIEW_SHEET
            self._typed.values.append(column.ids if is_text else column.probabilities())
            return Role.REVIEW, "It records how the patient was drawn for review."
        unused = self._why_unused(candidate)
        is_unwanted = bool(unused) or name in names.drop
        if is_unwanted and not design:
            return Role.LEFT_OUT, self._leave_out(candidate, unused)
        if column.varies:
            raise self._conflict(candidate.table)
        if column.conflict:
            raise InputError(column.conflict)
        if name in self._measured.columns and name != "patient_id":
            self._typed.values.append(self._filled(column))
            role = Role.OUTCOME if name == names.outcome else Role.MEASURED
            return role, "It fills the gaps of the extract's variable of this name."
        if is_unwanted or design not in ([], [Role.STRATUM]):
            is_chance = Role.PROBABILITY in design
            values = column.probabilities() if is_chance else whole_numbers_if_exact(column.ids)
            self._typed.values.append(values)
            role = max(design, key=lambda role: role is not Role.STRATUM)
            return role, f"Named as the {' and the '.join(design)}."
        variable, values, reason = self._read(candidate)
        self._typed.variables.append(variable)
        self._typed.values.append(values)
        if name == names.outcome:
            return Role.OUTCOME, "Named as the outcome."
        also = [*design, "surrogate"] if name in names.surrogates else design
        return variable.kind, reason + "".join(f" Named as a {role}." for role in also)

    def _leave_out(self, candidate: Candidate, unused: Unused | None) -> str:
        name = candidate.column.name
        if unused and unused.content in (Content.IDS, Content.IDS_OR_TEXT):
            self._check_repeats(candidate.original, unused)
        if not unused or name in self._names.drop:
            return "Listed in drop."
        self._left_out.setdefault(unused.content, []).append(name or "an unnamed column")
        return f"Taken for {unused.content}: {unused.sign}."

    def _filled(self, column: Column) -> pl.Series:
        """Add a joined column's values to a variable that was made from the extract's events."""
        own, name = self._measured.get_column(column.name), column.name
        is_flag = own.count() and own.is_in([0.0, 1.0]).all()
        named = read_named_levels(column, "yes", self._findings) if is_flag else None
        entry = load_dictionary().variables.get(name)
        changes = self._names.changes_of(name)
        given = named[0] if named else self._values.numbers(column, changes, entry)
        differing = column.cells.filter(((own - given).abs() > 1e-9 * own.abs()).fill_null(False))
        if differing.height:
            rows = (f"{file}, data row {row}" for file, row in differing["file", "row"].rows()[:5])
            raise InputError(
                f"{name} has values that conflict with the extract's own: {'; '.join(rows)}. Mend "
                "or empty those cells or, if it is another variable, rename the column."
            )
        return own.fill_null(given)

    def _conflict(self, table: Table) -> InputError:
        varying = [c for c in self._candidates if c.column.varies and not self._why_unused(c)]
        names = [c.column.name for c in varying if c.column.name not in self._names.drop]
        return InputError(
            f"{table.name} is a REDCap export with a row per instrument or event, and some "
            f"records have several different values of {listing(names, 12)}. The table needs one "
            "value per patient: export a single event or instance, or list the predictors among "
            "these in drop under [cohort]."
        )

    def _why_unused(self, candidate: Candidate) -> Unused | None:
        column = candidate.original
        if candidate.column.name in self._names.chosen:
            return None
        if candidate.is_of_the_reviewed:
            return _OF_THE_REVIEW
        if column_key(column.name) in self._names.id_keys:
            return Unused(Content.IDS, "its name is that of an id")
        outcome, name = (without_summary(words(n)) for n in (self._names.outcome, column.name))
        entry = _entry_called(outcome)
        is_leak = (outcome and name == outcome) or (entry and entry.is_leak(column.name))
        if is_leak and self._names.find(self._names.outcome):
            return Unused(Content.LEAKS, "its name says so")
        if is_redcap_marker(column.name):
            return Unused(Content.REDCAP, "it says which form or event a row is from")
        is_named_complete = re.search(r"(^| )complete( \d+)?$", name)
        if is_named_complete and self._is_form_status(column, candidate.table):
            return Unused(Content.REDCAP, "it says whether a form was completed")
        unused = column_types.why_unused(column)
        return unused or (None if column.name else Unused(Content.UNNAMED, "its heading is empty"))

    def _is_form_status(self, column: Column, table: Table) -> bool:
        statuses = set(column.text.drop_nulls().str.to_lowercase().str.strip_suffix(".0"))
        # Without REDCap's layout, treatment_complete = 0 or 1 may well describe the patient.
        has_record_id = "record id" in map(words, table.columns)
        has_marker = any(map(is_redcap_marker, table.columns))
        is_redcap = has_marker or (has_record_id and not statuses <= {"0", "1"})
        return is_redcap and statuses <= _FORM_STATUS

    def _check_repeats(self, column: Column, unused: Unused) -> None:
        is_id = unused.content is Content.IDS or column.text.str.contains(r"^\S*\d\S*$").all()
        has_clusters = Role.CLUSTER in self._names.design
        if is_id and not has_clusters and column_types.may_repeat_patients(column):
            known = column.text.drop_nulls()
            repeats = self._findings.small.counted(known.len() - known.n_unique(), "row")
            text = (
                f"{column.name} looks like an id, and repeats an earlier value in {repeats}. Each "
                "row counts as a patient of its own, so if this is the patient's id, intervals "
                "will be too narrow: keep one row per patient, and set patient_id = "
                f"{quoted_setting(column.name)} under [cohort.table], or name it as cluster under "
                "[roles]."
            )
            self._findings.warnings.append(text)
            self._values.cautions[column.name] = [text]

    def _read(self, candidate: Candidate) -> tuple[Variable, pl.Series, str]:
        column, names = candidate.column, self._names
        name, changes = column.name, names.changes_of(column.name)
        key = words(name).replace(" ", "_")
        # A column of words under a test's name, as rbc = normal, is not that test.
        has_numbers = column.cells["mark"].count() or not column.text.count()
        entry = load_dictionary().variables.get(key) if has_numbers else None
        known = entry or _STATICS.get(key)
        report_declared(candidate.table, candidate.original.position, name, self._findings)
        kind: Kind
        event = self._settings.event
        if name == names.outcome and (named := read_named_levels(column, event, self._findings)):
            self._values.count_gaps(column)
            kind, reason, (values, self._typed.levels) = "indicator", "", named
        elif reason := self._why_category(column, entry) or "":
            kind, values = "category", self._values.levels(column)
        else:
            values = self._values.numbers(column, changes, entry)
            distinct = np.unique(values.drop_nulls().to_numpy())
            kind, reason = self._numeric_kind(name, distinct, entry)
            if kind == "biomarker" and name not in names.chosen + names.numeric and not entry:
                ordinary = np.setdiff1d(distinct, self._values.outlying(name))
                self._doubt(name, ordinary, values.count())
        # Unless the table says its units they stay unknown: the dictionary's may not be its own.
        label = changes.label or (known.label if known else name)
        group = known.group if known else "Other"
        return Variable(name, label, changes.unit or column.unit, group, kind), values, reason

    def _why_category(self, column: Column, entry: Entry | None) -> str | None:
        if column.name in self._names.categorical:
            return "Listed in categorical."
        if column.name in self._names.numeric:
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
        if column.name not in self._names.keep and not entry and column_types.is_nominal(column):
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
        if name in self._names.linear:
            return "linear", "Listed in linear."
        if words(name).split(" ")[0] == "age":
            return "linear", "It is an age."
        if len(distinct) == 2 and not entry:
            return "linear", "It holds two different numbers."
        return "biomarker", "It holds numbers." if len(distinct) else "It is empty."

    def _doubt(self, name: str, distinct: np.ndarray, count: int) -> None:
        # In a handful of rows, any whole numbers are few.
        if count > 2 * len(distinct) and column_types.may_be_codes(name, distinct):
            self._maybe_codes.append(name)
            self._values.cautions[name].append("Its few whole numbers may be codes for categories.")
        elif column_types.may_be_dates(distinct):
            self._maybe_dates.append(name)
            self._values.cautions[name].append("Its numbers may be dates, written as day numbers.")

    def _report_doubted(self) -> None:
        if names := self._maybe_codes:
            self._findings.warnings.append(
                f"These hold a few whole numbers that may be codes, and were used as measurements: "
                f"{listing(names)}. For codes, set categorical = {quoted_setting(names)} under "
                "[cohort.table]; list scores or counts in linear or keep."
            )
        if names := self._maybe_dates:
            self._findings.warnings.append(
                f"These may be dates written as day numbers, and were used as measurements: "
                f"{listing(names)}. For dates, set drop = {quoted_setting(names)} "
                "under [cohort]; list measurements in keep under [cohort.table]."
            )

    def _report_left_out(self, left_out: dict[Content, list[str]]) -> None:
        mend = "To use one, list it in keep under [cohort.table]."
        if leaks := left_out.pop(Content.LEAKS, None):
            self._findings.warnings.append(
                f"Left out as {Content.LEAKS}, which could nearly determine it: {listing(leaks)}. "
                f"{mend} It may also be named {SURROGATE_ADVICE}."
            )
        if fields := left_out.pop(Content.REVIEW, None):
            self._findings.notes.append(
                "Left out because they are recorded only for the reviewed patients, so that their "
                f"gaps would give away who is labelled: {listing(fields)}. {mend}"
            )
        if left_out.pop(Content.UNNAMED, None):
            self._findings.warnings.append("Left out values in a column that has no name.")
        for content, names in left_out.items():
            # Free text may be a measurement written with its unit, which the user wants to know.
            may_be_text = content is Content.IDS_OR_TEXT
            target = self._findings.warnings if may_be_text else self._findings.notes
            target.append(f"Left out as {content}: {listing(names)}. {mend}")


def _entry_called(name: str) -> Entry | None:
    """Recognise "albumin", "serum albumin" and "albumin g dl" as albumin."""
    bare = re.sub("^(serum|plasma) | g d?l$", "", name)
    return load_dictionary().variables.get(bare.replace(" ", "_"))
