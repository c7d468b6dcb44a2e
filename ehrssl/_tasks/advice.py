"""The estimators' warnings, in the words of a study: no arguments, and no patient's row."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sslmethods import exceptions

# The design is standardised, and the study itself warns of the others, with names.
_SAID_ELSEWHERE = (
    exceptions.ScaleWarning,
    exceptions.ExtremeRowsWarning,
    exceptions.FewClustersWarning,
    exceptions.NoIntervalWarning,
    exceptions.FewEventsWarning,
    exceptions.OverlapWarning,
)
NOT_AT_RANDOM = (
    'The study says weighting = "none", but the patients with a known outcome are plainly no '
    "random sample. The results for all patients hold only as far as the prediction model is "
    'right. Set weighting = "auto" under [estimate].'
)
NOT_AS_PLANNED = (
    "The patients with a known outcome were plainly not drawn with the stated probabilities or at "
    "random within the strata. The results for all patients hold only as far as the prediction "
    "model is right. Check probability and stratum under [roles]."
)
COLUMN_NOT_AS_PLANNED = (
    "The patients in whom the exposure or confounder was measured were plainly not drawn with the "
    "stated probabilities or at random within the strata, so the regression may be biased. Check "
    "probability and stratum under [roles], or remove them to have the chances estimated."
)


@contextmanager
def translate_warnings(if_not_as_stated: str | None = None) -> Iterator[set[int]]:
    """Yields the set that will hold the base columns with extreme values in unlabelled rows."""
    extreme: set[int] = set()
    with warnings.catch_warnings(record=True) as caught:
        yield extreme
    for warning in caught:
        if isinstance(warning.message, exceptions.ExtremeRowsWarning):
            extreme.update(warning.message.columns)
        if isinstance(warning.message, exceptions.SamplingWarning):
            if if_not_as_stated:
                warnings.warn(if_not_as_stated, stacklevel=1)
        elif not isinstance(warning.message, _SAID_ELSEWHERE):
            warnings.warn(warning.message, stacklevel=1)
