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
from etl._model.roles import REVIEW_PROBABILITY, REVIEW_SHEET, Role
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


@dataclass(frozen=True, eq=False)
class Candidate:
    """``column`` has the cohort's rows, and ``original`` those of ``table``, which it came from."""

    column: Column
    original: Column
    table: Table
    role: Role | None = None  # for an id
    is_of_the_reviewed: bool = False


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


def candidates(
    measured: pl.DataFrame, names: Names, files: list[Placed], main: Sheet | None
) -> list[Candidate]:
    """Return the wide table's columns, then the joined ones, all with the cohort's rows."""
    height, outcome = measured.height, names.outcome
    own = {} if main is None else {c.name: c for c in main.columns if c is not main.id}
    everyone = pl.int_range(height, dtype=pl.UInt32, eager=True)
    places = pl.DataFrame({"index": everyone, "position": everyone})

    def merged(name: str, *, with_own: bool) -> Column:
        holders = [file for file in files if name in file.columns]
        if main and name in own and with_own:
            holders.insert(0, Placed(main, places, own))
        return _merged(name, holders, height, outcome)

    joined = {name: (file, c) for file in reversed(files) for name, c in file.columns.items()}
    labeled = np.zeros(height, bool)
    if outcome in measured.columns:
        labeled |= measured.get_column(outcome).is_not_null().to_numpy()
    if outcome in joined or outcome in own:
        column = merged(outcome, with_own=True) if outcome in joined else own[outcome]
        labeled |= column.is_known.to_numpy()
    reviewed = _reviewed_groups(labeled, files, outcome)

    def from_files(name: str) -> Candidate:
        column, (file, original) = merged(name, with_own=False), joined[name]
        is_review = bool(column.text.count()) and _is_of_the_reviewed(column, reviewed)
        # An empty column of a sheet is a field that is still to be filled in.
        is_review |= not column.text.count() and bool({outcome, REVIEW_SHEET} & set(file.columns))
        is_review &= name not in [*names.chosen, *names.regressors] and not names.roles_of(name)
        if main and name in own:
            # Filling its gaps for the reviewed alone would give them away too.
            column = own[name] if is_review else merged(name, with_own=True)
            return Candidate(column, own[name], main.table)
        return Candidate(column, original, file.sheet.table, is_of_the_reviewed=is_review)

    found = []
    for column in main.columns if main else ():
        assert main is not None
        if column is main.id or not column.name or column.name not in joined:
            role = Role.ID if column is main.id else None
            found.append(Candidate(column, column, main.table, role))
        else:
            found.append(from_files(column.name))
    seen = {candidate.column.name for candidate in found}
    for file in files:
        for column in file.sheet.columns:
            name = next((n for n, c in file.columns.items() if c is column), None)
            if name is None and column.name not in seen:
                found.append(Candidate(column, column, file.sheet.table, Role.JOINED_ID))
            elif name is not None and name not in seen:
                found.append(from_files(name))
            seen.add(column.name if name is None else name)
    return found


def _merged(name: str, files: list[Placed], height: int, outcome: str) -> Column:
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


def _reviewed_groups(labeled: Flags, files: list[Placed], outcome: str) -> list[Flags]:
    """Return the labelled patients, and those together with the rest of the review's lists."""
    reviewed = labeled.copy()
    for file in files:
        listed = file.listed(len(labeled))
        # A file that lists most patients and labels few of them is no list of the reviewed.
        is_list = listed.mean() <= 0.5 or labeled[listed].mean() >= 0.5
        if (outcome in file.columns and is_list) or REVIEW_SHEET in file.columns:
            reviewed |= listed
    return [group for group in (labeled, reviewed) if group.any() and not group.all()]


def _is_of_the_reviewed(column: Column, groups: list[Flags]) -> bool:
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
        f"{'; and more' if len(cases) > 5 else ''}. Mend or empty the wrong cells or, if these "
        "are different variables, rename one."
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
        f"{noun}s who are in the extract but excluded from the cohort, and were left "
        "out": known.n_unique() - matched,
        "rows with an unmatched id, which is nowhere in the extract, and were left out": (
            matches.ids.null_count() - blank - matches.rounded
        ),
        "rows with a blank id, which were left out": blank,
        "rows whose id a spreadsheet has rounded, as in 1.23E+18, which were left out; take the "
        "ids again from their source, as text": matches.rounded,
        "rows with a repeated id, which were merged with the earlier row": (
            known.len() - known.n_unique()
        ),
        "rows whose id differs from another patient's only in leading zeros or case, which were "
        "matched only by their exact spelling": matches.alike,
    }
    findings.warnings += [
        f"In {file}: {text}: {small.number(count)}." for text, count in counts.items() if count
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
