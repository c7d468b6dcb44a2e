"""Reads the files of SAS, Stata and SPSS, with what their value labels and formats declare."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from etl._io.table import Declared, LoadedTable, split_name
from etl._io.text import damaged
from etl._model.settings import ReadingSettings

_READERS = {
    ".sas7bdat": pyreadstat.read_sas7bdat,
    ".xpt": pyreadstat.read_xport,
    ".dta": pyreadstat.read_dta,
    ".sav": pyreadstat.read_sav,
    ".zsav": pyreadstat.read_sav,
    ".por": pyreadstat.read_por,
}
_MEANS_MISSING = re.compile(
    r"\b(missing|refus\w*|declined|unknown|unsure|undetermined|inapplicable|invalid|skip\w*"
    r"|(do ?n.?t|do not|does ?n.?t|does not) (know|remember|recall|apply)|prefer not|not sure"
    r"|(not|no|non)[ -](known|applicable|available|asked|answer\w*|ascertain\w*|assessed|done|data"
    r"|measured|obtained|recorded|reported|respon\w*|stated|tested|collected|in universe)"
    r"|(could not|unable to) (obtain|measure|assess)|wei(ß|ss) nicht|keine angabe|verweigert"
    r"|fehlend\w*|unbekannt|nicht (erhoben|gemessen|zutreffend)|ne sait pas|manquante?|inconnue?"
    r"|(no|não|non) (sabe?|sa|contesta)|desconocido|ignorado|weet niet|onbekend|vet (ej|ikke))\b"
    r"|^(n/?a|dk|nk|niu|nsp|dk/\w+)$",
    re.IGNORECASE,
)
# Display formats of Stata and SAS that count from 1960, with the milliseconds in their unit.
_CLOCKS = (
    (r"%-?t[cC].*", 1),
    (r"%-?t?d.*", 86_400_000),
    (r"(DATETIME|DATEAMPM|DT[A-Z]+|MDYAMPM|NLDATM[A-Z]*|[EB]8601D[TNZX]|IS8601D[TNZ])[\d.]*", 1000),
    (
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|WEEKDAT[EX]|WORDDAT[EX]"
        r"|JULIAN|NLDATE[A-Z]*|EURDFD[DE]|([EB]|IS)8601DA)[\d.]*",
        86_400_000,
    ),
)
_OTHER_DATES = r"%-?t[wmqhb].*|(MOYR|QYR|WKYR|[AEJS]?DATE|DATETIME|YMDHMS)[\d.]*"


def read_package_file(path: Path, reading: ReadingSettings) -> LoadedTable:
    suffix = split_name(path)[1]
    options: dict[str, Any] = {"output_format": "polars"}
    if reading.encoding and suffix != ".por":
        options["encoding"] = reading.encoding
    try:
        frame, metadata = _READERS[suffix](path, **options)  # type: ignore[operator]
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise damaged(path, error) from None
    # A transport file has no row count, but is made of whole 80-byte records.
    if suffix == ".xpt" and path.stat().st_size % 80:
        raise damaged(path, "it ends inside a record")
    columns, declared = [], {}
    for position, stored in enumerate(frame):
        name = stored.name
        display = metadata.original_variable_types.get(name) or ""
        labels = metadata.variable_value_labels.get(name, {})
        measure = metadata.variable_measure.get(name)
        dated = _dated(stored, display, suffix)
        column, declared[position] = dated or _labelled(stored, labels, measure)
        kind = pl.String if column.dtype == pl.Null else column.dtype
        columns.append(column.alias(f"c{position}").cast(kind))
    names = [name.strip() for name in frame.columns]
    return LoadedTable(path, names, pl.DataFrame(columns), declared)


def _dated(column: pl.Series, display: str, suffix: str) -> tuple[pl.Series, Declared] | None:
    """The library turns only the commonest formats into dates, and leaves the rest as numbers."""
    if not column.dtype.is_numeric():
        return None
    display = display if display.startswith("%") else display.upper()
    for pattern, milliseconds in _CLOCKS if suffix in (".dta", ".xpt", ".sas7bdat") else ():
        if re.fullmatch(pattern, display):
            elapsed = (column.cast(pl.Float64) * milliseconds).round().cast(pl.Int64, strict=False)
            times = pl.select(datetime(1960, 1, 1) + pl.duration(milliseconds=pl.lit(elapsed)))
            return times.to_series(), Declared(is_date=True)
    return (column, Declared(is_date=True)) if re.fullmatch(_OTHER_DATES, display) else None


def _labelled(
    column: pl.Series, labels: dict[Any, str], measure: str | None
) -> tuple[pl.Series, Declared]:
    """Tell labels that name categories from labels on a few special values of a measurement."""
    if not labels:
        return column, Declared()
    counts = dict(column.drop_nulls().alias("value").value_counts().sort("value").iter_rows())
    named = [value for value in counts if value in labels]
    if not named:
        return column, Declared()
    gaps = [value for value in named if _MEANS_MISSING.search(labels[value].strip())]
    answers = [value for value in named if value not in gaps]
    bare = [value for value in counts if value not in labels]
    is_numeric = column.dtype.is_numeric()
    if bare and not is_numeric:
        return column, Declared()
    if not bare and (answers or not is_numeric):
        return _levels(column, labels), Declared(is_labelled=True)
    numbers = column.replace(gaps, None) if gaps else column
    declared = Declared(
        missing_labels=tuple(f"{value:.15g} = {labels[value]}" for value in gaps),
        missing_cells=sum(counts[value] for value in gaps),
    )
    # A scale such as 1 = never, 3 = sometimes, 5 = always has many unlabelled cells; a list of
    # codes has a stray few.
    share = sum(counts[value] for value in answers) / max(numbers.count(), 1)
    least = {"nominal": 0.5, "scale": 0.9}.get(measure or "", 0.75)
    is_whole = all(value % 1 == 0 for value in bare)
    if len(answers) >= max(2, len(bare)) and share > least and is_whole:
        return _levels(numbers, labels), declared._replace(is_labelled=True, numbers=numbers)
    if bare:
        step = max((bare[-1] - bare[0]) / 10, 1)
        apart = [v for v in answers if v < 0 <= bare[0] or v > bare[-1] + step]
        declared = declared._replace(doubtful=tuple((v, labels[v], counts[v]) for v in apart))
    return numbers, declared


def _levels(column: pl.Series, labels: dict[Any, str]) -> pl.Series:
    values = column.drop_nulls().unique().to_list()
    levels = {value: labels.get(value) or str(value).removesuffix(".0") for value in values}
    return column.replace_strict(levels, return_dtype=pl.String)
