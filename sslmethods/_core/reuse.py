"""Fits to the labelled rows alone, made once for several samples that share those rows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import joblib

Result = TypeVar("Result")

_MADE: ContextVar[dict[str, Any] | None] = ContextVar("made", default=None)


@contextmanager
def reuse_fits() -> Iterator[None]:
    """Within this context, estimators share the parts that see the labelled rows alone.

    These are the supervised lasso's cross-validation, and an h from another library. Sharing needs
    the same labelled rows, settings and seed, so no result changes beyond rounding. It saves time
    when several fits have the same labels, and holds those parts until the context ends.

    Examples
    --------
    >>> from sslmethods import SemiSupervisedLasso, make_simulation, reuse_fits
    >>> data = make_simulation(2, 60, 200, 10, random_state=0)  # synthetic
    >>> with reuse_fits():
    ...     few = SemiSupervisedLasso(random_state=0).fit(data.X[:100], data.y[:100])
    ...     many = SemiSupervisedLasso(random_state=0).fit(data.X, data.y)
    >>> few.supervised_.alpha_ == many.supervised_.alpha_
    True
    """
    token = _MADE.set({})
    try:
        yield
    finally:
        _MADE.reset(token)


def reused(make: Callable[..., Result], *inputs: Any) -> Result:
    """``make(*inputs)``, whose result nobody may change."""
    made = _MADE.get()
    if made is None:
        return make(*inputs)
    key = joblib.hash((make.__qualname__, inputs))
    if key not in made:
        made[key] = make(*inputs)
    return made[key]
