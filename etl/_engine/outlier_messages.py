"""Words the warnings about values that were kept although they may be no measurements."""

import re
from collections import defaultdict
from collections.abc import Iterable

from etl._engine.outliers import Outlier
from etl._io.table import Table
from etl._model.findings import Findings
from etl._model.wording import SmallCounts, listing, quoted_setting

CENSORED_NOTE = "Results such as <0.1 were read as their limit"
FLAGGED_NOTE = "Results with a flag, such as 2.9 L, were read without it"
GAPS_NOTE = "Words such as unknown or not done were read as missing"


def variable_table(name: str) -> str:
    """Return the heading of a variable's table in a study file, ready to paste."""
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else quoted_setting(name)
    return f"[cohort.variables.{key}]"


def numbers(values: Iterable[float]) -> str:
    return listing(f"{value:.15g}" for value in values)


def outlier_warnings(outliers: list[tuple[str, Outlier]], small: SmallCounts) -> list[str]:
    """Give a warning per variable, or one for all the variables that share a code."""
    groups = defaultdict(list)
    for name, outlier in outliers:
        key = name if outlier.kind == "wild" else outlier.values
        groups[outlier.kind, key].append((name, outlier))
    return [outlier_warning(group, small) for group in groups.values()]


def outlier_warning(group: list[tuple[str, Outlier]], small: SmallCounts) -> str:
    (name, outlier), *others = group
    rows, table = small.counted(outlier.count, "row"), variable_table(name)
    if outlier.kind == "wild":
        return (
            f"{name} has {described(outlier, small)} in {rows}, far beyond all its other "
            "values. Even one such value can hide a variable's association with the outcome. "
            f"Nothing was dropped; for an error, set range = [{numbers(outlier.limits or ())}] "
            f"under {table}."
        )
    if others:
        also = listing(f"{other} in {small.number(found.count)}" for other, found in others)
        rows, table = f"{rows} (also {also})", f"{table}, and likewise for the others"
    values = numbers(outlier.values)
    setting = f"set missing_values = [{values}] under {table}."
    if outlier.kind == "zero":
        return (
            f"{name} has the value 0 in {rows}, far below its other values: these zeros may stand "
            f"for not measured. They were kept; if so, {setting}"
        )
    if len(outlier.values) > 1:
        return (
            f"{name} has the values {values} in {rows}. They may stand for missing, and were "
            f"kept; if they are codes, {setting}"
        )
    return (
        f"{name} has the value {values} in {rows}. It often stands for missing, and was kept, "
        f"which can distort every estimate; if it is a code, {setting}"
    )


def described(outlier: Outlier, small: SmallCounts) -> str:
    """Quote the values, but round a wild one that few have.

    Unlike a code, it is one patient's own cell: a true extreme, or an id in the wrong column.
    """
    values = outlier.values[:8]
    rarest = outlier.count if len(values) == 1 else 1  # of several, any may occur only once
    if outlier.kind != "wild" or not small.hides(rarest):
        return f"the {'values' if len(values) > 1 else 'value'} {numbers(values)}"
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


def doubtful_labels(name: str, labelled: list[tuple[float, str, int]], small: SmallCounts) -> str:
    values = [value for value, _, _ in labelled]
    quoted = listing(f"{value:.15g} = {label}" for value, label, _ in labelled)
    rows = small.counted(sum(count for _, _, count in labelled), "row")
    return (
        f"{name} has labelled values apart from its others in {rows}: {quoted}. They were kept as "
        f"numbers; if they stand for missing, set missing_values = [{numbers(values)}] under "
        f"{variable_table(name)}."
    )
