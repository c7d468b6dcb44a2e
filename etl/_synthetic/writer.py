"""Writes the synthetic MIMIC-III extract."""

import io
from contextlib import ExitStack
from pathlib import Path

import polars as pl
from isal import igzip

from etl._engine.extract import SYNTHETIC_MARKER
from etl._model.errors import InputError
from etl._model.storage import replacing
from etl._synthetic.patients import dictionary_tables, patient_tables

DEFAULT_PATIENTS = 15_000
_MARKER_VERSION = 1
_BATCH_PATIENTS = 5_000
_TABLES = "PATIENTS ADMISSIONS ICUSTAYS CHARTEVENTS LABEVENTS D_ITEMS D_LABITEMS"


def write_synthetic_extract(
    directory: str | Path, *, patients: int = DEFAULT_PATIENTS, seed: int = 0
) -> Path:
    """Write raw MIMIC-III tables of invented patients, the same for the same arguments.

    Parameters
    ----------
    directory : str or Path
        A new or empty folder, or an earlier synthetic extract, which is replaced.
    patients : int, default 15,000
        The default gives about 4,784 eligible patients with albumin, and 2,928 terms.
    seed : int, default 0

    Returns
    -------
    Path
        The folder. Its file SYNTHETIC.txt labels all that is made from it as synthetic.

    Raises
    ------
    InputError
        If the folder holds anything else, ``patients`` is below 1 or ``seed`` is negative.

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
    mark_as_synthetic(directory)
    paths = {name: directory / f"{name}.csv.gz" for name in _TABLES.split()}
    with ExitStack() as stack:
        files = {
            name: stack.enter_context(stack.enter_context(replacing(path)).open("wb"))
            for name, path in paths.items()
        }
        for name, table in dictionary_tables().items():
            files[name].write(gzipped_csv(table, header=True))
        for first in range(0, patients, _BATCH_PATIENTS):
            tables = patient_tables(first, min(_BATCH_PATIENTS, patients - first), seed)
            for name, table in tables.items():
                files[name].write(gzipped_csv(table, header=first == 0))
        # If the renames are cut short, tables are missing; old and new are never mixed.
        for path in paths.values():
            path.unlink(missing_ok=True)
    return directory


def mark_as_synthetic(directory: Path) -> None:
    """Write the marker first, and never into a folder that might hold real data."""
    marker = directory / SYNTHETIC_MARKER
    if not marker.is_file() and (directory.is_file() or any(directory.glob("[!.]*"))):
        raise InputError(
            f"{directory} is not empty and is not a synthetic extract. Name a new folder."
        )
    with replacing(marker) as partial:
        partial.write_text(
            "These tables are synthetic. ehrssl made them, and they describe no real patient.\n"
            "Keep this file with them: it is what labels the reports as synthetic.\n"
            f"Format version: {_MARKER_VERSION}\n",
            encoding="utf-8",
        )


def gzipped_csv(table: pl.DataFrame, *, header: bool) -> bytes:
    """Return one gzip member; members in a row are one gzip file."""
    text = io.BytesIO()
    table.write_csv(text, include_header=header, datetime_format="%Y-%m-%d %H:%M:%S")
    return igzip.compress(text.getbuffer(), compresslevel=1, mtime=0)
