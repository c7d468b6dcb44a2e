"""Lines up the rows of joined tables with the cohort's, and merges the columns that they share."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from etl._engine.source import Job
from etl._engine.wide import column_types
from etl._engine.wide.binary import level_key
from etl._engine.wide.cells import Column
from etl._engine.wide.ids import Key, Matches, choose_id, is_stay_id, match
from etl._engine.wide.names import Names
from etl._engine.wide.sheet import Sheet, read_sheet
from etl._io.table import Table
from etl._model.errors import InputError
from etl._model.findings import Findings
from etl._model.roles import REVIEW_PROBABILITY, REVIEW_SHEET
from etl._model.wording import listing

Flags = NDArray[np.bool_]
# Recorded for the reviewed only: among the others, at most this share as often.
_HARDLY_EVER = 0.1


@dataclass(frozen=True, eq=False)
class Placed:
    """A file, with the ``position`` in the cohort of each ``index`` of its rows."""

    sheet: Sheet
    places: pl.DataFrame
    columns: dict[str, Column]  # all but the id, by their names in the cohort

    def listed(self, height: int) -> Flags:
        return np.isin(np.arange(height), self.places["position"].to_numpy())


def place_joined(job: Job, table: Table, names: Names, keys: list[Key]) -> Placed:
    """Read a joined table, match its ids, and report what became of its rows."""

    def chosen(columns: list[Column]) -> tuple[Column, Key]:
        others = [c for c in columns if names.find(c.name) != names.outcome] or columns
        return choose_id(table.name, others, keys)

    sheet = read_sheet(job, table, names, lambda columns: chosen(columns)[0])
    assert sheet.id is not None
    key = chosen(sheet.columns)[1]
    matches = match(sheet.id, key)
    if not matches.ids.count():
        raise _no_match(table.name, sheet.id, key, matches)
    places = (
        matches.ids.to_frame("id")
        .with_row_index()
        .join(key.ids.to_frame("id").with_row_index("position"), on="id")
        .sort("index", "position")
    )
    _report_counts(table.name, sheet.id, matches, places, job.findings)
    _report_doubtful_key(sheet, sheet.id, key, job.findings)
    columns = {
        (column.name and names.find(column.name)) or "": column
        for column in sheet.columns
        if column is not sheet.id
    }
    return Placed(sheet, places.drop("id"), columns)


def merged(name: str, files: list[Placed], height: int, outcome: str) -> Column:
    """Give each row of the cohort its value from whichever file has one.

    Values that differ become the column's ``conflict``, which matters only if it is used.
    """
    parts = [file.columns[name] for file in files]
    stacked = pl.concat(
        part.cells.with_columns(
            key=level_key(part),
            file=pl.lit(part.file),
            is_labeled=file.columns.get(outcome, part).is_known,
        )[file.places["index"]].with_columns(file.places["position"])
        for file, part in zip(files, parts, strict=True)
    )
    conflict = None
    order = [pl.col("position"), pl.col("key").is_null(), pl.col("text").is_null()]
    if name in (REVIEW_PROBABILITY, REVIEW_SHEET):
        order.append(~pl.col("is_labeled"))  # of two draws, the one that led to the label
    else:
        conflict = _conflict(name, stacked.drop_nulls("key"))
    first = stacked.sort(order, maintain_order=True).unique("position", keep="first")
    rows = pl.DataFrame({"position": pl.int_range(height, dtype=pl.UInt32, eager=True)})
    cells = rows.join(first, on="position", how="left", maintain_order="left")
    return replace(
        parts[0],
        name=name,
        cells=cells.drop("position", "key", "is_labeled").with_columns(
            pl.col("is_code").fill_null(False)
        ),
        unit=next((part.unit for part in parts if part.unit), ""),
        doubt=next((part.doubt for part in parts if part.doubt), None),
        varies=any(part.varies for part in parts),
        conflict=conflict,
    )


def reviewed_groups(labeled: Flags, files: list[Placed], outcome: str) -> list[Flags]:
    """Return the labelled patients, and those together with the rest of the review's lists."""
    reviewed = labeled.copy()
    for file in files:
        listed = file.listed(len(labeled))
        # A file that lists most patients and labels few of them is no list of the reviewed.
        is_list = listed.mean() <= 0.5 or labeled[listed].mean() >= 0.5
        if (outcome in file.columns and is_list) or REVIEW_SHEET in file.columns:
            reviewed |= listed
    return [group for group in (labeled, reviewed) if group.any() and not group.all()]


