"""Draws synthetic patients and lays them out as MIMIC-III's raw tables."""

import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from etl._model.dictionary import load_dictionary
from etl._model.paths import PACKAGE_FOLDER
from etl._sources._mimic import LAB_ITEMS, VOCABULARY

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_DAY = 24 * 60
_FIRST_MINUTE = 130 * 365 * _DAY  # MIMIC's dates are shifted to about the year 2100
_FAHRENHEIT, _INCHES, _FRACTION = (678, 223761), (920, 1394), (190,)
_ALBUMIN = 50862
# Items that no study reads: charted albumin, globulin and total protein among them.
_OTHER_ITEMS = {
    "CHARTEVENTS": np.array([772, 227456, *range(1000, 1100), *range(224000, 224100)]),
    "LABEVENTS": np.array([50930, 50976, *range(51400, 51440)]),
}
_WANTED_SHARE = {"CHARTEVENTS": 0.2, "LABEVENTS": 0.7}  # as in the MIMIC-III demo
_DEFAULT_DENSITY = {"CHARTEVENTS": 0.06, "LABEVENTS": 0.25}


@cache
def _panels() -> list[dict[str, Any]]:
    text = (PACKAGE_FOLDER / "synthetic.toml").read_text(encoding="utf-8")
    return list(tomllib.loads(text)["panels"].values())


@dataclass
class _Stays:
    """Arrays with an element per stay. Times are minutes since 1970."""

    subject: Ints
    number: Ints
    start: Ints
    length: Ints
    metavision: NDArray[np.bool_]
    traits: dict[str, Floats]


def dictionary_tables() -> dict[str, pl.DataFrame]:
    labels = (entry.labels_in(VOCABULARY) for entry in load_dictionary().variables.values())
    rows = [(int(code), text) for by_code in labels for code, text in by_code.items()]
    items = pl.DataFrame(rows, ["ITEMID", "LABEL"], orient="row").sort("ITEMID")
    is_lab = pl.col("ITEMID").is_between(LAB_ITEMS.start, LAB_ITEMS.stop, closed="left")
    return {"D_ITEMS": items.filter(~is_lab), "D_LABITEMS": items.filter(is_lab)}


def patient_tables(
    first: int, patients: int, seed: int, rows: dict[str, int] | None = None
) -> dict[str, pl.DataFrame]:
    """Draw ``patients`` patients, numbered from ``first``.

    ``rows`` asks for that many rows in an event table, most of them of items that no study
    reads, as in a real extract. Without it the tables are as small as they can plausibly be.
    """
    rng = np.random.default_rng([seed, first])
    stays, tables = _draw_stays(rng, first, patients)
    for name in _OTHER_ITEMS:
        events = _draw_events(rng, stays, name, (rows or {}).get(name))
        tables[name] = _event_table(rng, stays, name, events)
    return tables


