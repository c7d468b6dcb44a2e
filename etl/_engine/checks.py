"""Looks for signs that an extract is not what it seems. Findings are aggregate and carry no id."""

import re

import polars as pl

from etl._engine.drop_reasons import BY_CODE, DropReason
from etl._engine.extract import Inventory
from etl._engine.outlier_messages import CENSORED_NOTE
from etl._engine.source import Job, Source
from etl._io.sql_files import sql
from etl._model.errors import InputError
from etl._model.findings import Findings
from etl._model.measured import Measured
from etl._model.wording import STUDY_UNITS, counted, listing

AuditRows = list[tuple[str, str, int]]  # as in Cohort.audit
_FEW_CHARTED = 10  # so few patients may well lack a variable by chance


def check_tables(inventory: Inventory, findings: Findings) -> None:
    tables = [opened.table for opened in inventory.tables.values()] + list(inventory.joined)
    findings.warnings += dict.fromkeys(text for table in tables for text in table.warnings())
    findings.notes += dict.fromkeys(text for table in tables for text in table.notes())
    lines = {role: opened.table.lines for role, opened in inventory.tables.items()}
    if sizes := [f"{role} {count:,}" for role, count in lines.items() if count]:
        findings.notes.append(f"Lines read below the header: {listing(sizes)}.")
    if inventory.absent:
        findings.warnings.append(
            f"The extract has no {listing(inventory.absent)}; the run went on without."
        )


def check_stays(source: Source, job: Job, skipped: set[str]) -> None:
    odd, findings = job.database.record(sql("cohort/oddities")), job.findings
    if odd["without_patient"]:
        raise InputError(
            f"The table of stays has {counted(odd['without_patient'], 'row')} without a patient "
            "id. Fill in the id or remove the row."
        )
    if odd["repeated"]:
        raise InputError(
            f"The extract repeats {counted(odd['repeated'], 'stay')}. Remove the repeated rows "
            "from the tables of stays, patients and admissions."
        )
    excluded = "" if "old_enough" in skipped else ", which excludes them"
    for key, text in {
        "without_start": "Stays without a start, which are never eligible",
        "reversed": "Stays that end before they start, which are never eligible",
        "without_age": f"Patients of unknown age{excluded}",
        "negative_age": f"Patients with a negative age{excluded}",
        "unknown_survival": "Patients kept although their state at the end of the stay is unknown",
    }.items():
        age_is_absent = key == "without_age" and "old_enough" in source.unsupported
        survival_is_moot = key == "unknown_survival" and "survived" in skipped
        if odd[key] and not age_is_absent and not survival_is_moot:
            findings.warnings.append(f"{text}: {findings.small.number(odd[key])}.")
    if odd["children"] and "old_enough" in skipped:
        findings.notes.append(
            "No age limit was applied, and the cohort is not all aged 16 or more. Set min_age "
            "under [cohort] to apply one."
        )
    if odd["over_89"] > odd["with_age"] / 2:
        share = findings.small.percent(odd["over_89"], odd["with_age"]) or "More than half"
        findings.warnings.append(
            f"{share} of patients are aged 90 or more, which is implausible. "
            "Check that ages are in years and dates of birth are right."
        )


