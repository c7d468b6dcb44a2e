"""Reads the codes of a MEDS data set. Only birth and death are standard; the rest is habit."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from etl._model.dictionary import Entry, code_key, load_dictionary, outcome_entry, own_codes
from etl._model.settings import CohortSettings
from etl._sources._mimic import LAB_ITEMS, PLANNED_ADMISSIONS, SPECIMEN_TYPES, VOCABULARY

_LANDMARKS = {
    "birth": ("meds_birth",),
    "death": ("meds_death",),
    "sex": ("gender", "sex", "gender/m", "gender/f", "gender/male", "gender/female"),
    "icu_stay_start": ("icu_admission",),
    "icu_stay_end": ("icu_discharge",),
    "admission_start": ("hospital_admission",),
    "admission_end": ("hospital_discharge",),
    "specimen": tuple(f"lab//{item}" for item in SPECIMEN_TYPES),
}
_UNPLANNED = re.compile(r"emer|urgent|observation")
_NO_UNIT = ("", "unk", "n/a", "none", "null")
_ITEM = re.compile(r"lab//(\d{1,9})(//.*)?")
_LOINC = re.compile(r"(?:\w+//)?loinc//?(\d+-\d)(//.*)?")
_ICD = re.compile(r"(?:\w+//)?icd/{0,2}(9|10)(?:cm|gm)?//?([^/]+)")
_OTHER_DIAGNOSIS = re.compile(r"(?:diagnosis//(?:.*//)?|snomed//?)([^/]+)")


@dataclass(frozen=True)
class Code:
    """A code as the events have it, with its description and parents in the metadata."""

    raw: str
    name: str | None
    parents: list[str] | None

    @cached_property
    def starts(self) -> list[str]:
        """The code in lower case, then without its last part, and so on."""
        parts = self.raw.strip().lower().split("//")
        return ["//".join(parts[:length]) for length in range(len(parts), 0, -1)]

    @cached_property
    def item(self) -> str | None:
        found = _ITEM.fullmatch(self.starts[0])
        return found[1] if found else None

    @cached_property
    def loincs(self) -> list[str]:
        return [found[1] for text in self._lineage if (found := _LOINC.fullmatch(text))]

    @property
    def unit(self) -> str | None:
        """What follows the name of the test. A unit has single slashes, as in LAB//50912//mg/dL."""
        parts = self.raw.split("//")
        name = 1 if "/" in parts[0] else 2
        name += len(parts) > 1 and parts[1].lower() == "loinc"
        has_unit = len(parts) > name and parts[-1].strip().lower() not in _NO_UNIT
        return parts[-1] if has_unit else None

    @property
    def diagnosis(self) -> tuple[str | None, int | None]:
        """The diagnosis code, if it is one, and its version of the ICD."""
        if self.starts[-1] == "procedure":
            return None, None
        for text in self._lineage:
            if found := _ICD.fullmatch(text):
                return found[2], int(found[1])
        found = _OTHER_DIAGNOSIS.fullmatch(self.starts[0])
        return found[1] if found else None, None

    @property
    def _lineage(self) -> list[str]:
        return [self.starts[0], *(parent.strip().lower() for parent in self.parents or ())]


def dictionary_codes(entry: Entry) -> list[str]:
    return [*entry.codes.get(VOCABULARY, ()), *entry.codes.get("loinc", ())]


def leak_codes(entry: Entry) -> list[str]:
    return [*entry.leaks.codes.get(VOCABULARY, ()), *entry.leaks.codes.get("loinc", ())]


class CodeBook:
    """Decides what each code stands for in one study."""

    def __init__(self, codes: list[Code], settings: CohortSettings, dataset: str) -> None:
        self._codes, self._settings = codes, settings
        entries = load_dictionary().variables.values()
        self._known = {code for entry in entries for code in dictionary_codes(entry)}
        self._own = own_codes(settings)
        # CareVue's items are small numbers, which mean something else anywhere but in MIMIC-III.
        self._first_item = 0 if re.search(r"(?i)mimic.?(iii|3)", dataset) else LAB_ITEMS.start
        self.uses_items = "mimic" in dataset.lower() or self._items_are_mimics()
        landmarks = dict(_LANDMARKS)
        for key, end in (("stay_codes", "start"), ("stay_end_codes", "end")):
            if (own := getattr(settings, key)) and settings.unit != "visit":
                landmarks.pop(f"{settings.unit}_{end}")
                landmarks[f"{settings.unit}_{end}"] = tuple(map(code_key, own))
        self._landmarks = {code: name for name, codes in landmarks.items() for code in codes}

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield the table ``event_codes`` of sql/staging/meds."""
        outcome = outcome_entry(self._settings)
        leaks = set(leak_codes(outcome)) if outcome else set()
        visits = set(map(code_key, self._settings.stay_codes))
        for code in self._codes:
            names = self._names(code)
            taken = _first([*code.starts, *names, *code.loincs], self._own)
            taken = taken or _first(names, self._known)
            landmark = self._landmarks.get(_first(code.starts, self._landmarks) or "")
            parts = re.split("/+" if landmark == "sex" else "//", code.starts[0])
            detail = parts[1] if len(parts) > 1 and landmark != "specimen" else None
            is_charted = taken == code.item and self.uses_items and int(taken or 0) not in LAB_ITEMS
            diagnosis, icd_version = code.diagnosis
            is_clinical = landmark not in ("birth", "death", "sex")
            yield {
                "raw": code.raw,
                "name": code.name,
                "code": taken or code.starts[0],
                "is_taken": bool(taken) or not leaks.isdisjoint(names),
                "unit": code.unit,
                # As in MIMIC itself, the unit text of a charted item is often wrong.
                "has_fixed_unit": is_charted and taken in self._known,
                "landmark": landmark,
                "detail": detail,
                "is_emergency": _is_emergency(detail or ""),
                "marks_visit": bool(_first(code.starts, visits)) if visits else is_clinical,
                "diagnosis": diagnosis,
                "icd_version": icd_version,
            }

    def spellings(self, wanted: Collection[str]) -> list[str]:
        """Return the other ways in which a study could name the codes ``wanted``."""
        codes = [code for code in self._codes if _first(self._names(code), wanted)]
        return [start for code in codes for start in code.starts[:-1] or code.starts]

    def _names(self, code: Code) -> list[str]:
        """An item stands for itself alone: its LOINC parent would pool blood gas with serum."""
        if self.uses_items and code.item:
            return [code.item] if int(code.item) >= self._first_item else []
        return code.loincs

    def _items_are_mimics(self) -> bool:
        """Say whether LAB//50912 is MIMIC's item, as it is unless the metadata mostly disagrees."""
        entries = load_dictionary().variables.values()
        by_item = {item: entry for entry in entries for item in entry.codes.get(VOCABULARY, ())}
        items = [c for c in self._codes if c.item in by_item and int(c.item) >= self._first_item]
        agree = [
            bool(_first(code.loincs, by_item[code.item].codes.get("loinc", ())))
            for code in items
            if code.item and code.loincs
        ]
        return bool(items) and sum(agree) >= len(agree) / 2


def _is_emergency(kind: str) -> bool | None:
    return True if _UNPLANNED.search(kind) else False if kind in PLANNED_ADMISSIONS else None


def _first(names: Iterable[str], among: Collection[str]) -> str | None:
    return next((name for name in names if name in among), None)
