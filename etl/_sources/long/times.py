"""Settles how the long format's files write times, and reads each distinct one."""

from typing import Any

from etl._engine.source import Job
from etl._io.numbers import choose_mark, read_cells
from etl._io.sql_files import sql
from etl._io.table import Opened
from etl._model.errors import InputError

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
_CLOCKS = ("%H:%M", "%H:%M:%S", "%H:%M:%S %f", "%I:%M %p", "%I:%M:%S %p")
_NAMED_MONTHS = ("%d %b", "%d %B", "%b %d", "%B %d")
_ORDER_MEND = "Set day_first = true or false under [cohort.reading] in a study file."


def read_times(job: Job, files: dict[str, Opened]) -> None:
    """For each role, turn ``<role>_time_texts`` (name, raw) into ``<role>_times`` (raw, time)."""
    database, findings, unit = job.database, job.findings, job.settings.long.time_unit
    shown = {role: _date_order(job, role, file) for role, file in files.items()}
    known = {order for order, _ in shown.values() if order is not None}
    zones: set[str] = set()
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
        database.set(time_mark=_decimal_mark(job, file))
        database.store("parsed_times", sql("spelling/times"))
        for faults in database.frame(sql("spelling/time_faults")).iter_rows(named=True):
            _check_column(job, file, faults)
            if faults["name"] != "birth_date":
                zones |= {kind for kind in ("zoned", "unzoned") if faults[kind]}
        database.store(f"{role}_times", "SELECT DISTINCT raw, time FROM parsed_times")
    findings.notes += [f"Dates were read with the {part} first." for part in dict.fromkeys(firsts)]
    if len(zones) > 1:
        raise InputError(
            f"Some times in {' and '.join(file.table.name for file in files.values())} have a UTC "
            "offset and some have none, so they cannot be compared. Export all of them alike."
        )


def _date_order(job: Job, role: str, file: Opened) -> tuple[bool | None, str | None]:
    """Return whether the day comes first, if that is known, and a date for which it matters."""
    job.database.view("times", f"SELECT * FROM {role}_time_texts")
    seen = job.database.record(sql("spelling/date_order"))
    if job.settings.reading.day_first is not None:
        return job.settings.reading.day_first, seen["needs_order"]
    if seen["day_first"] and seen["month_first"]:
        raise InputError(
            f"{file.table.name} has dates with the day first ('{seen['day_first']}') and with the "
            f"month first ('{seen['month_first']}'). Export it again with one order."
        )
    if seen["month_first"]:
        return False, seen["needs_order"]
    return (True if seen["day_first"] or seen["all_dotted"] else None), seen["needs_order"]


def _decimal_mark(job: Job, file: Opened) -> str:
    if not job.settings.long.time_unit or file.table.delimiter is None:
        return "."
    cells = read_cells(job.database, job.database.frame("SELECT raw FROM times")["raw"])
    return choose_mark(cells, set(), file.table, "of times", job.settings.reading)


def _formats(day_first: bool) -> list[str]:
    starts = ("%d %m" if day_first else "%m %d", *_NAMED_MONTHS)
    dates = [f"{start} {year}" for start in starts for year in ("%y", "%Y")] + ["%Y %m %d"]
    return [f"{date} {clock}" for date in dates for clock in _CLOCKS]


def _check_column(job: Job, file: Opened, faults: dict[str, Any]) -> None:
    key, unit = faults["name"], job.settings.long.time_unit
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
        job.findings.warnings.append(
            f"The {key} column has dates but no times of day, so every time is taken as midnight. "
            "Length of stay, death during the stay and the window can be off by up to a day."
        )
