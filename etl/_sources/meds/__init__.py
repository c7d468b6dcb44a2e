"""The Medical Event Data Standard, 0.3 and later: one table of events, in Parquet files."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from etl._engine.extract import Inventory
from etl._engine.location import Folder, Location, table_files_below
from etl._engine.source import Job, TableSpec
from etl._io.formats import ParquetTable
from etl._io.open import PARQUET_SUFFIXES
from etl._io.sql_files import sql
from etl._io.table import OnRead
from etl._model.dictionary import Entry, outcome_entry
from etl._model.errors import InputError
from etl._sources._two_pass import TwoPassSource
from etl._sources.meds.codes import Code, CodeBook, dictionary_codes, leak_codes

if TYPE_CHECKING:
    import polars as pl

_DATA = TableSpec(
    "data",
    "subject_id|patient_id time code",
    "numeric_value text_value unit hadm_id icustay_id|stay_id",
    prepared=True,
)
_CODES = TableSpec("codes", "code", "description parent_codes", required=False, loaded=True)
_DATASET = "dataset.json"
_STAY_IDS = {"icu_stay": ("icustay_id", "stay_id"), "admission": ("hadm_id",)}


@dataclass(frozen=True, kw_only=True)
class Meds(TwoPassSource):
    leak_spellings: tuple[str, ...] = ()  # of the outcome's copies, once the codes are known

    def detect(self, location: Location) -> bool:
        if not isinstance(location, Folder):
            return False
        root = _root(location.path)
        if (root / "metadata" / _DATASET).is_file() or (root / "metadata/codes.parquet").is_file():
            return True
        shards, columns = _shards(root), ("code", "events", "numeric_value")
        return bool(shards) and any(map(ParquetTable(shards[0]).has, columns))

    def inspect(self, inventory: Inventory, location: Location) -> None:
        root = _root(location.as_folder().path)
        if not (shards := _shards(root)):
            inventory.add_fault(
                f"This MEDS extract has no Parquet files in {root / 'data'}. Add them."
            )
            return
        table = ParquetTable(*shards, name="data")
        if table.has("events") and not table.has("code"):
            raise InputError(
                f"{root} is in MEDS 0.2 or earlier, which nests each patient's events in one row. "
                "Only MEDS 0.3 and later, with a row per event, can be read: export it again with "
                "a current version of its ETL."
            )
        self.inspect_table(inventory, table, _DATA)
        if (codes := root / "metadata/codes.parquet").is_file():
            self.inspect_table(inventory, ParquetTable(codes), _CODES)
        else:
            inventory.missing.append("metadata/codes.parquet (optional)")
        inventory.files += filter(Path.is_file, [root / "metadata" / _DATASET])

    def codes_of(self, name: str, entry: Entry) -> Iterable[str]:
        return dictionary_codes(entry)

    def leak_codes_of(self, entry: Entry) -> Iterable[str]:
        return [*leak_codes(entry), *self.leak_spellings]

    def present_study_units(self, job: Job, on_read: OnRead) -> list[str]:
        _read_codes(job, on_read)
        marks = job.database.run("SELECT DISTINCT landmark, marks_visit FROM event_codes")
        units = [mark.removesuffix("_start") for mark, _ in marks if mark]
        return [*units, "visit"] if any(marks_visit for _, marks_visit in marks) else units

    def profile(self, job: Job, on_read: OnRead) -> Self:
        database, findings = job.database, job.findings
        for name in ("profile", "landmarks", "people", "spans"):
            database.store(name, sql(f"staging/meds/{name}"))
        if self.unit == "visit":
            database.run(f"INSERT INTO spans BY NAME {sql('staging/meds/visit_days')}")
        book, dataset = _code_book(job), _dataset_name(job.inventory)
        if book.uses_items and "mimic" not in dataset.lower():
            findings.warnings.append(
                "Codes such as LAB//50912 were read as MIMIC's items, although dataset.json does "
                "not name MIMIC. If they are your own, set codes under [cohort.variables.<name>]."
            )
        has = database.record(sql("staging/meds/coverage"))
        for key, lacking, result in (
            ("age", "MEDS_BIRTH", "there is no age limit and no age predictor"),
            ("male", "GENDER//M or GENDER//F", "sex is not a predictor"),
            ("death", "MEDS_DEATH", "only a discharge as dead counts as a death"),
        ):
            if not has[key]:
                findings.warnings.append(f"The extract has no {lacking} events, so {result}.")
        outcome = outcome_entry(job.settings)
        # A static variable that a study names stays, to be reported as empty.
        named = {*job.settings.drop, *job.roles.surrogates}
        return replace(
            self,
            statics=tuple(s for s in self.statics if has[s.name] or s.name in named),
            unsupported=self.unsupported | (set() if has["age"] else {"old_enough"}),
            stay_id_names=_STAY_IDS.get(self.unit, ()) if has["stay_ids"] else (),
            leak_spellings=tuple(book.spellings(leak_codes(outcome))) if outcome else (),
        )

    def count_codes(self, job: Job, on_read: OnRead) -> "pl.DataFrame":
        self.load_small_tables(job, on_read)
        _read_codes(job, on_read)
        return job.database.frame(sql("staging/meds/codes"))


def _root(path: Path) -> Path:
    """Accept the folder data itself, too."""
    return path.resolve().parent if path.name == "data" and not (path / "data").is_dir() else path


def _shards(root: Path) -> list[Path]:
    """Labels may lie beside the folder data, and are no events."""
    files = table_files_below(root / "data") if (root / "data").is_dir() else []
    return [path for path in files if path.suffix.lower() in PARQUET_SUFFIXES]


def _dataset_name(inventory: Inventory) -> str:
    path = next((path for path in inventory.files if path.name == _DATASET), None)
    try:
        return str(json.loads(path.read_bytes()).get("dataset_name") or "") if path else ""
    except (ValueError, AttributeError):
        raise InputError(f"{path} is not a JSON object. Mend or remove it.") from None


def _code_book(job: Job) -> CodeBook:
    codes = [Code(*row) for row in job.database.run(sql("staging/meds/described_codes"))]
    return CodeBook(codes, job.settings, _dataset_name(job.inventory))


def _read_codes(job: Job, on_read: OnRead) -> None:
    """Offer the events as ``raw_data``, and store what each of their codes stands for."""
    import polars as pl

    database = job.database
    with database.reading("raw_data", job.inventory.tables["data"], on_read):
        database.store("code_counts", sql("staging/meds/code_counts"))
    if not (rows := list(_code_book(job).rows())):
        raise InputError("The files in the folder data hold no events. Export them again.")
    texts = dict.fromkeys(("name", "unit", "landmark", "detail", "diagnosis"), pl.String)
    types = texts | {"is_emergency": pl.Boolean, "icd_version": pl.Int32}
    database.store_frame("event_codes", pl.DataFrame(rows, schema_overrides=types))


SOURCE = Meds(
    name="meds",
    label="MEDS",
    tables=(_DATA, _CODES),
    patient_id_names=("subject_id",),
    stay_settings=("stay_codes", "stay_end_codes"),
    event_table="data",
    diagnosis_table="data",
)