def is_of_the_reviewed(column: Column, groups: list[Flags]) -> bool:
    has = column.text.is_not_null().to_numpy()
    return any(has[~group].mean() <= _HARDLY_EVER * has[group].mean() for group in groups)


def _conflict(name: str, stacked: pl.DataFrame) -> str | None:
    differing = stacked.filter(pl.col("key").n_unique().over("position") > 1)
    if differing.is_empty():
        return None
    # A patient with several rows in the cohort is one case.
    cases = dict.fromkeys(
        " against ".join(f"{file}, data row {row}" for file, row in rows["file", "row"].rows()[:4])
        for _, rows in differing.head(200).group_by("position", maintain_order=True)
    )
    return (
        f"{name} has conflicting values for one patient: {'; '.join(list(cases)[:5])}"
        f"{'; and more' * (len(cases) > 5)}. Mend or empty the wrong cells or, if these are "
        "different variables, rename one."
    )


def _no_match(file: str, ids: Column, key: Key, matches: Matches) -> InputError:
    mend = f"It must hold the same ids as {key.names[0]} in the extract."
    if matches.rounded:
        mend = (
            "A spreadsheet has rounded them, as in 1.23E+18. Take them again from their source, "
            "into a column that is formatted as text."
        )
    return InputError(f"No id in {file}, column {ids.name}, is that of a patient. {mend}")


def _report_counts(
    file: str, ids: Column, matches: Matches, places: pl.DataFrame, findings: Findings
) -> None:
    small, matched = findings.small, places["id"].n_unique()
    noun = "stay" if is_stay_id(ids.name) else "patient"
    findings.notes.append(
        f"Joined {file} by {ids.name}: it matches {small.counted(matched, noun)} of the cohort."
    )
    known = matches.ids.drop_nulls()
    blank = ids.text.null_count()
    counts = {
        f"{noun.capitalize()}s who are in the extract but excluded from the cohort, and were left "
        "out": known.n_unique() - matched,
        "Rows with an unmatched id, which is nowhere in the extract, and were left out": (
            matches.ids.null_count() - blank - matches.rounded
        ),
        "Rows with a blank id, which were left out": blank,
        "Rows whose id a spreadsheet has rounded, as in 1.23E+18, which were left out; take the "
        "ids again from their source, as text": matches.rounded,
        "Rows with a repeated id, which were merged with the earlier row": (
            known.len() - known.n_unique()
        ),
        "Rows whose id differs from another patient's only in leading zeros or case, which were "
        "matched only by their exact spelling": matches.alike,
    }
    findings.warnings += [
        f"In {file}: {text[0].lower()}{text[1:]}: {small.number(count)}."
        for text, count in counts.items()
        if count
    ]


def _report_doubtful_key(sheet: Sheet, ids: Column, key: Key, findings: Findings) -> None:
    file = sheet.table.name
    stays = [
        column.name
        for column in sheet.columns
        if is_stay_id(column.name) and column_types.id_rank(column, False) == 1
    ]
    if key.is_row_number:
        findings.warnings.append(
            f"The main table has no id column, so {ids.name} in {file} was taken for the number "
            "of its row. That is right only if no row has been added, removed or moved since."
        )
    elif key.is_of_stays and not key.is_called(ids.name):
        findings.warnings.append(
            f"{ids.name} in {file} was matched with {key.names[0]}, which is named like the id of "
            "a stay. Check that both hold the same ids."
        )
    elif stays and not key.is_of_stays:
        findings.warnings.append(
            f"{file} was matched by patient, and {listing(stays)} was not used. Check that its "
            "rows describe the stays that are in the cohort."
        )
