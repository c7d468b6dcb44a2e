"""The resumable store: one small file per finished task, in a folder named by its key."""

import threading
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from filelock import FileLock, Timeout
from threadpoolctl import threadpool_limits

from ehrssl._cache.keys import digest
from ehrssl._support.files import read_json, write_json

_FORMAT = 1
_MOST_WARNINGS = 3

Record = dict[str, Any]
# Or its name as "module:function", so that only a process that computes imports the estimators.
Function = Callable[..., Any] | str

# Thread limits and warning filters belong to the process, and a cluster's workers have threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Batch:
    """Named tasks, each `function(shared(), *arguments)`, and the store for their records."""

    label: str
    store: "Store"
    function: Function
    shared: Callable[[], Any]
    tasks: Mapping[str, tuple[Any, ...]]

    def missing(self) -> list[str]:
        return [name for name in self.tasks if self.store.read(name) is None]

    def warnings(self) -> list[str]:
        """What the finished tasks warned of, each message once."""
        records = filter(None, map(self.store.read, self.tasks))
        counts = Counter(message for record in records for message in record["warnings"])
        messages = [
            f"{self.label}, {count} of {len(self.tasks)}: {message}"
            for message, count in counts.most_common(_MOST_WARNINGS)
        ]
        if len(counts) > _MOST_WARNINGS:
            messages.append(f"{self.label}: {len(counts) - _MOST_WARNINGS} further warnings.")
        return messages


def perform(function: Function, *arguments: Any) -> Record:
    """Run one task on one thread, so that its numbers do not depend on the number of jobs."""
    # Imported first, since thread limits reach only the libraries that are loaded.
    run = resolve_name(function) if isinstance(function, str) else function
    with _ONE_AT_A_TIME, threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        result = run(*arguments)
    return {"result": result, "warnings": sorted({str(warning.message) for warning in caught})}


@dataclass(frozen=True)
class Store:
    """Records computed by `code` (package names), all under one key."""

    folder: Path
    code: tuple[str, ...]

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.json"

    def read(self, name: str) -> Record | None:
        """The task's record, or None if it is absent or damaged."""
        stored = read_json(self.path(name), _FORMAT)
        record = stored.get("record")
        return record if stored.get("sha256") == digest(name, record) else None

    def write(self, name: str, record: Record) -> None:
        stored = {"format": _FORMAT, "sha256": digest(name, record), "record": record}
        write_json(self.path(name), stored)


def compute_here(batch: Batch, on_done: Callable[[], object]) -> None:
    """Compute what the store lacks, sharing the tasks with any process that does the same.

    The first pass skips tasks that another process has claimed. The second waits for them, and
    takes over those whose process died.
    """
    store = batch.store
    claims = store.folder / "claims"
    claims.mkdir(parents=True, exist_ok=True)
    shared = batch.shared()
    pending = batch.missing()
    for blocking in (False, True):
        for name in list(pending):
            try:
                claim = FileLock(claims / name).acquire(blocking=blocking)
            except Timeout:
                continue
            with claim:
                if store.read(name) is None:
                    store.write(name, perform(batch.function, shared, *batch.tasks[name]))
            pending.remove(name)
            on_done()
