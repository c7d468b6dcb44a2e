"""Settles the unit of study: an ICU stay, a hospital admission or a visit."""

from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

from etl._engine.source import Source
from etl._model.errors import InputError
from etl._model.settings import CohortSettings
from etl._model.variable import EMERGENCY
from etl._model.wording import UNITS, listing

_Source = TypeVar("_Source", bound=Source)


def check_unit_settings(source: Source, settings: CohortSettings) -> None:
    if settings.unit not in (None, *source.units):
        raise InputError(
            f'unit under [cohort] is "{settings.unit}", but {source.label} has only '
            f"{listing(f'{UNITS[unit].name}s' for unit in source.units)}. Remove it."
        )
    for key in ("stay_codes", "stay_end_codes"):
        if getattr(settings, key) and key not in source.stay_settings:
            raise InputError(f"{key} under [cohort] cannot apply to {source.label}. Remove it.")
        if getattr(settings, key) and not settings.unit:
            raise InputError(f"{key} under [cohort] needs unit too, to say what those stays are.")


def with_unit(source: _Source, settings: CohortSettings, present: Collection[str]) -> _Source:
    """Take the study's unit, or else the first that is ``present`` in the extract."""
    unit = settings.unit or next((unit for unit in source.units if unit in present), source.unit)
    if unit not in present:
        others = " or ".join(f'"{other}"' for other in source.units if other in present)
        mends = [f"set unit = {others}"] * bool(others)
        mends += [f"name what marks them in {' and '.join(source.stay_settings)}"] * bool(
            source.stay_settings
        )
        raise InputError(
            f"The extract has no {UNITS[unit].name}s. Under [cohort], {', or '.join(mends)}."
        )
    defaults = CohortSettings()
    for key in ("window", "min_stay_hours") if unit == "visit" else ("look_back_days",):
        if getattr(settings, key) != getattr(defaults, key):
            raise InputError(
                f"{key} under [cohort] cannot apply when the unit of study is the "
                f"{UNITS[unit].name}. Remove it, or set unit."
            )
    if unit != "visit":
        return replace(source, unit=unit)
    # Outside hospital, lipids and HbA1c are among the commonest tests.
    statics = tuple(static for static in source.statics if static != EMERGENCY)
    return replace(
        source,
        unit=unit,
        statics=statics,
        uses_optional=True,
        unsupported=source.unsupported | {"long_enough"},
    )
