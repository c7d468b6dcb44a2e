"""The PhysioNet/CinC Challenge 2012: a file for the first 48 hours of each stay."""

from etl._engine.extract import Inventory
from etl._engine.location import Folder, Location
from etl._engine.source import Evidence, TableSpec
from etl._engine.staged_source import StagedSource
from etl._model.variable import AGE, MALE, SURGICAL_ICU
from etl._sources.challenge2012.records import RecordsTable, find_sets

# Measured in two thirds of the stays or more. Weight is too, but it is rarely measured afresh.
_OFTEN_MEASURED = """heart_rate sbp dbp map temperature gcs urine_output fio2 ph pco2 po2 sodium
    potassium bicarbonate bun creatinine glucose magnesium wbc hematocrit platelets"""


class Challenge2012(StagedSource):
    def detect(self, location: Location) -> bool:
        return isinstance(location, Folder) and bool(find_sets(location.path))

    def inspect(self, inventory: Inventory, location: Location) -> None:
        folder = location.as_folder().path
        sets = find_sets(folder)
        if not sets:
            inventory.add_fault(
                f"{folder} has no set-a, set-b or set-c. Run ehrssl download challenge2012."
            )
            return
        table = RecordsTable(sets)
        inventory.add_table("records", table, {name: i for i, name in enumerate(table.columns)})
        inventory.found += sorted(sets)
        for name in ("set-a", "set-b", "set-c"):
            if not sets.keys() & {name, "records"}:  # loose records belong to no set
                inventory.add_absent(name)


SOURCE = Challenge2012(
    name="challenge2012",
    label="PhysioNet/CinC Challenge 2012",
    credit="PhysioNet/CinC Challenge 2012, version 1.0.0 (Silva et al., Comput Cardiol "
    "2012;39:245-248), under the ODC-By 1.0 licence.",
    evidence=Evidence.FILE_NAMES,
    tables=(TableSpec("records", "record time parameter value", loaded=True),),
    event_table="records",
    window_labels={
        "stay": "the first 48 hours of the stay",
        "last_24h": "hours 24 to 48 of the stay",
    },
    patient_id_names=("RecordID",),
    uses_optional=True,
    statics=(AGE, MALE, SURGICAL_ICU),
    min_age=None,
    unsupported=frozenset({"first_stays", "ended", "long_enough", "survived"}),
    summaries=dict.fromkeys(_OFTEN_MEASURED.split(), ("mean", "min", "max")),
    notes=(
        "Each record is the first 48 hours of a stay that lasted at least that long, and "
        "windows refer to those hours. Records carry no patient id and no ICU outcome, so "
        "each counts as one patient and deaths cannot be excluded.",
    ),
)
