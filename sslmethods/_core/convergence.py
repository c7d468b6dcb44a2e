"""One convergence warning per fit, however many problems the fit solves."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sklearn.exceptions import ConvergenceWarning

_shortfalls: ContextVar[list[tuple[float, float]] | None] = ContextVar("shortfalls", default=None)


def report_shortfall(violation: float, tol: float) -> None:
    """Record that a solver stopped at this KKT violation, on the scale of ``tol``."""
    with warn_once() as shortfalls:
        shortfalls.append((violation, tol))


@contextmanager
def ignoring_shortfalls() -> Iterator[None]:
    """For a fit that is judged by its held-out error, however exact it is."""
    token = _shortfalls.set([])
    try:
        yield
    finally:
        _shortfalls.reset(token)


@contextmanager
def warn_once() -> Iterator[list[tuple[float, float]]]:
    """Collect shortfalls; the outermost block warns."""
    shortfalls = _shortfalls.get()
    if shortfalls is not None:
        yield shortfalls
        return
    shortfalls = []
    token = _shortfalls.set(shortfalls)
    try:
        yield shortfalls
    finally:
        _shortfalls.reset(token)
    if shortfalls:
        violation, tol = max(shortfalls)
        warnings.warn(
            f"The solver did not converge within max_iter on {len(shortfalls)} of this fit's "
            f"problems. The largest KKT violation is {violation:.2g}, where {tol:.2g} was needed "
            "(both on the scale of tol). Raise max_iter, tol or alpha.",
            ConvergenceWarning,
            stacklevel=4,
        )
