"""Settles how the long format's files write times, and reads each distinct one."""

from typing import Any

from etl._io.database import Database
from etl._io.numbers import choose_mark, read_cells
from etl._io.sql_files import sql
from etl._io.table import Opened
from etl._model.errors import InputError
from etl._model.findings import Findings
from etl._model.settings import CohortSettings

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
_CLOCKS = ("%H:%M", "%H:%M:%S", "%H:%M:%S %f", "%I:%M %p", "%I:%M:%S %p")
_NAMED_MONTHS = ("%d %b", "%d %B", "%b %d", "%B %d")
_ORDER_MEND = "Set day_first = true or false under [cohort.reading] in a study file."


def read_times(
    database: Database, files: dict[str, Opened], settings: CohortSettings, findings: Findings
) -> None:
    """For each role, turn ``<role>_time_texts`` (name, raw) into ``<role>_times`` (raw, time)."""
    shown = {role: _date_order(database, role, file, settings) for role, file in files.items()}
    known = {order for order, _ in shown.values() if order is not None}
    unit = settings.long.time_unit
    zones: set[bool] = set()
    firsts = []
    for role, file in files.items():
        day_first, example = shown[role]
        if day_first is None and example:
            if not known:
                raise InputError(
                    f"{file.table.name}: the date '{example}' could have the day or the month "
                    f"first, and no other date settles it. {_ORDER_MEND}"
                )
            day_first = next(iter(known))
        if example:
            firsts.append("day" if day_first else "month")
        database.view("times", f"SELECT * FROM {role}_time_texts")
        database.set(formats=_formats(bool(day_first)), seconds_per_unit=unit and _SECONDS[unit])
        database.set(time_mark=_decimal_mark(database, file, settings))
        database.store("parsed_times", sql("spelling/times"))
        for faults in database.frame(sql("spelling/time_faults")).iter_rows(named=True):
            _check_column(file, faults, unit, findings)
            if faults["name"] != "birth_date":
                zones |= {
                    zoned for zoned in (True, False) if faults["zoned" if zoned else "unzoned"]
                }
        database.store(f"{role}_times", "SELECT DISTINCT raw, time FROM parsed_times")
    findings.notes += [f"Dates were read with the {part} first." for part in dict.fromkeys(firsts)]
    if len(zones) > 1:
        raise InputError(
            f"Some times in {' and '.join(file.table.name for file in files.values())} have a UTC "
            "offset and some have none, so they cannot be compared. Export all of them alike."
        )


def _date_order(
    database: Database, role: str, file: Opened, settings: CohortSettings
) -> tuple[bool | None, str | None]:
    """Return whether the day comes first, if that is known, and a date for which it matters."""
    database.view("times", f"SELECT * FROM {role}_time_texts")
    seen = database.record(sql("spelling/date_order"))
    if settings.reading.day_first is not None:
        return settings.reading.day_first, seen["needs_order"]
    if seen["day_first"] and seen["month_first"]:
        raise InputError(
            f"{file.table.name} has dates with the day first ('{seen['day_first']}') and with the "
            f"month first ('{seen['month_first']}'). Export it again with one order."
        )
    if seen["month_first"]:
        return False, seen["needs_order"]
    return (True if seen["day_first"] or seen["all_dotted"] else None), seen["needs_order"]


def _decimal_mark(database: Database, file: Opened, settings: CohortSettings) -> str:
    if not settings.long.time_unit or file.table.delimiter is None:
        return "."
    cells = read_cells(database, database.frame("SELECT raw FROM times")["raw"])
    return choose_mark(cells, set(), file.table, "of times", settings.reading)


def _formats(day_first: bool) -> list[str]:
    starts = ("%d %m" if day_first else "%m %d", *_NAMED_MONTHS)
    dates = [f"{start} {year}" for start in starts for year in ("%y", "%Y")] + ["%Y %m %d"]
    return [f"{date} {clock}" for date in dates for clock in _CLOCKS]


def _check_column(
    file: Opened, faults: dict[str, Any], unit: str | None, findings: Findings
) -> None:
    key = faults["name"]
    where = f"{file.table.name}, column {file.header(key)}"
    if faults["unreadable"]:
        mend = (
            "With time_unit set under [cohort.long], every time must be a number."
            if unit
            else "Write it as 2024-01-31 14:30, or check day_first under [cohort.reading]. If "
            "times are plain numbers, set time_unit under [cohort.long]."
        )
        raise InputError(f"{where}: '{faults['unreadable']}' cannot be read as a time. {mend}")
    if key == "birth_date":
        if faults["short_year"] and not unit:
            raise InputError(
                f"{where}: the century of '{faults['short_year']}' is unknown. Export dates of "
                "birth with four-digit years."
            )
    elif faults["dates_only"] and not unit:
        findings.warnings.append(
            f"The {key} column has dates but no times of day, so every time is taken as midnight. "
            "Length of stay, death during the stay and the window can be off by up to a day."
        )
