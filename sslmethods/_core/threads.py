"""Work in threads."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from joblib import effective_n_jobs

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], n_jobs: int | None
) -> list[Result]:
    """Map in order; each thread reports convergence to the fit that started it."""
    if effective_n_jobs(n_jobs) == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(effective_n_jobs(n_jobs)) as pool:
        futures = [pool.submit(copy_context().run, function, item) for item in items]
        return [future.result() for future in futures]
