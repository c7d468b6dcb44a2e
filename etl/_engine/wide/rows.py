"""Tells a wide table's patients from its other rows, and joins the rows of a REDCap export."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from etl._engine.wide.cells import Column
from etl._model.dictionary import words
from etl._model.findings import Findings
from etl._model.wording import counted

Flags = NDArray[np.bool_]

_SUMMARY = (
    r"(?i)^\W*((grand|sub|overall)[ -]?)?(tota(l|ls|le|li|ux|al|lt|les)|sum|summ[ae]|somm[ae]|suma"
    r"|soma|som|gesamt\w*|insgesamt|ergebnis|zwischensumme|razem|celkem|összesen|toplam|yhteensä"
    r"|i alt|итого|всего|合计|合計|总计|總計|计|計|합계|平均值?|평균|means?|averages?|avg|median\w*"
    r"|mittelwert|durchschnitt|moyenne|médiane|m[eé]dia|promedio|gemiddelde?|średnia|среднее"
    r"|std\.? ?dev\w*|st\.?dev|standard (deviation|error)|standardabweichung|[ée]cart.type"
    r"|minimum|maximum|count|anzahl|variance|summary|overall)(\W.*)?$"
)
# These are also names, states and answers.
_SHORT_SUMMARY = r"(?i)^(n|min|max|sd|std|se|sem|iqr|q[13]|range|all|mode|missing|\d\d?%)\W*$"
_REDCAP = re.compile(r"(redcap )?(event name|repeat inst(rument|ance))")
_MOST_HEADINGS = 3
_MOST_CLOSING = 30


def patient_rows(columns: list[Column], findings: Findings) -> list[Column]:
    """Leave out empty rows, further rows of headings, and a spreadsheet's totals or remarks."""
    filled = np.sum([column.text.is_not_null().to_numpy() for column in columns], axis=0)
    columns = _without(columns, filled == 0)
    headings = _heading_rows(columns)
    if headings.any():
        findings.notes.append(
            f"Skipped {counted(int(headings.sum()), 'row')} of units or headings below the header."
        )
        columns = _without(_with_units(columns, int(headings.argmax())), headings)
    summaries = _summary_rows(columns)
    if summaries.any():
        findings.warnings.append(
            f"Left out {counted(int(summaries.sum()), 'row')} of totals or remarks, such as a "
            "spreadsheet has below its patients."
        )
    return _without(columns, summaries)


def is_redcap_marker(name: str) -> bool:
    return bool(_REDCAP.fullmatch(words(name)))


def joined_records(columns: list[Column], ids: pl.Series) -> tuple[list[Column], list[str]]:
    """Give each record one row, with each column's first value, and name the columns with two."""
    # A row without an id stays a record of its own.
    index = pl.col("index")
    first_row = pl.when(pl.col("id").is_null()).then(index).otherwise(index.min().over("id"))
    record = ids.to_frame("id").with_row_index().select(first_row)
    joined, conflicts = [], []
    for column in columns:
        rows = column.cells.with_columns(record=record.to_series())
        value = pl.coalesce(pl.col("with_point").cast(pl.String), "text").drop_nulls()
        if (rows.group_by("record").agg(n=value.n_unique())["n"] > 1).any():
            conflicts.append(column.name)
        filled_first = rows.sort("record", pl.col("text").is_null(), "row")
        first = filled_first.unique("record", keep="first", maintain_order=True)
        joined.append(replace(column, cells=first.drop("record")))
    return joined, conflicts


def _without(columns: list[Column], rows: Flags) -> list[Column]:
    return [column.rows(pl.Series(~rows)) for column in columns] if rows.any() else columns


def _matches(text: pl.Series, pattern: str) -> Flags:
    return text.str.contains(pattern).fill_null(False).to_numpy()