def _draw_stays(
    rng: np.random.Generator, first: int, patients: int
) -> tuple[_Stays, dict[str, pl.DataFrame]]:
    subjects = np.arange(first, first + patients) + 1
    age = np.where(rng.random(patients) < 0.02, 0.0, 16 + 84 * rng.beta(3.2, 2.3, patients))
    male = rng.random(patients) < 0.56
    first_start = _FIRST_MINUTE + rng.integers(0, 90 * 365 * _DAY, patients)
    born = first_start - (np.where(age >= 90, 300, age) * 365.25 * _DAY).astype(np.int64)

    visits = rng.choice([1, 2, 3], patients, p=[0.85, 0.12, 0.03])
    owner = np.repeat(np.arange(patients), visits)
    count = len(owner)
    visit = np.arange(count) - np.repeat(visits.cumsum() - visits, visits)
    names = {key for p in _panels() for v in p.values() if isinstance(v, dict) for key in v}
    traits = {name: rng.normal(size=count) for name in sorted(names - {"median", "sd", "log_sd"})}
    traits["age"] = (age[owner] - 64) / 17
    traits["build"] = 0.8 * traits["build"] + 1.2 * (male[owner] - 0.56)
    illness = traits["illness"]
    days = np.clip(2.2 * np.exp(0.35 * illness + 0.8 * rng.normal(size=count)), 0.1, 60)
    stays = _Stays(
        subject=subjects[owner],
        number=subjects[owner] * 4 + visit,
        start=first_start[owner] + visit * 200 * _DAY,
        length=(days * _DAY).astype(np.int64),
        metavision=(rng.random(patients) < 0.45)[owner],
        traits=traits,
    )

    end = stays.start + stays.length
    dies = (visit == visits[owner] - 1) & _chance(rng, 0.09, illness + 0.4 * traits["age"])
    # Most deaths fall just before the recorded end of the stay; the others follow on a ward.
    death = end + np.where(rng.random(count) < 0.7, -rng.integers(0, 120, count), 3 * _DAY)
    planned = np.where(_chance(rng, 0.16, -0.5 * illness), "ELECTIVE", "EMERGENCY")
    ids = {"SUBJECT_ID": stays.subject, "HADM_ID": 1_000_000 + stays.number}
    tables = {
        "PATIENTS": {
            "SUBJECT_ID": subjects,
            "GENDER": np.where(male, "M", "F"),
            "DOB": _times(born // _DAY * _DAY),
        },
        "ADMISSIONS": {
            **ids,
            "ADMITTIME": _times(stays.start - 240),
            "DISCHTIME": _times(np.where(dies, death, end + 4 * _DAY)),
            "DEATHTIME": _times(death).set(pl.Series(~dies), None),
            "ADMISSION_TYPE": np.where(age[owner] == 0, "NEWBORN", planned),
            "DIAGNOSIS": np.full(count, "SYNTHETIC, NOT A PATIENT"),
        },
        "ICUSTAYS": {
            **ids,
            "ICUSTAY_ID": 2_000_000 + stays.number,
            "DBSOURCE": np.where(stays.metavision, "metavision", "carevue"),
            "INTIME": _times(stays.start),
            "OUTTIME": _times(end).set(pl.Series(rng.random(count) < 0.001), None),
        },
    }
    return stays, {name: pl.DataFrame(columns) for name, columns in tables.items()}


def _draw_events(
    rng: np.random.Generator, stays: _Stays, table: str, rows: int | None
) -> pl.DataFrame:
    """Return each event's stay, item, value and unit, in order of stay."""
    dictionary = load_dictionary().variables
    days = stays.length / _DAY
    orders = []
    for panel in _panels():
        need = 0.7 * stays.traits[panel["for"]] + 0.4 * stays.traits["illness"] + 0.4 * np.log(days)
        ordered = _chance(rng, panel["share"], need - 0.3)
        orders += [
            (name, model, ordered & (rng.random(len(days)) < 0.98), panel["per_day"] * days)
            for name, model in panel.items()
            if isinstance(model, dict) and _is_lab(name) == (table == "LABEVENTS")
        ]
    density = _DEFAULT_DENSITY[table]
    if rows is not None:
        spare = rows * _WANTED_SHARE[table] - sum(ordered.sum() for _, _, ordered, _ in orders)
        density = max(spare, 0) / max(sum(rate[ordered].sum() for *_, ordered, rate in orders), 1)

    parts = []
    for name, model, ordered, rate in orders:
        stay = np.repeat(np.arange(len(days)), ordered * (1 + rng.poisson(rate * density)))
        value = _draw_values(rng, stays, model, stay).clip(*dictionary[name].range)
        item = _draw_items(rng, name, stays.metavision[stay])
        value = np.where(np.isin(item, _FAHRENHEIT), value * 1.8 + 32, value)
        value = np.where(np.isin(item, _INCHES), value / 2.54, value)
        spread = model.get("sd") or model["median"] * model["log_sd"]
        value = value.round(max(0, 1 - int(np.floor(np.log10(spread * 2)))))
        value = np.where(np.isin(item, _FRACTION), (value / 100).round(2), value)
        parts.append(_events(stay, item, value, dictionary[name].unit))
    wanted = sum(part.height for part in parts)
    others = wanted // 20 if rows is None else max(rows - wanted, 0)
    stay = np.repeat(np.arange(len(days)), rng.multinomial(others, days / days.sum()))
    item = rng.choice(_OTHER_ITEMS[table], others)
    parts.append(_events(stay, item, rng.integers(10, 999, others) / 10, "units"))
    return pl.concat(parts).sort("stay", maintain_order=True)


def _events(stay: Ints, item: Ints, value: Floats, unit: str) -> pl.DataFrame:
    frame = pl.DataFrame({"stay": stay, "item": item, "value": value})
    return frame.with_columns(unit=pl.lit(unit.replace("°", "deg ")))


def _draw_values(
    rng: np.random.Generator, stays: _Stays, model: dict[str, float], stay: Ints
) -> Floats:
    weights = {trait: weight for trait, weight in model.items() if trait in stays.traits}
    level = rng.normal(size=len(stays.start)) * np.sqrt(1 - sum(w**2 for w in weights.values()))
    for trait, weight in weights.items():
        level += weight * stays.traits[trait]
    level = level[stay] + 0.3 * rng.normal(size=len(stay))
    if "sd" in model:
        return model["median"] + model["sd"] * level
    return model["median"] * np.exp(model["log_sd"] * level)


def _draw_items(rng: np.random.Generator, name: str, metavision: NDArray[np.bool_]) -> Ints:
    codes = np.array(_items_of(name))
    if _is_lab(name):
        return rng.choice(codes, len(metavision))
    is_new = codes >= LAB_ITEMS.stop
    new, old = (rng.choice(c, len(metavision)) for c in (codes[is_new], codes[~is_new]))
    return np.where(metavision, new, old)


def _event_table(
    rng: np.random.Generator, stays: _Stays, table: str, events: pl.DataFrame
) -> pl.DataFrame:
    """Add times, and the faults of real records: slips, errors, text and absent admission ids."""
    stay, count = events["stay"].to_numpy(), events.height
    is_lab = table == "LABEVENTS"
    moment = rng.uniform(-0.04, 1.04, count) if is_lab else rng.random(count)
    minute = stays.start[stay] + (moment * stays.length[stay]).astype(np.int64)
    luck = pl.lit(pl.Series(rng.random(count, dtype=np.float32)))
    slip = (luck < 0.0005) & (pl.col("item") != _ALBUMIN)
    events = events.select(
        ROW_ID=pl.int_range(count) + int(stays.subject[0]) * 10_000,
        SUBJECT_ID=stays.subject[stay],
        HADM_ID=1_000_000 + stays.number[stay],
        ICUSTAY_ID=2_000_000 + stays.number[stay],
        ITEMID="item",
        CHARTTIME=_times(minute),
        STORETIME=_times(minute + 17),
        CGID=14_000 + minute // 720 % 900,
        VALUE=pl.when(slip).then(pl.col("value") * 1e6 + 1e6).otherwise("value").round(4),
        VALUENUM=pl.lit(None),
        VALUEUOM="unit",
    ).with_columns(VALUENUM="VALUE")
    if is_lab:
        censored = (pl.col("ITEMID") == 51003) & (pl.col("VALUE") < 0.01)
        text = pl.when(censored).then(pl.lit("<0.01")).when(luck > 0.999).then(pl.lit("NotDone"))
        return events.drop("ICUSTAY_ID", "STORETIME", "CGID").with_columns(
            HADM_ID=pl.when(~luck.is_between(0.5, 0.65)).then("HADM_ID"),
            VALUE=text.otherwise(pl.col("VALUE").cast(pl.String)),
            VALUENUM=pl.when(text.is_null()).then("VALUENUM"),
            FLAG=pl.when(luck > 0.7).then(pl.lit("abnormal")),
        )
    metavision = pl.lit(pl.Series(stays.metavision[stay]))
    return events.with_columns(
        WARNING=pl.when(metavision).then((luck > 0.98).cast(pl.Int8)),
        ERROR=pl.when(metavision).then((luck > 0.998).cast(pl.Int8)),
        RESULTSTATUS=pl.lit(None, pl.String),
        STOPPED=pl.when(~metavision).then(pl.lit("NotStopd")),
    )


def _items_of(name: str) -> list[int]:
    return [int(code) for code in load_dictionary().variables[name].codes[VOCABULARY]]


def _is_lab(name: str) -> bool:
    return _items_of(name)[0] in LAB_ITEMS


def _chance(rng: np.random.Generator, share: float, push: Floats) -> NDArray[np.bool_]:
    return rng.logistic(size=len(push)) < np.log(share / (1 - share)) + push


def _times(minutes: Ints) -> pl.Series:
    return pl.Series(minutes * 60_000).cast(pl.Datetime("ms"))
