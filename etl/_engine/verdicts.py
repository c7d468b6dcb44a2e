"""What can become of a measurement."""

from enum import IntEnum


class Verdict(IntEnum):
    """In SQL, ``verdict_code('no_time')`` is ``Verdict.NO_TIME``. The audit keeps this order."""

    VALID = 0
    NOT_IN_COHORT = 1
    NO_TIME = 2
    OUTSIDE_WINDOW = 3
    FLAGGED = 4
    SUPERSEDED = 5
    VENOUS = 6
    MISSING_CODE = 7
    NOT_A_NUMBER = 8
    CENSORED = 9
    BELOW_RANGE = 10
    ABOVE_RANGE = 11
    NO_UNIT = 12


REASONS = {
    Verdict.NOT_IN_COHORT: "patient not in the cohort",
    Verdict.NO_TIME: "no time",
    Verdict.OUTSIDE_WINDOW: "outside the time window",
    Verdict.FLAGGED: "flagged as an error",
    Verdict.SUPERSEDED: "superseded by a revision",
    Verdict.VENOUS: "venous specimen",
    Verdict.MISSING_CODE: "code for missing",
    Verdict.NOT_A_NUMBER: "not a finite number",
    Verdict.CENSORED: "censored",
    Verdict.BELOW_RANGE: "below the range",
    Verdict.ABOVE_RANGE: "above the range",
    Verdict.NO_UNIT: "no unit, and seemingly another one",
}
