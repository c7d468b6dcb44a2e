"""Columns that only h and the propensity model see, turned into complete numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sslmethods._core.typing import Floats

_MAX_LEVELS = 30


def encode_surrogates(surrogates: Any, n_rows: int) -> Floats | None:
    """Give each category a column, and each gap the median and a column that marks it.

    Constant columns and copies are dropped: tests that are ordered as a panel share their gaps.
    """
    if surrogates is None:
        return None
    frame = _as_frame(surrogates)
    if len(frame) != n_rows:
        raise ValueError(
            f"surrogates has {len(frame)} rows and X has {n_rows}. Give them for labelled and "
            "unlabelled rows alike, with NaN for a gap."
        )
    encoded = (column for name, values in frame.items() for column in _encode(name, values))
    distinct = {column.tobytes(): column for column in encoded if np.ptp(column) > 0}
    return np.column_stack(list(distinct.values())) if distinct else None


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
    if missing.all():
        return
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
