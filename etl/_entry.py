"""The ETL's entry points."""

from pathlib import Path

from etl._engine.extract import SYNTHETIC_MARKER, Extract
from etl._engine.run_sql import cohort_from_events
from etl._engine.source import SOURCES, TableSpec
from etl._io.database import NeedsCarefulReading, connect
from etl._io.open import SUFFIXES, open_table
from etl._io.table import split_name
from etl._model.cohort import Cohort
from etl._model.errors import InputError
from etl._model.settings import CohortSettings
from etl._model.wording import SmallCounts, counted, listing, suggestion
from etl._sources.challenge2012.records import RecordsTable, find_sets
from etl._sources.long.columns import map_events, map_stays
from etl._sources.table.build import cohort_from_table

_SUBFOLDERS = ("hosp", "icu", "core")


def build_cohort(
    path: str | Path,
    settings: CohortSettings | None = None,
    *,
    scratch: Path | None = None,
    memory_limit: str | None = None,
    threads: int | None = None,
    progress: bool = False,
    small_count: int = 10,
) -> Cohort:
    """Build the cohort of an extract folder or of one wide table.

    Event tables are streamed. Past ``memory_limit`` (1500MB if None) DuckDB spills patient data
    into a temporary folder under ``scratch``, which is removed afterwards. Warnings and notes
    withhold counts from 1 to ``small_count``, and the names of codes that so few patients have.
    """
    settings = settings or CohortSettings()
    small = SmallCounts(small_count)
    extract = inspect_extract(path, settings)
    extract.check()

    def read(*, careful: bool) -> Cohort:
        with connect(scratch, memory_limit, threads, careful=careful) as database:
            if extract.source == "table":
                return cohort_from_table(database, extract, settings, small)
            return cohort_from_events(database, extract, settings, small, progress)

    try:
        return read(careful=False)
    except NeedsCarefulReading:
        return read(careful=True)


def inspect_extract(path: str | Path, settings: CohortSettings | None = None) -> Extract:
    """Say what kind of extract ``path`` is, which files will be read and what is missing."""
    path, settings = Path(path), settings or CohortSettings()
    if not path.exists():
        raise InputError(f"{path} does not exist. Give an extract folder or one table.")
    if path.is_file():
        return _inspect_table(path, settings)
    if settings.source == "table":
        raise InputError(f'source is "table", but {path} is a folder. Give the table\'s file.')
    try:
        files = _tables_in(path)
        extract = Extract(settings.source or _detect(path, files, settings))
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
    extract.synthetic = (path / SYNTHETIC_MARKER).is_file()
    if extract.source == "challenge2012":
        _inspect_challenge(extract, path)
    elif extract.source == "long":
        _inspect_long(extract, path, files, settings)
    else:
        for spec in SOURCES[extract.source].tables:
            _inspect_known_table(extract, spec, files, settings)
    return extract


def _tables_in(folder: Path) -> dict[str, list[Path]]:
    """Return the folder's tables by lower-case stem."""
    paths = sorted(folder.iterdir())
    for subfolder in [p for p in paths if p.name.strip().lower() in _SUBFOLDERS and p.is_dir()]:
        paths += sorted(subfolder.iterdir())
    files: dict[str, list[Path]] = {}
    for path in paths:
        stem, suffix = split_name(path)
        if suffix in SUFFIXES and path.is_file():
            files.setdefault(stem, []).append(path)
    return files


def _only(paths: list[Path]) -> Path:
    if len(paths) > 1:
        raise InputError(
            f"{listing(map(str, paths))} are the same table. Move all but one out of the folder."
        )
    return paths[0]