def audit_values(totals: pl.DataFrame, selected: list[Measured], findings: Findings) -> AuditRows:
    """Return the dropped rows by variable and reason, and report what suggests a wrong unit."""
    small = findings.small
    audit: AuditRows = []
    censored, is_kept = {}, pl.col("drop_reason") == 0
    for (index,), group in totals.group_by("variable", maintain_order=True):
        variable, entry = selected[index], selected[index].entry
        rows = {BY_CODE[code]: n for code, n in group["drop_reason", "row_count"].rows()}
        valid = rows.pop(DropReason.NONE, 0)
        audit += [(variable.name, reason, n) for reason, n in rows.items()]
        outside = rows.get(DropReason.BELOW_RANGE, 0) + rows.get(DropReason.ABOVE_RANGE, 0)
        if outside > valid:
            share = small.percent(outside, outside + valid)
            findings.warnings.append(
                f"{other_unit_warning(variable.name, share, entry.range, entry.unit)} They were "
                f"dropped. Set convert or range under [cohort.variables.{variable.name}]."
            )
        if rows.get(DropReason.NOT_A_NUMBER, 0) > outside + valid:
            findings.warnings.append(
                f"Most rows of {variable.name} in the window hold no number and were dropped. "
                "Check its codes, and that results are not written with their unit."
            )
        if unknown := group["unknown_unit_count"].sum():
            findings.warnings.append(
                f"{variable.name} has {small.counted(int(unknown), 'row')} in an unknown unit"
                f"{_quoted_unit(str(group['unknown_unit'].min()))}, taken to be "
                f"{entry.unit}. Confirm or convert it with units under "
                f"[cohort.variables.{variable.name}]."
            )
        censored[variable.name] = int(group.filter(is_kept)["censored_count"].sum())
    findings.note_counts(CENSORED_NOTE, censored)
    read = int(totals["row_count"].sum())
    kept = int(totals.filter(is_kept)["row_count"].sum())
    # Two exact totals would give a small number of dropped rows away.
    fate = f"kept {small.number(kept)}"
    if small.hides(read - kept):
        fate = f"dropped {small.number(read - kept)}"
    findings.notes.append(f"Read {small.counted(read, 'row')} of the study's variables and {fate}.")
    return audit


def other_unit_warning(name: str, share: str | None, limits: tuple[float, float], unit: str) -> str:
    span = f"{limits[0]:g} to {limits[1]:g} {unit}".strip()
    subject = f"Most values of {name} ({share})" if share else f"Most values of {name}"
    return f"{subject} are outside its range of {span}: they are probably in another unit."


def _quoted_unit(unit: str) -> str:
    """Quote unit text only if it looks like a unit, since a stray id or date may stand there."""
    return f" such as '{unit}'" if len(unit) <= 16 and len(re.findall(r"\d", unit)) <= 3 else ""


def no_valid_outcome(source: Source, outcome: Measured, audit: AuditRows) -> InputError:
    dropped = [f"{reason} ({rows:,})" for name, reason, rows in audit if name == outcome.name]
    low, high = outcome.entry.range
    wider = source.study_units[source.study_units.index(source.unit) + 1 :]
    unit = STUDY_UNITS[source.unit].name
    advice = f' To look beyond the {unit}, set unit = "{wider[-1]}".' if wider else ""
    return InputError(
        f"The outcome {outcome.name} has no values in the cohort. Its rows were dropped as: "
        f"{listing(dropped)}. Values outside the range of {low:g} to {high:g} "
        f"{outcome.entry.unit} are probably in another unit: set convert or range under "
        f"[cohort.variables.{outcome.name}]. Otherwise check the window, and that ids and times "
        f"agree between the tables.{advice}"
    )


def check_coverage(
    source: Source, job: Job, table: pl.DataFrame, systems: pl.Series, selected: list[Measured]
) -> None:
    """Name variables that no patient has, or that only one charting system has."""
    findings = job.findings
    has = {v.name: table[v.column(v.summaries[0]).name].is_not_null() for v in selected}
    if empty := [name for name, measured in has.items() if not measured.any()]:
        findings.warnings.append(f"No patient in the cohort has a value of: {listing(empty)}.")
    coverage = {
        label: {name: measured.filter(members).to_numpy().mean() for name, measured in has.items()}
        for system, label in source.charting_systems.items()
        if (members := systems == system).sum() >= findings.small.fewest(more_than=_FEW_CHARTED)
    }
    for label, shares in coverage.items():
        findings.notes.append(
            f"Patients charted in {label} have on average {sum(shares.values()):.0f} of the "
            f"{len(shares)} measured variables."
        )
        if lost := [n for n in has if not shares[n] and max(c[n] for c in coverage.values()) > 0.5]:
            findings.warnings.append(
                f"No patient charted in {label} has {listing(lost)}, though most others do. "
                "Its codes for that system may be missing."
            )
