"""Columns that only h and the propensity model see, turned into complete numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sslmethods._core.typing import Floats, Mask

_MAX_LEVELS = 30
# A column belongs to a subsample if other rows have it at most this share as often.
_STRAYS = 0.05


def encode_surrogates(surrogates: Any, n_rows: int, drawn: Mask | None = None) -> Floats | None:
    """Give each category a column, and each gap the median and a column that marks it.

    Constant columns and copies are dropped: tests that are ordered as a panel share their gaps.
    So is a column that only the ``drawn`` rows have. It would give them away, and a model that
    leans on it fails for all others.
    """
    each = list(_encode_each(surrogates, n_rows))
    if drawn is not None:
        each = [own for own in each if not measured_within(own[-1][:, None] == 0, drawn).item()]
    encoded = (column for columns in each for column in columns)
    distinct = {column.tobytes(): column for column in encoded if np.ptp(column) > 0}
    return np.column_stack(list(distinct.values())) if distinct else None


def measured_within(measured: Mask, rows: Mask) -> Mask:
    """The columns that have hardly a value outside these rows."""
    if rows.all() or not rows.any():
        return np.zeros(measured.shape[1], dtype=bool)
    return measured[~rows].mean(axis=0) <= _STRAYS * measured[rows].mean(axis=0)


def surrogates_with_gaps(surrogates: Any, n_rows: int) -> Floats:
    """Give each category a column, and leave NaN in the gaps. There may be no column."""
    columns = [
        np.where(missing, np.nan, column)
        for *filled, missing in _encode_each(surrogates, n_rows)
        for column in filled
    ]
    return np.array(columns).reshape(-1, n_rows).T


def _encode_each(surrogates: Any, n_rows: int) -> Iterator[list[Floats]]:
    """For each surrogate that has a value: its filled columns, and last the mark of its gaps."""
    frame = pd.DataFrame(index=range(n_rows)) if surrogates is None else _as_frame(surrogates)
    if len(frame) != n_rows:
        raise ValueError(
            f"surrogates has {len(frame)} rows and X has {n_rows}. Give them for labelled and "
            "unlabelled rows alike, with NaN for a gap."
        )
    return (list(_encode(name, values)) for name, values in frame.items() if values.notna().any())


def _as_frame(surrogates: Any) -> pd.DataFrame:
    if hasattr(surrogates, "to_pandas"):
        surrogates = surrogates.to_pandas()
    if not hasattr(surrogates, "shape") and hasattr(surrogates, "__array__"):
        surrogates = np.asarray(surrogates)
    try:
        return pd.DataFrame(surrogates).infer_objects()
    except (TypeError, ValueError):
        raise ValueError("surrogates must be one column or a table, with a row per row.") from None


def _encode(name: Any, values: pd.Series) -> Iterator[Floats]:
    missing = values.isna().to_numpy()
    known = values[~missing].infer_objects()
    if pd.api.types.is_numeric_dtype(known):
        numbers = known.to_numpy(dtype=np.float64)
        if not np.isfinite(numbers).all():
            raise ValueError(f"The surrogate {name!r} contains infinity. Use NaN for a gap.")
        filled = np.full(len(values), np.median(numbers))
        filled[~missing] = numbers
        yield filled
    else:
        codes, levels = pd.factorize(values)
        counts = np.bincount(codes[~missing])
        for code in np.argsort(-counts, kind="stable")[: min(len(levels), _MAX_LEVELS)]:
            yield (codes == code).astype(np.float64)
    yield missing.astype(np.float64)
