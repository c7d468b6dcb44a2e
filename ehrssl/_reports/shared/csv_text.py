"""CSV in which text stays text when a spreadsheet opens it."""

from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def to_csv(data: pd.DataFrame) -> str:
    safe = data.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_as_text)
    # The writer quotes a field with a carriage return only if lines end in one.
    return safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")


def from_csv_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _as_text(cell[1:]) == cell else cell


def _as_text(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
