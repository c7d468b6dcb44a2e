"""A surrogate as one number per patient, which rises with the chance of the event."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np

    import etl

_N_FOLDS = 5


class SurrogateScore(NamedTuple):
    """``positive`` is the value that counts as the event, for a surrogate with two values."""

    name: str
    label: str
    values: "np.ndarray"
    positive: str | None


def surrogate_score(cohort: "etl.Cohort", name: str, y: "np.ndarray") -> SurrogateScore:
    import numpy as np

    variable, column = next(v for v in cohort.variables if v.name == name), cohort.table[name]
    levels = column.drop_nulls().unique().sort().to_list()
    codes = column.rank("dense").cast(float).to_numpy() - 1
    if len(levels) != 2:
        is_category = variable.kind == "category"
        values = _event_rates(codes, y) if is_category else column.cast(float).to_numpy()
        return SurrogateScore(name, variable.label, values, None)

    def text(level: object) -> str:
        return f"{level:g}" if isinstance(level, float) else str(level)

    words = [text(level).casefold() for level in levels]
    other, event = (level.casefold() for level in cohort.outcome_levels or ("", ""))
    if variable.kind == "indicator" and words == ["0", "1"]:
        return SurrogateScore(name, variable.label, codes, "yes")
    if set(words) == {other, event}:
        positive = words.index(event)
    elif column.dtype.is_numeric():
        positive = 1
    else:
        labels = [y[(codes == code) & (y >= 0)] for code in (0, 1)]
        positive = int(np.argmax([(own == 1).sum() / max(len(own), 1) for own in labels]))
    values = codes if positive else 1 - codes
    return SurrogateScore(name, variable.label, values, text(levels[positive]))


def _event_rates(codes: "np.ndarray", y: "np.ndarray") -> "np.ndarray":
    """Each level's log rate among other patients: one's own label would flatter the surrogate."""
    import numpy as np

    known, folds = ~np.isnan(codes), np.cumsum(~np.isnan(y)) % _N_FOLDS
    levels, rates = np.where(known, codes, 0).astype(int), np.full(len(codes), np.nan)
    for fold in range(_N_FOLDS):
        training, rows = known & (folds != fold), known & (folds == fold)
        events, others = (np.bincount(levels, training & (y == value)) + 0.5 for value in (1, 0))
        # Below 0 throughout, so that it is not taken for a probability.
        rates[rows] = np.log(events / (events + others))[levels[rows]]
    return rates
