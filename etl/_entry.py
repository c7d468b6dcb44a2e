"""The ETL's entry points."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from etl._engine.extract import Extract, Inventory
from etl._engine.location import Folder, Location, OneFile, locate, open_joined
from etl._engine.source import Job, Source
from etl._engine.study_units import check_unit_settings
from etl._model.errors import InputError
from etl._model.findings import Findings
from etl._model.registry import load_source, source_names
from etl._model.roles import Roles
from etl._model.settings import CohortSettings
from etl._model.wording import SmallCounts, counted, listing

if TYPE_CHECKING:
    import polars as pl

    from etl._io.database import Database
    from etl._model.cohort import Cohort

_Result = TypeVar("_Result")


def build_cohort(
    path: str | Path,
    settings: CohortSettings | None = None,
    *,
    scratch: Path | None = None,
    memory_limit: str | None = None,
    threads: int | None = None,
    progress: bool = False,
    small_count: int = 10,
    surrogates: Sequence[str] = (),
    probability: str | None = None,
    stratum: str | None = None,
    cluster: str | None = None,
    require_outcome: bool = True,
    regressors: Sequence[str] = (),
) -> "Cohort":
    """Build the cohort of an extract folder or of one wide table.

    The files are only read, and event tables are streamed.

    Parameters
    ----------
    path : str or Path
        The folder of an extract, a DuckDB file of its tables, or one table with a row per patient.
    settings : CohortSettings, optional
        The outcome, the criteria and the variables; by default ``CohortSettings()``.
    scratch : Path, optional
        Where DuckDB may spill patient data, into a folder that is removed afterwards. By default,
        the system's temporary folder.
    memory_limit : str, optional
        The size past which DuckDB spills, such as "4GB"; by default 1500MB.
    threads : int, optional
        DuckDB's threads; by default one per core. The result does not depend on it.
    progress : bool, default False
        Show a bar while event tables are read.
    small_count : int, default 10
        Warnings and notes withhold counts from 1 to this, and the names of codes that so few
        patients have. With 0 they show all.
    surrogates : sequence of str
        Variables or columns to keep as variables, even if they are copies of the outcome.
    probability, stratum, cluster : str, optional
        The columns with each row's chance of being labelled, the stratum of that draw, and the
        group that it belongs to. They are kept as they are, and named in ``design_columns``. With
        ``cluster``, a wide table may repeat a patient.
    require_outcome : bool, default True
        If False, an outcome that is absent or empty gives a column of nulls.
    regressors : sequence of str
        Exposures and confounders. A joined column of such a name is kept even if only the reviewed
        patients have it.

    Returns
    -------
    Cohort

    Raises
    ------
    InputError
        If a file or a setting is at fault, or no eligible patient has a known outcome.

    Examples
    --------
    >>> import etl
    >>> folder = etl.write_synthetic_extract("synthetic", patients=100)
    >>> cohort = etl.build_cohort(folder, etl.CohortSettings(outcome="creatinine"))
    >>> cohort.outcome, cohort.synthetic
    ('creatinine', True)
    """
    settings, small = settings or CohortSettings(), SmallCounts(small_count)
    source, inventory = _inspect(path, settings)
    roles = Roles(
        tuple(surrogates), probability, stratum, cluster, require_outcome, tuple(regressors)
    )
    inventory.as_extract(require_outcome=require_outcome).check()
    job = partial(Job, inventory, settings, roles, progress)
    return _run(source.build, job, small, scratch, memory_limit, threads)


def describe_columns(
    path: str | Path,
    settings: CohortSettings | None = None,
    *,
    small_count: int = 10,
    surrogates: Sequence[str] = (),
    probability: str | None = None,
    stratum: str | None = None,
    cluster: str | None = None,
    require_outcome: bool = True,
) -> "pl.DataFrame | None":
    """Say what each column of a wide or joined table is taken for, and why.

    Parameters
    ----------
    path : str or Path
        One table with a row per patient, or the folder of an extract.
    settings : CohortSettings, optional
        They can name the outcome, overrule a column's role, and say how to read the file.
    small_count : int, default 10
        As in ``build_cohort``.
    surrogates, probability, stratum, cluster
        As in ``build_cohort``.
    require_outcome : bool, default True
        Has no effect, since the outcome may always be absent here.

    Returns
    -------
    polars.DataFrame or None
        As ``Cohort.columns``; None for the folder of an extract to which nothing is joined.

    Raises
    ------
    InputError
        If the file or a setting is at fault.

    Examples
    --------
    >>> import etl
    >>> from pathlib import Path
    >>> _ = Path("ward.csv").write_text("mrn,sex,crp\\n7,F,1.5\\n8,M,20\\n9,F,4\\n")
    >>> etl.describe_columns("ward.csv")["role"].to_list()
    ['id', 'category', 'biomarker']
    """
    settings, small = settings or CohortSettings(), SmallCounts(small_count)
    source, inventory = _inspect(path, settings)
    roles = Roles(tuple(surrogates), probability, stratum, cluster, require_outcome=False)
    if inventory.joined:
        inventory.as_extract(require_outcome=False).check()
    return _run(source.describe_columns, partial(Job, inventory, settings, roles, False), small)


def unmapped_codes(
    path: str | Path, settings: CohortSettings | None = None, *, progress: bool = False
) -> "pl.DataFrame":
    """List the codes of an extract's measurements that belong to no variable, commonest first.

    This reads the event tables once. Copies and components of the outcome are not listed.

    Parameters
    ----------
    path : str or Path
        The extract. A wide table has no codes, and gives an empty list.
    settings : CohortSettings, optional
    progress : bool, default False
        Show a bar while the tables are read.

    Returns
    -------
    polars.DataFrame
        Each ``code`` as a study file takes it, its ``name`` if the extract has one, its ``rows``
        that hold a number, their ``units``, the commonest first, and a name for its ``variable``
        that is still free. Small counts are not withheld.

    Raises
    ------
    InputError
        If a file or a setting is at fault.

    Examples
    --------
    >>> import etl
    >>> etl.unmapped_codes(etl.write_synthetic_extract("synthetic", patients=100)).columns
    ['code', 'name', 'rows', 'units', 'variable']
    """
    from etl._engine.unmapped import list_unmapped

    settings, roles = settings or CohortSettings(), Roles(require_outcome=False)
    source, inventory = _inspect(path, settings)
    inventory.as_extract(require_outcome=False).check()
    job = partial(Job, inventory, settings, roles, progress)
    return _run(partial(list_unmapped, source), job, SmallCounts(0))


def _run(
    task: Callable[[Job], _Result],
    new_job: Callable[["Database", Findings], Job],
    small: SmallCounts,
    scratch: Path | None = None,
    memory_limit: str | None = None,
    threads: int | None = None,
) -> _Result:
    from etl._io.database import NeedsCarefulReading, connect

    try:
        with connect(scratch, memory_limit, threads, careful=False) as database:
            return task(new_job(database, Findings(small)))
    except NeedsCarefulReading:
        with connect(scratch, memory_limit, threads, careful=True) as database:
            return task(new_job(database, Findings(small)))


def inspect_extract(path: str | Path, settings: CohortSettings | None = None) -> Extract:
    """Say what kind of extract a path holds, which files will be read and what is missing.

    Only the first rows of text tables are read, so this is quick however large they are.

    Parameters
    ----------
    path : str or Path
        The folder of an extract, or one table with a row per patient.
    settings : CohortSettings, optional
        They can name the source, its files and columns, and how to read them.

    Returns
    -------
    Extract
        A missing table or column is listed there, and raises only in ``Extract.check``.

    Raises
    ------
    InputError
        If the path does not exist, holds no known kind of extract or cannot be read.

    Examples
    --------
    >>> import etl
    >>> extract = etl.inspect_extract(etl.write_synthetic_extract("synthetic", patients=100))
    >>> len(extract.files), extract.missing
    (7, [])
    """
    return _inspect(path, settings or CohortSettings())[1].as_extract()


def _inspect(place: str | Path, settings: CohortSettings) -> tuple[Source, Inventory]:
    sources: list[Source] = sorted(map(load_source, source_names()), key=lambda s: s.evidence)
    subfolders = {name for source in sources for name in source.subfolders}
    try:
        location = locate(place, subfolders, settings)
        source = _named(location) if settings.source else _detected(sources, location)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
    if not source.is_one_file:
        check_unit_settings(source, settings)
    inventory = Inventory(source.name, location.synthetic, open_joined(settings))
    source.inspect(inventory, location)
    for table in inventory.joined:
        inventory.files += table.paths
        columns = counted(len(table.columns), "column")
        inventory.found.append(f"{table.name}, to be joined: {columns}")
    return source, inventory


def _named(location: Location) -> Source:
    name, path = str(location.settings.source), location.address
    source, is_one_file = load_source(name), isinstance(location, OneFile)
    if source.is_one_file and not is_one_file:
        kind = "folder" if isinstance(location, Folder) else "database"
        raise InputError(f'source is "{name}", but {path} is a {kind}. Give the table\'s file.')
    if is_one_file and not source.is_one_file:
        raise InputError(f'source is "{name}", but {path} is one file. Give the folder.')
    return source


def _detected(sources: list[Source], location: Location) -> Source:
    candidates = [s for s in sources if s.is_one_file == isinstance(location, OneFile)]
    detected = (source for source in candidates if source.detect(location))
    resembling = (source for source in candidates if source.resembles(location))
    if found := next(detected, None) or next(resembling, None):
        return found
    names = listing(location.contents(), 8)
    *labels, last = (source.label for source in sources if not source.advice)
    advice = " ".join(source.advice for source in sources if source.advice)
    raise InputError(
        f"{location.address} holds {names or 'no tables'}, which is not {listing(labels)} or "
        f"{last}. {advice}"
    )
