"""Chooses a study's variables from the dictionary and the settings, and lays them out for SQL."""

from collections.abc import Collection

import polars as pl

from etl._engine.diagnoses import check_diagnoses, diagnosis_called
from etl._engine.source import Job, Source
from etl._io.numbers import numbers_among
from etl._io.table import column_key
from etl._model.dictionary import Entry, Rule, code_key, load_dictionary, own_codes
from etl._model.errors import InputError
from etl._model.measured import Measured
from etl._model.roles import SURROGATE_ADVICE
from etl._model.settings import LARGEST_VALUE, VariableSettings
from etl._model.variable import without_summary
from etl._model.wording import check_known, suggestion

# Values stored in single precision, such as an FiO2 of 0.20999999, are still on their limit.
_TOLERANCE = 1e-7


def select_variables(
    source: Source, job: Job, codes_seen: Collection[str] | None = None
) -> list[Measured]:
    """Return the outcome, unless it comes from elsewhere, then the predictors.

    Where the extract's codes are known beforehand, as ``codes_seen``, a dictionary variable is used
    only if it occurs.
    """
    dictionary, settings = load_dictionary().variables, job.settings
    changed = [n for n, v in settings.variables.items() if v.codes or not _is_of_a_table(job, n)]
    names = list(dict.fromkeys([*dictionary, *changed]))
    outcome = _outcome_name(source, job, names)
    known = names + [static.name for static in source.statics]
    check_diagnoses(source, settings, known)
    known += settings.diagnoses
    check_known("add under [cohort]", settings.add, [*names, *settings.diagnoses], "a variable")
    dropped = [name for name in settings.drop if not job.inventory.joins(name)]
    check_known("drop under [cohort]", dropped, known, "a variable")
    if (named := outcome or diagnosis_called(settings.outcome, settings)) in settings.drop:
        raise InputError(f"drop under [cohort] names the outcome, '{named}'. Remove it there.")
    surrogates = _measured_surrogates(source, job, known)

    claimed = own_codes(settings)
    selected = []
    for name in sorted(names, key=lambda name: name != outcome):
        changes = settings.variables.get(name, VariableSettings())
        entry = _changed_entry(name, dictionary.get(name), changes)
        if changes.codes is None:
            usual = map(code_key, source.codes_of(name, entry))
            codes = [code for code in usual if code not in claimed]
        else:
            codes = [code_key(code) for code in changes.codes]
        asked = name in (outcome, *settings.add, *surrogates, *changed)
        is_dropped = name in settings.drop and name not in surrogates
        if is_dropped or not (asked or _is_usual(source, entry, codes, codes_seen)):
            continue
        _check_codes(source, name, codes, changes)
        summaries = changes.summaries or settings.summaries or source.summaries.get(name, ("mean",))
        if name == outcome:
            summaries = changes.summaries or ("mean",)
        distinct = tuple(dict.fromkeys(codes)), tuple(dict.fromkeys(summaries))
        selected.append(Measured(name, entry, *distinct, changes.missing_values, name == outcome))
    _check_selection(source, selected, surrogates)
    return selected


def required_outcome(job: Job, selected: list[Measured]) -> Measured | None:
    """Return the outcome, if the run cannot go on without its events."""
    return next((v for v in selected if v.is_outcome and job.needs_measured_outcome), None)


def items_frame(source: Source, selected: list[Measured]) -> pl.DataFrame:
    """Return a row per code, with its variable's position, limits and conversions."""
    rows = []
    for position, variable in enumerate(selected):
        entry = variable.entry
        by_code = {code_key(code): rule for code, rule in entry.by_code.items()}
        low, high = entry.range
        size = entry.by_size or Rule()
        size_low, size_high = size.between or (None, None)
        for code in variable.codes:
            rule = by_code.get(code)
            row = {
                "code": code,
                "origin": source.table_of(code),
                "variable": position,
                "checks_unit": bool(entry.unit) and not rule and not entry.by_size,
                "needs_unit": False,
                "at_admission": entry.at_admission,
                "arterial": entry.arterial,
                "parts": len(variable.parts) if code in variable.parts else 1,
                "missing_numbers": numbers_among(variable.missing_values),
                "low": low - _TOLERANCE * abs(low),
                "high": high + _TOLERANCE * abs(high),
                "code_factor": rule and rule.slope,
                "code_offset": rule and rule.offset,
                "size_low": size_low,
                "size_high": size_high,
                "size_factor": size.slope,
                "size_offset": size.offset,
            }
            rows.append(row)
    return pl.DataFrame(rows, infer_schema_length=None).with_columns(
        pl.col("code").cast(pl.Int64 if source.code_column else pl.String),
        pl.col("variable").cast(pl.Int32),
        pl.col("missing_numbers").cast(pl.List(pl.Float64)),
        pl.col("^(code|size)_.*$").cast(pl.Float64),
    )


