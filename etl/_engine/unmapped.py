"""Lists the codes of an extract that no variable takes."""

import textwrap
import unicodedata
from typing import Any

import polars as pl

from etl._engine.run_sql import reading_progress
from etl._engine.source import Job, Source
from etl._model.dictionary import code_key, load_dictionary, outcome_entry, own_codes, words
from etl._model.variable import without_summary

_SCHEMA: dict[str, Any] = {
    "code": pl.String,
    "name": pl.String,
    "rows": pl.Int64,
    "units": pl.List(pl.String),
    "variable": pl.String,
}
_LONGEST_NAME = 40


def list_unmapped(source: Source, job: Job) -> pl.DataFrame:
    with reading_progress(source, job, passes=1) as on_read:
        counts = source.count_codes(job, on_read)
    if counts is None:
        return pl.DataFrame(schema=_SCHEMA)
    dictionary, settings = load_dictionary().variables, job.settings
    taken = [code for name, entry in dictionary.items() for code in source.codes_of(name, entry)]
    taken += own_codes(settings)
    outcome = outcome_entry(settings)
    taken += source.leak_codes_of(outcome) if outcome else ()
    is_taken = pl.col("code").str.to_lowercase().is_in([*map(code_key, taken)])
    codes = (
        counts.rename({"numbers": "rows"})
        .cast({"code": pl.String, "name": pl.String, "unit": pl.String, "rows": pl.Int64})
        .filter(pl.col("rows") > 0, ~is_taken)
        .sort("rows", "unit", descending=[True, False])
        .group_by("code")
        .agg(
            pl.col("name").min(),
            pl.col("rows").sum(),
            units=pl.col("unit").drop_nulls().unique(maintain_order=True),
        )
        .sort("rows", "code", descending=[True, False])
    )
    names = (name or code for code, name in codes["code", "name"].rows())
    if outcome:
        codes = codes.filter(pl.Series([not outcome.is_leak(n) for n in names], dtype=pl.Boolean))
    used = {"patient_id", *dictionary, *settings.variables, *(s.name for s in source.statics)}
    variables = [_free_name(name or code, used) for code, name in codes["code", "name"].rows()]
    return codes.with_columns(variable=pl.Series(variables, dtype=pl.String))


def _free_name(text: str, used: set[str]) -> str:
    """Make a short name for a variable, and add it to ``used``."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    stem = textwrap.shorten(words(plain), _LONGEST_NAME, placeholder="").replace(" ", "_")
    stem = stem if stem[:1].isalpha() else f"code_{stem}".rstrip("_")
    name, number = stem, 1
    while without_summary(name) in used or name in used:
        number += 1
        name = f"{stem}_{number}"
    used.add(name)
    return name
