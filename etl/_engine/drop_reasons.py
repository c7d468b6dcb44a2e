"""Why a measurement is dropped."""

from enum import StrEnum


class DropReason(StrEnum):
    """Each value is the audit's wording, and the audit keeps this order."""

    NONE = "kept"
    NOT_IN_COHORT = "patient not in the cohort"
    NO_TIME = "no time"
    OUTSIDE_WINDOW = "outside the time window"
    FLAGGED = "flagged as an error"
    SUPERSEDED = "superseded by a revision"
    VENOUS = "venous specimen"
    MISSING_CODE = "code for missing"
    NOT_A_NUMBER = "not a finite number"
    CENSORED = "censored"
    BELOW_RANGE = "below the range"
    ABOVE_RANGE = "above the range"
    NO_UNIT = "no unit, and seemingly another one"


# In SQL a reason is its place in this list, which reason_code('no_time') gives; 0 is none.
BY_CODE = list(DropReason)