def _heading_rows(columns: list[Column]) -> Flags:
    """Mark the opening rows that have words where the others have numbers, and repeated headers."""
    height = columns[0].cells.height
    echoes = np.sum([(c.text == c.name).fill_null(False).to_numpy() for c in columns], axis=0)
    headings: Flags = echoes > max(len(columns) / 2, 1)
    numeric = [c for c in columns if c.is_numeric and c.cells["mark"].count()]
    for row in range(min(_MOST_HEADINGS, height - 1)):
        strays = sum(column.is_stray[row] for column in numeric)
        if not strays or any(column.cells["mark"][row] is not None for column in numeric):
            break
        # A patient whose every result is a word still has an id, or a sex that others share.
        others = [c.text for c in columns if c not in numeric and c.text[row] is not None]
        has_id = not columns[0].is_numeric and re.search(r"\d\d", columns[0].text[row] or "")
        if has_id or any((text == text[row]).sum() > 1 for text in others):
            break
        headings[row] = True
    return headings


def _with_units(columns: list[Column], row: int) -> list[Column]:
    cells = [(column.text[row] or "") if column.is_numeric else "" for column in columns]
    cells = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in cells]
    if max(map(len, cells)) > 16 or not any(re.search(r"\w/\w|%|mmHg", cell) for cell in cells):
        return columns
    return [replace(c, unit=cell or c.unit) for c, cell in zip(columns, cells, strict=True)]


def _summary_rows(columns: list[Column]) -> Flags:
    first = columns[0].text
    # Where the first column holds ids or numbers, a word in it is no patient's.
    has_digits = _matches(first, r"\d")
    is_coded = has_digits.sum() > first.count() / 2
    summaries = is_coded & ~has_digits & _matches(first, _SUMMARY)

    rows = pl.DataFrame(column.text.alias(str(column.position)) for column in columns)
    categories = {index for index, column in enumerate(columns) if not column.is_numeric}
    closing: list[int] = []
    is_certain = False
    for row in range(len(first) - 1, max(len(first) - _MOST_CLOSING, 0), -1):
        cells = {index: cell for index, cell in enumerate(rows.row(row)) if cell is not None}
        place, label = next(iter(cells.items()))
        is_new = (columns[place].text[:row] != label).all()
        # A word that patients above have too, as Total for a kind of operation, is no label.
        is_word = columns[place].is_stray[row] and is_new
        has_categories = any(
            (columns[index].text[:row] == cells[index]).any() for index in categories & cells.keys()
        )
        is_remark = len(cells) == 1 and len(columns) > 2 and is_word and " " in label
        is_labelled = is_word and _matches(pl.Series([label]), _SUMMARY)[0]
        is_foreign = is_coded and is_word and not has_digits[row] and not has_categories
        is_foreign &= place == 0
        if summaries[row] or is_remark or is_labelled or is_foreign or _adds_up(columns, row):
            is_certain = True
        elif not (is_new and _matches(pl.Series([label]), _SHORT_SUMMARY)[0]):
            break
        closing.append(row)
    if is_certain or len(closing) > 1 or is_coded:
        summaries[closing] = True
    return summaries


def _adds_up(columns: list[Column], row: int) -> bool:
    """Say whether a row without a label holds the sums or means of the rows above it."""
    if row < 10:
        return False
    numeric = [c.cells["with_point"] for c in columns if c.is_numeric]
    pairs = [(v[row], v[:row].drop_nulls().to_numpy()) for v in numeric if v[row] is not None]
    pairs = [(cell, above) for cell, above in pairs if len(above) > 1 and above.std() > 0]
    sums = sum(cell > above.max() and np.isclose(cell, above.sum(), 1e-3) for cell, above in pairs)
    means = sum(abs(cell - above.mean()) < 0.02 * above.std() for cell, above in pairs)
    # A patient whose gaps were filled with means has an id, or else some other detail.
    details = [columns[0], *(column for column in columns if not column.is_numeric)]
    is_bare = all(column.text[row] is None for column in details)
    return bool(sums >= max(2, len(pairs) / 2) or (is_bare and sums + means >= max(2, len(pairs))))
