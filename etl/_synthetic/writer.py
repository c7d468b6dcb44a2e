"""Writes the synthetic extracts."""

import io
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

import polars as pl
from isal import igzip

from etl._engine.location import SYNTHETIC_MARKER
from etl._model.errors import InputError
from etl._model.storage import replacing
from etl._synthetic.chart_review import review_tables
from etl._synthetic.patients import dictionary_tables, patient_tables

DEFAULT_PATIENTS = 15_000
_BATCH_PATIENTS = 5_000
_TABLES = "PATIENTS ADMISSIONS ICUSTAYS CHARTEVENTS LABEVENTS D_ITEMS D_LABITEMS"
_REVIEW_FILES = ("patients.csv", "charts.csv")
_MARKER_TEXT = (
    "These tables are synthetic. ehrssl made them, and they describe no real patient.\n"
    "Keep this file with them: it is what labels the reports as synthetic.\n"
    "Format version: 1\n"
)


def write_synthetic_extract(
    directory: str | Path,
    *,
    patients: int = DEFAULT_PATIENTS,
    seed: int = 0,
    kind: Literal["icu", "chart_review"] = "icu",
) -> Path:
    """Write the tables of invented patients, the same for the same arguments.

    Parameters
    ----------
    directory : str or Path
        A new or empty folder, or an earlier synthetic extract, which is replaced.
    patients : int, default 15,000
        The default is the same for either kind. In the ICU it gives about 4,784 eligible patients
        with albumin, and 2,928 terms.
    seed : int, default 0
    kind : {"icu", "chart_review"}, default "icu"
        Raw MIMIC-III tables; or patients.csv, one wide table of which a random 200 rows have the
        outcome heart_failure, and charts.csv, which has it for everyone.

    Returns
    -------
    Path
        The folder. Its file SYNTHETIC.txt marks it as synthetic.

    Raises
    ------
    InputError
        If the folder holds anything else, or ``patients``, ``seed`` or ``kind`` is impossible.

    Examples
    --------
    >>> import etl
    >>> folder = etl.write_synthetic_extract("synthetic", patients=100)
    >>> etl.inspect_extract(folder).synthetic
    True
    """
    directory = Path(directory)
    if patients < 1 or seed < 0:
        raise InputError("A synthetic extract needs 1 patient or more, and a seed of 0 or more.")
    if kind not in ("icu", "chart_review"):
        raise InputError(f'kind must be "icu" or "chart_review", not {kind!r}.')
    icu_paths = {name: directory / f"{name}.csv.gz" for name in _TABLES.split()}
    review_paths = [directory / name for name in _REVIEW_FILES]
    mark_as_synthetic(directory, _MARKER_TEXT if kind == "icu" else "These patients are made up.\n")
    with ExitStack() as stack:
        if kind == "icu":
            partials = {name: stack.enter_context(replacing(p)) for name, p in icu_paths.items()}
            _write_icu(partials, patients, seed)
        else:
            for path, table in zip(review_paths, review_tables(patients, seed), strict=True):
                table.write_csv(stack.enter_context(replacing(path)))
        # If the renames are cut short, tables are missing; old and new are never mixed.
        for path in [*icu_paths.values(), *review_paths]:
            path.unlink(missing_ok=True)
    return directory


def _write_icu(paths: dict[str, Path], patients: int, seed: int) -> None:
    with ExitStack() as stack:
        files = {name: stack.enter_context(path.open("wb")) for name, path in paths.items()}
        for name, table in dictionary_tables().items():
            files[name].write(gzipped_csv(table, header=True))
        for first in range(0, patients, _BATCH_PATIENTS):
            tables = patient_tables(first, min(_BATCH_PATIENTS, patients - first), seed)
            for name, table in tables.items():
                files[name].write(gzipped_csv(table, header=first == 0))


def mark_as_synthetic(directory: Path, text: str = _MARKER_TEXT) -> None:
    """Write the marker first, and never into a folder that might hold real data."""
    marker = directory / SYNTHETIC_MARKER
    if not marker.is_file() and (directory.is_file() or any(directory.glob("[!.]*"))):
        raise InputError(
            f"{directory} is not empty and is not a synthetic extract. Name a new folder."
        )
    with replacing(marker) as partial:
        partial.write_text(text, encoding="utf-8")


def gzipped_csv(table: pl.DataFrame, *, header: bool) -> bytes:
    """Return one gzip member; members in a row are one gzip file."""
    text = io.BytesIO()
    table.write_csv(text, include_header=header, datetime_format="%Y-%m-%d %H:%M:%S")
    return igzip.compress(text.getbuffer(), compresslevel=1, mtime=0)
