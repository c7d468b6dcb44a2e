"""Settles the unit of study: an ICU stay, a hospital admission or a visit."""

from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

from etl._engine.source import Source
from etl._model.errors import InputError
from etl._model.settings import CohortSettings
from etl._model.variable import EMERGENCY
from etl._model.wording import STUDY_UNITS, listing

_Source = TypeVar("_Source", bound=Source)


def check_unit_settings(source: Source, settings: CohortSettings) -> None:
    if settings.unit not in (None, *source.study_units):
        raise InputError(
            f'unit under [cohort] is "{settings.unit}", but {source.label} has only '
            f"{listing(f'{STUDY_UNITS[unit].name}s' for unit in source.study_units)}. Remove it."
        )
    for key in ("stay_codes", "stay_end_codes"):
        if getattr(settings, key) and key not in source.stay_settings:
            raise InputError(f"{key} under [cohort] cannot apply to {source.label}. Remove it.")
        if getattr(settings, key) and not settings.unit:
            raise InputError(f"{key} under [cohort] needs unit too, to say what those stays are.")


def refuse_settings(settings: CohortSettings, keys: Collection[str], why: str) -> None:
    """Raise if one of the keys differs from its default."""
    for key in keys:
        if getattr(settings, key) != CohortSettings.model_fields[key].default:
            raise InputError(f"{key} under [cohort] cannot apply {why}")


def with_study_unit(source: _Source, settings: CohortSettings, present: Collection[str]) -> _Source:
    """Take the study's unit, or else the first that is ``present`` in the extract."""
    usual = next((unit for unit in source.study_units if unit in present), source.unit)
    unit = settings.unit or usual
    if unit not in present:
        others = " or ".join(f'"{other}"' for other in source.study_units if other in present)
        mends = [f"set unit = {others}"] if others else []
        if source.stay_settings:
            mends.append(f"name what marks them in {' and '.join(source.stay_settings)}")
        raise InputError(
            f"The extract has no {STUDY_UNITS[unit].name}s. Under [cohort], {', or '.join(mends)}."
        )
    unfit = ("window", "min_stay_hours") if unit == "visit" else ("look_back_days",)
    why = f"when the unit of study is the {STUDY_UNITS[unit].name}. Remove it, or set unit."
    refuse_settings(settings, unfit, why)
    if unit != "visit":
        return replace(source, unit=unit)
    # Outside hospital, lipids and HbA1c are among the commonest tests.
    statics = tuple(static for static in source.statics if static != EMERGENCY)
    unsupported = source.unsupported | {"long_enough"}
    return replace(source, unit=unit, statics=statics, uses_optional=True, unsupported=unsupported)
