"""Computing a batch on a Dask cluster. Records are stored here, so no shared disk is needed."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ehrssl._cache.keys import FIT_LIBRARIES, code_digest, digest, library_versions
from ehrssl._cache.result_store import Batch, Function, Record, perform
from ehrssl._support.console import RunError
from etl import InputError

_CONNECT_SECONDS = 10


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install ehrssl with its cluster extra, or run: "
            "pip install distributed"
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address} ({error}). Check the address, "
            "or leave the option out to compute on this machine."
        ) from None


def compute_on_cluster(batch: Batch, address: str, on_done: Callable[[], object]) -> None:
    from distributed import as_completed

    code = batch.store.code
    expected = _installation(code)
    with connect(address) as client:
        # Submitted, not scattered: the scheduler can then send it again if a worker dies.
        shared = client.submit(_Sealed.open, _Sealed(batch.shared()), pure=False)
        submit = partial(client.submit, _perform_if_same, code, expected, batch.function, shared)
        names = {submit(_Sealed(batch.tasks[name]), pure=False): name for name in batch.missing()}
        for future in as_completed(names, loop=client.loop):
            batch.store.write(names[future], future.result())
            on_done()


class _Sealed:
    """Hides tuples, lists and dataclasses from Dask, which would search and rebuild them."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def open(self) -> Any:
        return self._content


def _installation(code: tuple[str, ...]) -> str:
    return digest(code_digest(*code), library_versions(*FIT_LIBRARIES))


def _perform_if_same(
    code: tuple[str, ...], expected: str, function: Function, shared: Any, task: _Sealed
) -> Record:
    if _installation(code) != expected:
        raise RunError(
            f"A worker has another version of ehrssl or of {', '.join(FIT_LIBRARIES)}, and would "
            "give other numbers. Install the same versions on the workers and restart them."
        )
    return perform(function, shared, *task.open())
