"""Words the warnings about values that were kept although they may be no measurements."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable

from etl._engine.suspects import Suspect
from etl._io.table import Table
from etl._model.findings import Findings
from etl._model.wording import SmallCounts, listing


def variable_table(name: str) -> str:
    """Return the heading of a variable's table in a study file, ready to paste."""
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
    return f"[cohort.variables.{key}]"


def numbers(values: Iterable[float]) -> str:
    return listing(f"{value:.15g}" for value in values)


def suspect_warnings(suspects: list[tuple[str, Suspect]], small: SmallCounts) -> list[str]:
    """Give a warning per variable, or one for all the variables that share a code."""
    groups = defaultdict(list)
    for name, suspect in suspects:
        key = name if suspect.kind == "wild" else suspect.values
        groups[suspect.kind, key].append((name, suspect))
    return [suspect_warning(group, small) for group in groups.values()]


def suspect_warning(group: list[tuple[str, Suspect]], small: SmallCounts) -> str:
    (name, suspect), *others = group
    rows, table = small.counted(suspect.count, "row"), variable_table(name)
    if suspect.kind == "wild":
        return (
            f"{name} has {described(suspect, small)} in {rows}, far beyond all its other "
            "values. Even one such value can hide a variable's association with the outcome. "
            f"Nothing was dropped; for an error, set range = [{numbers(suspect.limits or ())}] "
            f"under {table}."
        )
    if others:
        also = listing(f"{other} in {small.number(found.count)}" for other, found in others)
        rows, table = f"{rows} (also {also})", f"{table}, and likewise for the others"
    values = numbers(suspect.values)
    setting = f"set missing_values = [{values}] under {table}."
    if suspect.kind == "zero":
        return (
            f"{name} has the value 0 in {rows}, far below its other values: these zeros may stand "
            f"for not measured. They were kept; if so, {setting}"
        )
    if len(suspect.values) > 1:
        return (
            f"{name} has the values {values} in {rows}. They may stand for missing, and were "
            f"kept; if they are codes, {setting}"
        )
    return (
        f"{name} has the value {values} in {rows}. It often stands for missing, and was kept, "
        f"which can distort every estimate; if it is a code, {setting}"
    )


def described(suspect: Suspect, small: SmallCounts) -> str:
    """Quote the values, but round a wild one that few have.

    Unlike a code, it is one patient's own cell: a true extreme, or an id in the wrong column.
    """
    values = suspect.values[:8]
    is_common = len(values) == 1 and not small.hides(suspect.count)
    if suspect.kind != "wild" or is_common or not small.limit:
        return f"the value{'s' * (len(values) > 1)} {numbers(values)}"
    rounded = list(dict.fromkeys(float(f"{value:.1g}") for value in values))
    return f"{'values' if len(rounded) > 1 else 'a value'} of about {numbers(rounded)}"


def report_declared(table: Table, position: int, name: str, findings: Findings) -> None:
    """Say what a column's merged cells and value labels led to."""
    if not (declared := table.declared.get(position)):
        return
    small = findings.small
    if declared.merged_cells:
        findings.notes.append(f"{name} has merged cells; each of their rows took the value.")
    if declared.missing_cells:
        findings.notes.append(
            f"{name} is missing in {small.counted(declared.missing_cells, 'row')} because of the "
            f"file's value labels: {listing(declared.missing_labels)}."
        )


def doubtful_labels(
    name: str, labelled: list[tuple[float, str, int]], small: SmallCounts, table: str
) -> str:
    values = [value for value, _, _ in labelled]
    quoted = listing(f"{value:.15g} = {label}" for value, label, _ in labelled)
    rows = small.counted(sum(count for _, _, count in labelled), "row")
    return (
        f"{name} has labelled values apart from its others in {rows}: {quoted}. They were kept as "
        f"numbers; if they stand for missing, set missing_values = [{numbers(values)}] under "
        f"{table}."
    )


def flag_notes(counts: list[str]) -> list[str]:
    text = f"Results with a flag, such as 2.9 L, were read without it: {listing(counts)}."
    return [text] if counts else []