def _detect(folder: Path, files: dict[str, list[Path]], settings: CohortSettings) -> str:
    if settings.long != CohortSettings().long or {"stays", "events"} <= files.keys():
        return "long"
    for name, column in (("icustays", "icustay_id"), ("patients", "dob"), ("labevents", "row_id")):
        if name in files and files.keys() & {"icustays", "chartevents", "labevents", "admissions"}:
            table = open_table(_only(files[name]), settings.reading)
            if table.find(column) is not None:
                return "mimic3"
            if any(table.find(c) is not None for c in ("stay_id", "anchor_age", "labevent_id")):
                return "mimic4"
    if files.keys() & {"patient", "vitalperiodic", "vitalaperiodic", "nursecharting"}:
        return "eicu"
    if find_sets(folder):
        return "challenge2012"
    if files.keys() & {"stays", "events"}:
        return "long"
    names = listing((path.name for paths in files.values() for path in paths), 8) or "no tables"
    raise InputError(
        f"{folder} holds {names}, which is not MIMIC-III, MIMIC-IV, eICU or Challenge 2012. For "
        "a long-format extract, name the two tables stays and events, or set file under "
        "[cohort.long.stays] and [cohort.long.events] in a study file. For one wide table, give "
        "the file itself."
    )


def _inspect_table(path: Path, settings: CohortSettings) -> Extract:
    if settings.source not in (None, "table"):
        raise InputError(f'source is "{settings.source}", but {path} is one file. Give the folder.')
    if split_name(path)[1] not in (*SUFFIXES, ".dat", ""):
        raise InputError(
            f"{path.name} is not a kind of table that can be read: {listing(SUFFIXES)}. For an "
            "extract of several files, give its folder."
        )
    extract = Extract("table")
    table = open_table(path, settings.reading, wanted=settings.outcome)
    extract.found.append(f"{table.name}: {counted(len(table.columns), 'column')}")
    outcome = None
    try:
        outcome = table.require(
            settings.outcome,
            f"Name the outcome with --outcome; the columns are {listing(table.columns, 12)}.",
        )
        extract.found.append(f"the outcome, {table.columns[outcome]}")
    except InputError as error:
        extract._fault(str(error))
    extract._add("table", table, {"outcome": outcome})
    return extract


def _inspect_challenge(extract: Extract, folder: Path) -> None:
    sets = find_sets(folder)
    if not sets:
        extract._fault(f"{folder} has no set-a, set-b or set-c. Run ehrssl download challenge2012.")
        return
    table = RecordsTable(sets)
    extract._add("records", table, {name: i for i, name in enumerate(table.columns)})
    extract.found += sorted(sets)
    if "records" not in sets:
        extract._absent += [name for name in ("set-a", "set-b", "set-c") if name not in sets]
        extract.missing += [f"{name} (optional)" for name in extract._absent]


def _inspect_known_table(
    extract: Extract, spec: TableSpec, files: dict[str, list[Path]], settings: CohortSettings
) -> None:
    role = spec.name.lower()
    label = SOURCES[extract.source].label
    if role not in files:
        if spec.required:
            extract._fault(
                f"This {label} extract has no {spec.name} table. Add {spec.name}.csv, "
                f"{spec.name}.csv.gz or {spec.name}.parquet to the folder."
            )
        else:
            extract._absent.append(spec.name)
            extract.missing.append(f"{spec.name} (optional)")
        return
    table = open_table(_only(files[role]), settings.reading, tolerant=False)
    required = spec.columns.split()
    columns = {name: table.find(name) for name in required + spec.optional_columns.split()}
    if absent := [name for name in required if columns[name] is None]:
        extract._fault(
            f"{table.name} has no column {listing(absent)}. Export it again with the columns "
            f"that it has in {label}."
        )
    extract._add(role, table, columns)
    extract.found.append(table.name)


def _inspect_long(
    extract: Extract, folder: Path, files: dict[str, list[Path]], settings: CohortSettings
) -> None:
    for role, wanted in (("stays", settings.long.stays), ("events", settings.long.events)):
        named = folder / wanted.file
        stem, suffix = split_name(named)
        matches = [path for path in files.get(stem, []) if suffix in ("", split_name(path)[1])]
        if not (named.is_file() or matches):
            extract._fault(
                f"{folder} has no table '{wanted.file}'.{suggestion(stem, files)} Set file under "
                f"[cohort.long.{role}] in the study file."
            )
            continue
        table = open_table(named if named.is_file() else _only(matches), settings.reading)
        columns, faults = (map_stays if role == "stays" else map_events)(table, settings.long)
        for fault in faults:
            extract._fault(fault)
        extract._add(role, table, columns)
        used = [f"{key} = {table.columns[i]}" for key, i in columns.items() if i is not None]
        extract.found.append(f"{table.name}: {listing(used)}")
