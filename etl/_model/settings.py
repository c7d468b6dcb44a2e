"""The ``[cohort]`` and ``[design]`` tables of a study file."""

import codecs
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from etl._model.registry import source_names

# Sums are kept in 64-bit integers so that they do not depend on the order of rows.
LARGEST_VALUE = 1e15
ADULT_AGE = 16


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _level_as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else _number_as_text(value)


def _one_or_many(value: Any) -> Any:
    return (value,) if isinstance(value, str | Path) else value


def _ordered(limits: tuple[float, float]) -> tuple[float, float]:
    if not limits[0] < limits[1]:
        raise ValueError("give the lower limit first, then a larger upper limit")
    return max(limits[0], -LARGEST_VALUE), min(limits[1], LARGEST_VALUE)


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f"'{name}' is not an encoding; try 'utf-8' or 'cp1252'") from None


def _code_prefix(text: str) -> str:
    if not re.fullmatch(r"(?i)(icd-?(9|10)(-?cm)?:)? ?[a-z0-9][a-z0-9.]*\*?", text.strip()):
        raise ValueError(f'\'{text}\' is not the start of a code, such as "I50" or "ICD9:428"')
    return text.strip()


def _known_source(name: str) -> str:
    if name not in source_names():
        raise ValueError(f"it must be one of {', '.join(source_names())}")
    return name