def units_frame(selected: list[Measured]) -> pl.DataFrame:
    """Return a row per variable and unit spelling. Of two rows for one unit the later counts."""
    rows = [
        (position, spelling, rule.slope, rule.offset)
        for position, variable in enumerate(selected)
        for unit, rule in [(variable.entry.unit, Rule()), *variable.entry.by_unit.items()]
        for spelling in load_dictionary().spellings(unit)
    ]
    schema = {"variable": pl.Int32, "unit": pl.String, "factor": pl.Float64, "shift": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").with_row_index("priority")


def _is_of_a_table(job: Job, name: str) -> bool:
    """Say whether a name is a joined column's, or that of an outcome that is still to be joined."""
    is_awaited = not job.roles.require_outcome and name == job.settings.outcome
    return is_awaited or job.inventory.joins(name)


def _outcome_name(source: Source, job: Job, names: list[str]) -> str | None:
    outcome = job.settings.outcome
    if diagnosis_called(outcome, job.settings):
        return None
    name = next((name for name in (outcome, outcome.strip().lower()) if name in names), None)
    if job.needs_measured_outcome and name is None:
        joined = [column for table in job.inventory.joined for column in table.columns]
        hint = suggestion(outcome, [*names, *job.settings.diagnoses, *joined])
        raise InputError(
            f"The outcome '{outcome}' is not in the variable dictionary"
            f"{' or a joined table' if joined else ''}.{hint} "
            "A new variable needs its codes under [cohort.variables.<name>] in a study file, or "
            "a table that holds it, given with --join."
        )
    if name is None or job.needs_measured_outcome:
        return name
    entry, changes = load_dictionary().variables.get(name), job.settings.variables.get(name)
    has_codes = (changes and changes.codes) or (entry and list(source.codes_of(name, entry)))
    return name if has_codes else None


def _measured_surrogates(source: Source, job: Job, known: list[str]) -> set[str]:
    """Return the variables that are surrogates, and refuse a misspelt role before any reading."""
    by_key = {column_key(name): name for name in known}
    ids = ["patient_id", *source.patient_id_names]
    roles = [("surrogates", name) for name in job.roles.surrogates]
    surrogates = set()
    for role, name in [*roles, *job.roles.design.items()]:
        key = column_key(name)
        variable = by_key.get(key) or by_key.get(without_summary(key))
        if job.inventory.joins(name) or key in map(column_key, ids):
            continue
        if variable is None:
            joined = [column for table in job.inventory.joined for column in table.columns]
            raise InputError(
                f"{role} under [roles] names '{name}', which is neither a variable nor a column "
                f"of a joined table.{suggestion(name, [*known, *joined, *ids])}"
            )
        if role == "surrogates":
            surrogates.add(variable)
    return surrogates


def _changed_entry(name: str, entry: Entry | None, changes: VariableSettings) -> Entry:
    where = f"[cohort.variables.{name}]"
    if entry is None:
        if not changes.codes:
            raise InputError(
                f"{where} is not a dictionary variable, so it needs codes."
                f"{suggestion(name, load_dictionary().variables)}"
            )
        limits = (-LARGEST_VALUE, LARGEST_VALUE)
        entry = Entry(label=name, group="Added", unit=changes.unit or "", range=limits)
    elif changes.unit not in (None, *load_dictionary().spellings(entry.unit)):
        raise InputError(
            f"{where} sets unit to '{changes.unit}', but {name} is always reported in "
            f"{entry.unit}. Remove unit, and convert the extract's values with convert or units."
        )
    by_code = {code: Rule(**rule.model_dump()) for code, rule in changes.convert.items()}
    by_unit = {unit: Rule(**rule.model_dump()) for unit, rule in changes.units.items()}
    update = {"label": changes.label or entry.label, "range": changes.range or entry.range}
    rules = {"by_code": entry.by_code | by_code, "by_unit": entry.by_unit | by_unit}
    return entry.model_copy(update={**update, **rules})


def _is_usual(source: Source, entry: Entry, codes: list[str], seen: Collection[str] | None) -> bool:
    has_codes = any(seen is None or code in seen for code in codes)
    return has_codes and (source.uses_optional or not entry.optional)


def _check_codes(source: Source, name: str, codes: list[str], changes: VariableSettings) -> None:
    where = f"[cohort.variables.{name}]"
    if not codes:
        raise InputError(
            f"The dictionary has no code for '{name}' in {source.label}. Choose another "
            f"variable, or give its codes under {where}."
        )
    for code in codes:
        if demand := source.check_code(code):
            raise InputError(f"codes under {where} must {demand}.")
    for code in changes.convert:
        if code_key(code) not in codes:
            raise InputError(
                f"convert under {where} names '{code}', which is not among the variable's codes."
                f"{suggestion(code, codes)}"
            )


def _check_outcome(
    source: Source, outcome: Measured, others: list[Measured], surrogates: set[str]
) -> None:
    if len(outcome.summaries) > 1:
        raise InputError(
            f"summaries under [cohort.variables.{outcome.name}] must hold one summary, because "
            "this variable is the outcome."
        )
    leaks = set(map(code_key, source.leak_codes_of(outcome.entry)))
    for variable in others:
        is_leak = outcome.entry.is_leak(variable.name) or leaks.intersection(variable.codes)
        if is_leak and variable.name not in surrogates:
            raise InputError(
                f"[cohort.variables.{variable.name}] is a copy or a component of the outcome "
                f"{outcome.name}, so it cannot be a predictor. Remove it from the study file, or "
                f"name it {SURROGATE_ADVICE}."
            )


def _check_selection(source: Source, selected: list[Measured], surrogates: set[str]) -> None:
    if selected and selected[0].is_outcome:
        _check_outcome(source, selected[0], selected[1:], surrogates)
    owners: dict[str, str] = {}
    columns = ["patient_id", *(static.name for static in source.statics)]
    for variable in selected:
        for code in variable.codes:
            if owners.setdefault(code, variable.name) != variable.name:
                raise InputError(
                    f"The code '{code}' belongs to both {owners[code]} and {variable.name}. "
                    "Remove it from the codes of one."
                )
        for name in (variable.column(summary).name for summary in variable.summaries):
            if name in columns:
                raise InputError(
                    f"Two columns of the cohort would be named '{name}'. Rename that variable "
                    "under [cohort.variables]."
                )
            columns.append(name)
