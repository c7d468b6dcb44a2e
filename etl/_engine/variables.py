"""Chooses a study's variables from the dictionary and the settings, and lays them out for SQL."""

from collections.abc import Collection

import polars as pl

from etl._engine.source import Source
from etl._io.numbers import numbers_among
from etl._model.dictionary import Entry, Rule, load_dictionary
from etl._model.errors import InputError
from etl._model.measured import Measured
from etl._model.settings import LARGEST_VALUE, CohortSettings, VariableSettings
from etl._model.wording import suggestion

# Values stored in single precision, such as an FiO2 of 0.20999999, are still on their limit.
_TOLERANCE = 1e-7


def select_variables(
    source: Source, settings: CohortSettings, codes_seen: Collection[str] | None = None
) -> list[Measured]:
    """Return the outcome, then the predictors.

    Where the extract's codes are known beforehand, as ``codes_seen``, a dictionary variable is used
    if it occurs.
    """
    dictionary = load_dictionary().variables
    names = [*dictionary, *(name for name in settings.variables if name not in dictionary)]
    outcome = _outcome_name(settings.outcome, names)
    _check_known("add", settings.add, names)
    _check_known("drop", settings.drop, names + [static.name for static in source.statics])
    if outcome in settings.drop:
        raise InputError(f"drop under [cohort] names the outcome, '{outcome}'. Remove it there.")

    claimed = {code_key(code) for v in settings.variables.values() for code in v.codes or ()}
    selected = []
    for name in sorted(names, key=lambda name: name != outcome):
        changes = settings.variables.get(name, VariableSettings())
        entry = _changed_entry(name, dictionary.get(name), changes)
        if changes.codes is None:
            usual = map(code_key, source.codes_of(name, entry))
            codes = [code for code in usual if code not in claimed]
        else:
            codes = [code_key(code) for code in changes.codes]
        asked = name == outcome or name in settings.add or name in settings.variables
        if name in settings.drop or not (asked or _is_usual(source, entry, codes, codes_seen)):
            continue
        _check_codes(source, name, codes, changes)
        summaries = changes.summaries or settings.summaries or source.summaries.get(name, ("mean",))
        if name == outcome:
            summaries = changes.summaries or ("mean",)
        distinct = tuple(dict.fromkeys(codes)), tuple(dict.fromkeys(summaries))
        selected.append(Measured(name, entry, *distinct, changes.missing_values))
    _check_selection(source, selected)
    return selected


def code_key(code: str) -> str:
    return code.strip().lower()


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
            rows.append(
                {
                    "code": code,
                    "origin": source.table_of(code),
                    "variable": position,
                    "checks_unit": bool(entry.unit) and not rule and not entry.by_size,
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
            )
    code_type = pl.Int64 if source.code_column else pl.String
    return pl.DataFrame(rows, infer_schema_length=None).with_columns(
        pl.col("code").cast(code_type),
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


def _outcome_name(outcome: str, names: list[str]) -> str:
    if outcome in names:
        return outcome
    if outcome.strip().lower() in names:
        return outcome.strip().lower()
    raise InputError(
        f"The outcome '{outcome}' is not in the variable dictionary.{suggestion(outcome, names)} "
        "A new variable needs its codes under [cohort.variables.<name>] in a study file."
    )


def _check_known(key: str, asked: tuple[str, ...], names: list[str]) -> None:
    for name in asked:
        if name not in names:
            raise InputError(
                f"{key} under [cohort] names '{name}', which is not a variable."
                f"{suggestion(name, names)}"
            )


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
    return entry.model_copy(
        update={
            "label": changes.label or entry.label,
            "range": changes.range or entry.range,
            "by_code": entry.by_code | by_code,
            "by_unit": entry.by_unit | by_unit,
        }
    )


def _is_usual(
    source: Source, entry: Entry, codes: list[str], codes_seen: Collection[str] | None
) -> bool:
    if codes_seen is not None:
        return any(code in codes_seen for code in codes)
    return bool(codes) and (source.uses_optional or not entry.optional)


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


def _check_selection(source: Source, selected: list[Measured]) -> None:
    outcome = selected[0]
    if len(outcome.summaries) > 1:
        raise InputError(
            f"summaries under [cohort.variables.{outcome.name}] must hold one summary, because "
            "this variable is the outcome."
        )
    owners: dict[str, str] = {}
    columns = ["patient_id", *(static.name for static in source.statics)]
    leaks = set(map(code_key, source.leak_codes_of(outcome.entry)))
    for variable in selected:
        if variable is not outcome and (
            outcome.entry.is_leak(variable.name) or leaks.intersection(variable.codes)
        ):
            raise InputError(
                f"[cohort.variables.{variable.name}] is a copy or a component of the outcome "
                f"{outcome.name}, so it cannot be a predictor. Remove it from the study file."
            )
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
