"""The cohort: a row per eligible patient, with the record of how it was made."""

from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import polars as pl

from etl._model.measured import summary_word
from etl._model.registry import load_source, source_names
from etl._model.settings import ADULT_AGE, CohortSettings
from etl._model.storage import read_metadata, replacing, write_metadata
from etl._model.variable import Variable, with_shared_measures, without_summary
from etl._model.wording import STUDY_UNITS, WINDOW_LABELS

ATTRITION_SCHEMA = {"step": pl.String, "remaining": pl.Int64}
AUDIT_SCHEMA = {"variable": pl.String, "reason": pl.String, "rows": pl.Int64}
COLUMNS_SCHEMA = dict.fromkeys(("column", "role", "reason", "caution"), pl.String)
LAST_STEP = "Outcome observed"


def attrition_steps(settings: CohortSettings, unit: str = "icu_stay") -> dict[str, str]:
    """Return the wording of each column of sql/cohort/attrition.sql."""
    min_age = ADULT_AGE if settings.min_age is None else settings.min_age
    name, short, chosen = STUDY_UNITS[unit]
    steps = {
        "all_stays": f"All {name}s",
        "first_stays": f"{chosen} {short} of each patient",
        "old_enough": f"Age {min_age:g} or more",
        "ended": f"End of {short} known",
        "long_enough": f"{short.capitalize()} of {settings.min_stay_hours:g} h or more",
        "survived": f"Alive at end of {short}",
    }
    if unit == "visit":
        del steps["long_enough"]
    return steps


@dataclass(frozen=True, eq=False)
class Cohort:
    """The eligible patients before imputation, as ``build_cohort`` returns them.

    Every attribute but ``table`` is aggregate.

    Attributes
    ----------
    table : polars.DataFrame
        A row per patient: ``patient_id`` and a column per variable, null where it is unknown.
    outcome : str
        The outcome's column.
    attrition : polars.DataFrame
        Each ``step`` and the number ``remaining``, which is null if the step does not apply.
    audit : polars.DataFrame
        The dropped measurements: ``variable``, ``reason`` and the exact number of ``rows``.
    variables : list of Variable
        Each column's ``name``, ``label``, ``unit``, ``group``, ``kind`` ("biomarker", "linear",
        "indicator" or "category") and ``measure`` (what it summarises; empty for itself).
    warnings, notes : list of str
        What may be wrong with the extract, and how it was read.
    source, source_label, credit : str
        The kind of extract, its name for readers, and whom to credit for the data.
    synthetic : bool
        Whether the extract is marked as synthetic.
    window : str or None
        The setting ``window``, or None for a wide table. ``window_label`` has it in words.
    columns : polars.DataFrame or None
        Each ``column`` of a wide or joined table with its ``role`` ("outcome", "id", "left out", a
        variable's kind and so on), the ``reason`` and any ``caution``.
    outcome_levels : tuple of str, or None
        For an outcome with two values, the other level and then the event.
    event_value : float or None
        The number that stands for the event in ``table``.
    design_columns : dict
        The column of ``table`` for each of "probability", "stratum" and "cluster" that was named.
    unit : str or None
        "icu_stay", "admission" or "visit"; None for a wide table, and in a cohort of format 1.
    look_back_days : float or None
        The days before the last visit that were measured, if the unit is a visit.

    Examples
    --------
    >>> import etl
    >>> cohort = etl.build_cohort(etl.write_synthetic_extract("synthetic", patients=100))
    >>> cohort.attrition["remaining"][-1] == cohort.table["albumin"].count()
    True
    >>> cohort.save("work")
    >>> etl.Cohort.load("work").window_label
    'the whole stay'
    """

    table: pl.DataFrame
    outcome: str
    attrition: pl.DataFrame
    audit: pl.DataFrame
    variables: list[Variable]
    warnings: list[str]
    notes: list[str]
    source: str
    source_label: str
    credit: str
    synthetic: bool
    window: str | None
    columns: pl.DataFrame | None = None
    outcome_levels: tuple[str, str] | None = None
    event_value: float | None = None
    design_columns: dict[str, str] = field(default_factory=dict)
    unit: str | None = None
    look_back_days: float | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A field with a factory has no default on the class for an earlier release's pickle.
        vars(self).update({"design_columns": {}} | state)

    @property
    def window_label(self) -> str | None:
        """The part of the stay that was measured, in words; None for a source without times."""
        if self.window is None:
            return None
        if self.look_back_days is not None:
            days = "1 day" if self.look_back_days == 1 else f"{self.look_back_days:g} days"
            return f"the last visit and the {days} before it"
        special = load_source(self.source).window_labels if self.source in source_names() else {}
        label: str = (WINDOW_LABELS | special).get(self.window, self.window)
        return label.replace("stay", STUDY_UNITS[self.unit or "icu_stay"].short)

    def save(self, directory: str | Path) -> None:
        """Write cohort.parquet, which holds patients' rows, attrition.csv and cohort.json."""
        directory = Path(directory)
        metadata = {each.name: getattr(self, each.name) for each in fields(self)}
        del metadata["table"]
        metadata["attrition"] = self.attrition.rows()
        metadata["audit"] = self.audit.rows()
        metadata["columns"] = None if self.columns is None else self.columns.rows()
        metadata["variables"] = [asdict(variable) for variable in self.variables]
        # The metadata goes first and returns last, so a half-replaced cohort cannot be loaded.
        (directory / "cohort.json").unlink(missing_ok=True)
        with replacing(directory / "cohort.parquet") as partial, partial.open("wb") as file:
            self.table.write_parquet(file)
        with replacing(directory / "attrition.csv") as partial:
            partial.write_text(self.attrition.write_csv(), encoding="utf-8")
        write_metadata(directory / "cohort.json", metadata)

    @classmethod
    def load(cls, directory: str | Path) -> "Cohort":
        """Read what ``save`` wrote, in this release or an earlier one."""
        directory = Path(directory)
        version, saved = read_metadata(directory / "cohort.json")
        saved["attrition"] = pl.DataFrame(saved["attrition"], ATTRITION_SCHEMA, orient="row")
        saved["audit"] = pl.DataFrame(saved["audit"], AUDIT_SCHEMA, orient="row")
        saved["variables"] = [Variable(**variable) for variable in saved["variables"]]
        if saved.get("columns"):
            saved["columns"] = pl.DataFrame(saved["columns"], COLUMNS_SCHEMA, orient="row")
        if saved.get("outcome_levels"):
            saved["outcome_levels"] = tuple(saved["outcome_levels"])
        if version == 1:
            saved["variables"] = _with_measures(saved["variables"], saved["window"] is not None)
        with (directory / "cohort.parquet").open("rb") as file:
            return cls(table=pl.read_parquet(file), **saved)


def _with_measures(variables: list[Variable], from_events: bool) -> list[Variable]:
    """Derive the measures that format 1 did not store."""
    if not from_events:
        return with_shared_measures(variables)

    def measure(variable: Variable) -> str:
        # Only a summary has its word in the label; a user's own variable may be named urine_min.
        stem = without_summary(variable.name)
        word = summary_word(variable.name[len(stem) + 1 :])
        return stem if variable.label.endswith(f", {word}") else variable.name

    return [replace(v, measure=measure(v)) if v.kind == "biomarker" else v for v in variables]