Text = Annotated[str, BeforeValidator(_number_as_text)]
Limits = Annotated[tuple[float, float], AfterValidator(_ordered)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Summary = Literal["mean", "min", "max", "median", "first", "last"]
Summaries = Annotated[tuple[Summary, ...], Field(min_length=1)]
StudyUnit = Literal["icu_stay", "admission", "visit"]
SourceName = Annotated[str, AfterValidator(_known_source)]


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # Settings that an earlier release pickled lack the keys added since.
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


class Conversion(_Settings):
    """Brings a value into the variable's unit: value * factor + offset."""

    factor: Finite = Field(1.0, description="Multiply each value by this.")
    offset: Finite = Field(0.0, description="Then add this.")


class VariableSettings(_Settings):
    """Changes a dictionary variable, or defines a new one."""

    label: str | None = Field(None, description="The name shown in reports.")
    unit: str | None = Field(None, description="The unit of a new variable, after conversion.")
    range: Limits | None = Field(
        None, description="[low, high], both included. Values outside are dropped and counted."
    )
    codes: tuple[Text, ...] | None = Field(
        None, description="The extract's codes for this variable. They replace the dictionary's."
    )
    convert: dict[str, Conversion] = Field(
        {}, description="Conversions by code, such as { ALB_SI = { factor = 0.1 } }."
    )
    units: dict[str, Conversion] = Field(
        {}, description='Conversions by unit text, such as { "g/L" = { factor = 0.1 } }.'
    )
    summaries: Summaries | None = Field(None, description="Summaries of this variable alone.")
    missing_values: tuple[Text, ...] = Field(
        (), description='What stands for missing in this variable alone, such as [99, "refused"].'
    )


class DiagnosisSettings(_Settings):
    """A variable that is made from diagnosis codes."""

    label: str | None = Field(None, description="The name shown in reports.")
    prefixes: tuple[Annotated[Text, AfterValidator(_code_prefix)], ...] = Field(
        (), description='The starts of codes, such as ["ICD10:I50", "ICD9:428"]. Dots are ignored.'
    )
    concepts: tuple[Annotated[int, Field(gt=0, lt=2**63)], ...] = Field(
        (), description="OMOP concept ids, with their descendants if the extract lists those."
    )
    count: bool = Field(False, description="The number of records, in place of yes or no.")
    when: Literal["stay", "before", "ever"] = Field(
        "stay", description="The codes of the stay's admission, of earlier ones, or of any time."
    )

    @model_validator(mode="after")
    def _has_codes(self) -> Self:
        if not (self.prefixes or self.concepts):
            raise ValueError("give prefixes or concepts")
        return self


class ReadingSettings(_Settings):
    """How files are read. Each is detected unless it is set."""

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(
        None, description='The text encoding, such as "cp1250".'
    )
    delimiter: Annotated[str, Field(pattern=r"^[\t -!#-~]$")] | None = Field(
        None, description="The character between fields."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, for numbers such as 1,234."
    )
    day_first: bool | None = Field(
        None, description="true if 01/02/2024 is 1 February, false if it is 2 January."
    )
    header_row: Annotated[int, Field(ge=1)] | None = Field(
        None, description="The row that holds the column names, counting from 1."
    )
    sheet: str | None = Field(None, description="The sheet of an Excel workbook.")
    missing_values: tuple[Text, ...] = Field(
        (), description='More spellings of a missing value, such as ["-999", "haemolysed"].'
    )


class StaysSettings(_Settings):
    """The long format's table of stays. Columns with usual names need no entry."""

    file: str = Field("stays", description="The file in the extract folder.")
    patient_id: str | None = Field(None, description="The column that identifies the patient.")
    stay_id: str | None = Field(None, description="The column that identifies the stay.")
    intime: str | None = Field(None, description="The column with the start of the stay.")
    outtime: str | None = Field(None, description="The column with the end of the stay.")
    age: str | None = Field(None, description="The column with age in years at the start.")
    birth_date: str | None = Field(None, description="The column with the date of birth.")
    sex: str | None = Field(None, description="The column with the patient's sex.")
    emergency: str | None = Field(None, description="The column that marks emergency admission.")
    death_time: str | None = Field(None, description="The column with the time of death.")
    died: str | None = Field(None, description="The column that marks death during the stay.")
    male_values: tuple[Text, ...] | None = Field(
        None, description="The values of the sex column that mean male."
    )
    emergency_values: tuple[Text, ...] | None = Field(
        None, description="The values of the emergency column that mean an emergency."
    )
    died_values: tuple[Text, ...] | None = Field(
        None, description="The values of the died column that mean death."
    )


class EventsSettings(_Settings):
    """The long format's table of measurements. Columns with usual names need no entry."""

    file: str = Field("events", description="The file in the extract folder.")
    patient_id: str | None = Field(None, description="The column that identifies the patient.")
    stay_id: str | None = Field(
        None, description="The column that identifies the stay, if none identifies the patient."
    )
    time: str | None = Field(None, description="The column with the time of the measurement.")
    code: str | None = Field(None, description="The column that says what was measured.")
    value: str | None = Field(None, description="The column with the result.")
    unit: str | None = Field(None, description="The column with the result's unit.")
    error: str | None = Field(None, description="The column that flags a row as an error.")


class LongSettings(_Settings):
    """A hospital's own extract: a table of stays and a table of measurements."""

    stays: StaysSettings = Field(StaysSettings(), description="The table of stays.")
    events: EventsSettings = Field(EventsSettings(), description="The table of measurements.")
    time_unit: Literal["seconds", "minutes", "hours", "days"] | None = Field(
        None, description="The unit of times that are plain numbers on one clock, not dates."
    )


class TableSettings(_Settings):
    """The columns of a wide table, and of joined tables."""

    patient_id: str | None = Field(None, description="The column that identifies the patient.")
    categorical: tuple[str, ...] = Field(
        (), description="Columns whose values are categories, even if they look like numbers."
    )
    linear: tuple[str, ...] = Field(
        (), description="Numeric columns to keep out of the squares and products."
    )
    keep: tuple[str, ...] = Field(
        (),
        description="Columns to use as they are, though they look like ids, dates, codes or leaks.",
    )


class CohortSettings(_Settings):
    """Who is in the cohort, and how each variable gets its value: a study file's ``[cohort]``.

    Nested settings are given as dictionaries. A wrong key or value raises pydantic's
    ``ValidationError``.

    Parameters
    ----------
    outcome : str, default "albumin"
        A dictionary variable, or a column of a wide or joined table.
    event : str, optional
        The level of a two-valued outcome that counts as the event. If unset, yes, true or the
        larger number; of other names, the rarer.
    join : path or sequence of paths
        Tables with a row per patient, joined by the patient's id.
    source : str, optional
        The kind of extract. Detected if unset.
    unit : {"icu_stay", "admission", "visit"}, optional
        What is studied for each patient. If unset, the first of these that the extract has.
    look_back_days : float, default 365
        With visits, the days before the patient's last visit whose measurements are used.
    stay_codes, stay_end_codes : sequence of str
        What marks that unit in an OMOP or MEDS extract, in place of the usual codes.
    window : {"stay", "first_24h", "last_24h"}, default "stay"
        The part of the stay whose measurements are used.
    min_age : float from 0 to 90, optional
        The youngest age kept. If unset, the source's own limit, which is usually 16.
    min_stay_hours : float, default 24
        The shortest stay kept.
    exclude_deaths : bool, default True
        Leave out patients who died during the stay.
    add, drop : sequence of str
        Dictionary variables to use besides the usual ones; variables or columns to leave out.
    summaries : sequence of {"mean", "min", "max", "median", "first", "last"}, optional
        The summaries of each predictor. If unset, the source's own, which is usually the mean.
    censored : {"limit", "drop"}, default "limit"
        Whether a result such as <0.1 is read as its limit or dropped.
    variables : dict
        By name, the ``label``, ``unit``, ``range``, ``codes``, ``convert``, ``units``,
        ``summaries`` or ``missing_values`` of a variable that is changed or new.
    diagnoses : dict
        By name, the ``prefixes``, ``concepts``, ``count``, ``when`` or ``label`` of a variable that
        is made from diagnosis codes.
    reading, long, table : dict
        How files are read, and the columns of the long format or of a wide table. Their keys are
        in docs/study-file.md.

    Examples
    --------
    >>> import etl
    >>> settings = etl.CohortSettings(window="first_24h", variables={"bun": {"range": [1, 200]}})
    >>> settings.variables["bun"].range
    (1.0, 200.0)
    """

    outcome: str = Field(
        "albumin", description="A dictionary variable, or a column of a wide or joined table."
    )
    event: Annotated[str, BeforeValidator(_level_as_text)] | None = Field(
        None, description="The level of a two-valued outcome that counts as the event."
    )
    join: Annotated[tuple[Path, ...], BeforeValidator(_one_or_many)] = Field(
        (), description="Tables with a row per patient, such as reviewed charts, joined by id."
    )
    source: SourceName | None = Field(None, description="The kind of extract. Detected if unset.")
    unit: StudyUnit | None = Field(
        None,
        description='"icu_stay", "admission" or "visit". If unset, the first that the extract has.',
    )
    look_back_days: Annotated[float, Field(ge=0, le=50_000)] = Field(
        365.0, description="With visits, the days before the last one whose measurements are used."
    )
    stay_codes: tuple[Text, ...] = Field(
        (),
        description="The OMOP visit concepts, or the MEDS codes, that start a stay of that unit.",
    )
    stay_end_codes: tuple[Text, ...] = Field((), description="The MEDS codes that end such a stay.")
    window: Literal["stay", "first_24h", "last_24h"] = Field(
        "stay", description="The part of the stay whose measurements are used."
    )
    min_age: Annotated[float, Field(ge=0, le=90)] | None = Field(
        None, description="The youngest age kept: 16 if unset, and no limit for Challenge 2012."
    )
    min_stay_hours: Annotated[Finite, Field(ge=0)] = Field(
        24.0, description="The shortest stay kept, in hours."
    )
    exclude_deaths: bool = Field(True, description="Leave out patients who died during the stay.")
    add: tuple[str, ...] = Field(
        (), description='Dictionary variables to use besides the usual ones, such as ["crp"].'
    )
    drop: tuple[str, ...] = Field((), description="Variables or columns to leave out.")
    summaries: Summaries | None = Field(
        None,
        description="Summaries of each predictor: mean, min, max, median, first, last. "
        "If unset, the mean; Challenge 2012 adds min and max of often-measured variables.",
    )
    censored: Literal["limit", "drop"] = Field(
        "limit", description="A result such as <0.1 is read as its limit, or dropped."
    )
    variables: dict[str, VariableSettings] = Field(
        {}, description="A table for each variable that is changed or new."
    )
    diagnoses: dict[str, DiagnosisSettings] = Field(
        {}, description="A table for each variable that is made from diagnosis codes."
    )
    reading: ReadingSettings = Field(ReadingSettings(), description="How files are read.")
    long: LongSettings = Field(LongSettings(), description="The columns of the long format.")
    table: TableSettings = Field(
        TableSettings(), description="The columns of a wide or joined table."
    )


class DesignSettings(_Settings):
    """How the cohort's variables become the terms of the model: a study file's ``[design]``.

    Parameters
    ----------
    max_missing : float from 0 to 1, default 1
        Drop a predictor that is missing for more than this share of patients.
    winsorize : float from 0 to below 0.5, default 0
        Clip this share of each biomarker's values at either end.
    log : sequence of str
        Predictors to replace by their natural logarithm.
    interactions : bool or sequence of str, default True
        Form squares and pairwise products of all biomarkers, of none, or of those named.

    Examples
    --------
    >>> import etl
    >>> etl.DesignSettings(log=["creatinine"], interactions=False).log
    ('creatinine',)
    """

    max_missing: Annotated[float, Field(ge=0, le=1)] = Field(
        1.0, description="Drop a predictor that is missing for more than this share of patients."
    )
    winsorize: Annotated[float, Field(ge=0, lt=0.5)] = Field(
        0.0, description="Clip this share of each biomarker's values at either end, such as 0.01."
    )
    log: tuple[str, ...] = Field(
        (), description="Predictors to replace by their natural logarithm."
    )
    interactions: bool | tuple[str, ...] = Field(
        True,
        description="Squares and pairwise products: true for all biomarkers, false for none, "
        "or a list of the biomarkers to form them among.",
    )
