"""`ehrssl init`: a commented study file, written from the settings' own descriptions."""

import json
import os
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import etl
from ehrssl._config.study import Study
from ehrssl._support.files import write_atomically

_INTRODUCTION = """\
# A study for `ehrssl run`. A line such as `# seed = 0` shows a default: remove the # to change it.
# Where ... stands for the value, the key has no default or is detected from the data.
"""
_VARIABLE_EXAMPLE = """\
# To change a variable's range or codes, or to define a new variable, give it a table:
# [cohort.variables.creatinine]
# range = [0.1, 15]
"""


def start_study(extract: Path, target: Path, outcome: str | None) -> str:
    """Write the study file, and return an account of what the extract holds and lacks."""
    if target.suffix.lower() != ".toml":
        raise etl.InputError(f"--out {target}: the name of a study file must end in .toml.")
    if target.exists():
        raise etl.InputError(f"{target} exists already. Name another file with --out.")
    settings = etl.CohortSettings(outcome=outcome) if outcome else etl.CohortSettings()
    found = etl.inspect_extract(extract, settings)
    given = (
        extract
        if extract.is_absolute()
        else os.path.relpath(extract.resolve(), target.resolve().parent)
    )
    chosen = {"format": 1, "input": Path(given).as_posix(), "cohort.outcome": settings.outcome}
    skipped = {"synthetic", "cohort.long", "cohort.table"} - {f"cohort.{found.source}"}
    write_atomically(target, _INTRODUCTION + "\n".join(_lines(Study(), "", chosen, skipped)) + "\n")
    account = [f"Source: {found.source}"]
    account += [f"Found: {text}" for text in found.found]
    account += [f"Missing: {text}" for text in found.missing]
    return "\n".join(account)


def _lines(
    settings: BaseModel, prefix: str, chosen: Mapping[str, Any], skipped: set[str]
) -> Iterator[str]:
    values = {name: value for name, value in settings if prefix + name not in skipped}
    tables = {name: value for name, value in values.items() if isinstance(value, BaseModel)}
    for name, value in values.items():
        if name in tables:
            continue
        yield ""
        if prefix + name == "cohort.variables":
            continue
        description = type(settings).model_fields[name].description or ""
        yield textwrap.fill(description, 98, initial_indent="# ", subsequent_indent="# ")
        if prefix + name in chosen:
            yield f"{name} = {_toml(chosen[prefix + name])}"
        else:
            yield f"# {name} = {_toml(value)}"
    if prefix == "cohort.":
        yield _VARIABLE_EXAMPLE.rstrip()
    for name, table in tables.items():
        yield f"\n[{prefix}{name}]"
        yield from _lines(table, f"{prefix}{name}.", chosen, skipped)


def _toml(value: Any) -> str:
    # JSON's strings, numbers, booleans and lists are TOML's too.
    return "..." if value is None else json.dumps(value, ensure_ascii=False)
