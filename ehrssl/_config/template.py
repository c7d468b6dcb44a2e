"""`ehrssl init`: a commented study file, written from the settings' own descriptions."""

import json
import os
import sys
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
_DIAGNOSIS_EXAMPLE = """
# A diagnosis, by the starts of its codes or by OMOP concepts, is a table too:
# [cohort.diagnoses.heart_failure]
# prefixes = ["ICD10:I50", "ICD9:428"]"""
_MOST_UNMAPPED = 30
_ROLE_KEYS = {
    "left out": "cohort.drop",
    "category": "cohort.table.categorical",
    "linear": "cohort.table.linear",
}
_ROLES_OF_COLUMNS = ("surrogates", "probability", "stratum", "cluster")


def start_study(extract: Path, target: Path, outcome: str | None, **roles: Any) -> str:
    """Write the study file, and return an account of what the extract holds and lacks.

    ``roles`` are the keys of ``[roles]``, beside which ``join`` and ``event`` may be given.
    """
    join, event = roles.pop("join", None), roles.pop("event", None)
    if target.suffix.lower() != ".toml":
        raise etl.InputError(f"--out {target}: the name of a study file must end in .toml.")
    if target.exists():
        raise etl.InputError(f"{target} exists already. Name another file with --out.")
    settings = etl.CohortSettings(join=tuple(join or ()), event=event)
    settings = settings.model_copy(update={"outcome": outcome or settings.outcome})
    found = etl.inspect_extract(extract, settings)
    chosen: dict[str, Any] = {
        "format": 1,
        "input": _seen_from(target, extract),
        "cohort.outcome": settings.outcome,
        **{f"roles.{role}": names for role, names in roles.items() if names},
    }
    skipped = {"synthetic", "cohort.long", "cohort.table"} - {f"cohort.{found.source}"}
    if event:
        chosen["cohort.event"] = event
    if join:
        chosen["cohort.join"] = [_seen_from(target, path) for path in join]
        skipped.discard("cohort.table")
    named = {role: roles[role] for role in _ROLES_OF_COLUMNS if roles.get(role)}
    account = [f"Source: {found.source}"]
    account += [f"Found: {text}" for text in found.found]
    account += [f"Missing: {text}" for text in found.missing]
    columns: list[dict[str, str]] = []
    try:
        if (described := etl.describe_columns(extract, settings, **named)) is not None:
            columns = described.to_dicts()
    except etl.InputError as error:
        # The study file is where such a fault is mended, so it is written all the same.
        account.append(f"The columns could not be read yet: {error}")
    try:
        unmapped = etl.unmapped_codes(extract, settings, progress=sys.stderr.isatty()).to_dicts()
    except etl.InputError as error:
        unmapped = []
        if str(error).partition("\n")[0] not in found.missing:
            account.append(f"The codes could not be listed yet: {error}")
    chosen["cohort.variables"] = [] if found.source == "table" else [_DIAGNOSIS_EXAMPLE]
    if unmapped:
        chosen["cohort.variables"] += _variable_tables(unmapped[:_MOST_UNMAPPED])
        account.append(
            f"Outside the dictionary: {etl.counted(len(unmapped), 'code')}. The study file lists "
            "the commonest, ready to uncomment:"
        )
        account += [f"  {_printable(_described(code))}" for code in unmapped[:10]]
    chosen |= _decisions(columns)
    account += _column_account(columns)
    doubts = [f"To check, {c['column']}: {c['caution']}" for c in columns if c["caution"]]
    account += doubts
    cautions = "".join(f"{_comment(doubt)}\n" for doubt in doubts)
    body = "\n".join(_lines(Study(), "", chosen, skipped))
    write_atomically(target, f"{_INTRODUCTION}{cautions}{body}\n")
    return "\n".join(account)


def _seen_from(target: Path, path: Path) -> str:
    if not path.is_absolute():
        path = Path(os.path.relpath(path.resolve(), target.resolve().parent))
    return path.as_posix()


def _decisions(columns: list[dict[str, str]]) -> dict[str, Any]:
    """Return the settings that give each column the role that it was found to have."""
    named = [column for column in columns if column["column"]]
    ids = [column["column"] for column in named if column["role"] == "id"]
    decisions: dict[str, Any] = {"cohort.table.patient_id": ids[0]} if ids else {}
    for role, key in _ROLE_KEYS.items():
        if reasons := {c["column"]: c["reason"] for c in named if c["role"] == role}:
            decisions[key] = reasons
    return decisions


def _column_account(columns: list[dict[str, str]]) -> list[str]:
    by_role: dict[str, list[str]] = {}
    for column in columns:
        by_role.setdefault(column["role"], []).append(column["column"] or "(no name)")
    return [f"{role.capitalize()}: {', '.join(names)}" for role, names in by_role.items()]


def _described(code: dict[str, Any]) -> str:
    name = "" if code["name"] in (None, code["code"]) else f" ({code['name']})"
    units = ", ".join(code["units"][:4]) or "no unit"
    return f"{code['code']}{name}: {etl.counted(code['rows'], 'row')}; {units}"


def _variable_tables(codes: list[dict[str, Any]]) -> Iterator[str]:
    """Write each code as a variable, all of whose lines can be uncommented."""
    yield "\n# The extract's commonest codes outside the dictionary. Uncomment a table to use it."
    for code in codes:
        lines = [f"[cohort.variables.{code['variable']}]  # {_printable(_described(code))}"]
        lines.append(f"label = {_toml(_printable(code['name'] or code['code']))}")
        lines.append(f"codes = {_toml([code['code']])}")
        lines += [f"unit = {_toml(unit)}" for unit in code["units"][:1]]
        yield "".join(f"\n# {line}" for line in lines)


def _printable(text: str) -> str:
    # A control character in a column's name would end a comment, or make the file invalid.
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _comment(text: str) -> str:
    return textwrap.fill(_printable(text), 98, initial_indent="# ", subsequent_indent="# ")


def _lines(
    settings: BaseModel, prefix: str, chosen: Mapping[str, Any], skipped: set[str]
) -> Iterator[str]:
    values = {name: value for name, value in settings if prefix + name not in skipped}
    tables = {name: value for name, value in values.items() if isinstance(value, BaseModel)}
    for name, value in values.items():
        if name in tables or prefix + name in ("cohort.variables", "cohort.diagnoses"):
            continue
        yield ""
        description = type(settings).model_fields[name].description or ""
        yield _comment(description)
        if prefix + name in chosen:
            yield f"{name} = {_toml(chosen[prefix + name])}"
        else:
            yield f"# {name} = {_toml(value)}"
    if prefix == "cohort.":
        yield f"\n{_VARIABLE_EXAMPLE.rstrip()}"
        yield from chosen.get("cohort.variables", ())
    for name, table in tables.items():
        yield f"\n[{prefix}{name}]"
        yield from _lines(table, f"{prefix}{name}.", chosen, skipped)


def _toml(value: Any) -> str:
    if isinstance(value, dict):  # a list of columns, each with the reason for its place there
        lines = (f"    {_toml(key)},  # {_printable(why)}\n" for key, why in value.items())
        return f"[\n{''.join(lines)}]"
    # JSON's strings, numbers, booleans and lists are TOML's too.
    return "..." if value is None else json.dumps(value, ensure_ascii=False)
