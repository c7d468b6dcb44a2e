"""The review sheets in a work folder. They are the user's: none is ever overwritten."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from ehrssl._cache.keys import digest
from ehrssl._support.files import read_json, sha256, write_atomically, write_json
from ehrssl._workspace.sampling import SHEET, SHEET_CHANCE, sheet_label

_RECORD = ".review-sheets.json"
_FORMAT = 1
IGNORED = ("review-*", ".review-*")
# In a CSV file, a spreadsheet rounds longer numbers, and reads some text as a date or a formula.
_SURVIVES_CSV = re.compile(r"[1-9]\d{0,10}|0|[A-Za-z_]+\d{5,}\w*|[A-Za-z_]{1,2}[-_]?\d+")
_PLAIN_NAME = re.compile(r"\w.*")


def write_sheet(
    folder: Path,
    wave: int,
    columns: Sequence[str],
    outcome: str,
    ids: Sequence[Any],
    chances: Sequence[float],
) -> Path:
    """Returns the file, which is an untouched earlier one if that holds the very same draw.

    The draw is for the first of the ``columns`` to fill in.
    """
    draw = digest(*columns, list(ids), list(chances))[:6]
    label = sheet_label(wave, draw, None if columns[0] == outcome else columns[0])
    record = _written(folder)
    for name, entry in record.items():
        if entry["label"] == label and _is_untouched(folder / name, entry):
            return folder / name
    rows: list[list[Any]] = [["patient_id", *columns, SHEET_CHANCE, SHEET]]
    rows += [
        [str(one), *[None] * len(columns), float(f"{p:.6g}"), label]
        for one, p in zip(ids, chances, strict=True)
    ]
    as_csv = all(map(_PLAIN_NAME.fullmatch, columns)) and all(
        _SURVIVES_CSV.fullmatch(str(one)) for one in ids
    )
    stems = (f"review-{wave}-{number}" if number > 1 else f"review-{wave}" for number in count(1))
    stem = next(stem for stem in stems if not any(folder.glob(f"{stem}.*")))
    path = folder / f"{stem}.{'csv' if as_csv else 'xlsx'}"
    write_atomically(path, _csv(rows) if as_csv else _workbook(rows))
    record[path.name] = {"label": label, "wave": wave, "sha256": sha256(path)}
    write_json(folder / _RECORD, {"format": _FORMAT, "sheets": record})
    return path


def filled_sheets(folder: Path) -> dict[str, Path]:
    """The sheets that were edited where they lie, by their label."""
    return {
        entry["label"]: folder / name
        for name, entry in _written(folder).items()
        if (folder / name).is_file() and not _is_untouched(folder / name, entry)
    }


def sheets_of_wave(folder: Path, wave: int) -> list[Path]:
    names = [name for name, entry in _written(folder).items() if entry["wave"] == wave]
    return [folder / name for name in names if (folder / name).is_file()]


def _written(folder: Path) -> dict[str, dict[str, Any]]:
    return read_json(folder / _RECORD, _FORMAT).get("sheets", {})


def _is_untouched(path: Path, entry: dict[str, Any]) -> bool:
    return path.is_file() and sha256(path) == entry["sha256"]


def _csv(rows: list[list[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    # Without the byte order mark, Excel misreads letters beyond ASCII.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _workbook(rows: list[list[Any]]) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(content, options) as workbook:
        sheet = workbook.add_worksheet("Review")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        sheet.set_column(0, len(rows[0]) - 1, 22)
        sheet.freeze_panes(1, 0)
    return content.getvalue()
