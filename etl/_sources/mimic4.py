"""MIMIC-IV."""

from collections.abc import Iterable

from etl._engine.source import TableSpec
from etl._model.dictionary import Entry
from etl._sources._mimic import ADMISSIONS, EVENT_TABLES, LAB_ITEMS, Mimic


class Mimic4(Mimic):
    def codes_of(self, name: str, entry: Entry) -> Iterable[str]:
        """MIMIC-IV kept MIMIC-III's laboratory and MetaVision ids, and has none of CareVue's."""
        return [code for code in super().codes_of(name, entry) if int(code) >= LAB_ITEMS.start]


SOURCE = Mimic4(
    name="mimic4",
    label="MIMIC-IV",
    credit="MIMIC-IV Clinical Database (Johnson et al.), from PhysioNet.",
    version=4,
    stay_id_names=("stay_id",),
    tables=(
        TableSpec("patients", "subject_id gender anchor_age anchor_year", loaded=True),
        ADMISSIONS,
        TableSpec("icustays", "subject_id hadm_id stay_id intime outtime", loaded=True),
        *EVENT_TABLES,
    ),
    events_from="mimic3",
)
