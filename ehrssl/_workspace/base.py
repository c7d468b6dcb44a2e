"""What studies and simulations share: a locked work folder with stored results."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import etl
from ehrssl._cache.cluster import compute_on_cluster
from ehrssl._cache.keys import (
    FIT_LIBRARIES,
    code_digest,
    digest,
    library_versions,
)
from ehrssl._cache.result_store import Batch, Store, compute_here
from ehrssl._config.plan import SimulationPlan
from ehrssl._config.study import Study
from ehrssl._support.console import RunError, progress_bar
from ehrssl._support.files import locked, read_json, write_atomically, write_json
from ehrssl._support.paths import project_folder

RUN_FILE = "run.json"
"""What a run passes to its notebooks in place of a study file: its settings, options included."""
_RUN_FORMAT = 1
LOGS = "notebook-logs"
_FIT_CODE = ("ehrssl._tasks", "sslmethods")


@dataclass(kw_only=True)
class Workspace:
    work: Path
    scheduler: str | None = None
    # Set only in the notebooks of a run, which holds the lock and has built the cohort.
    exhibits: Path | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep other runs out of the work folder."""
        is_new = not self.work.exists()
        with locked(self.work / ".lock"):
            if is_new:
                write_atomically(self.work / ".gitignore", "# Patient-level work files.\n*\n")
            yield

    def results(self, batch: Batch, *, locally: bool = False) -> list[Any]:
        """The result of every task, computing those that are not stored yet."""
        if missing := batch.missing():
            total = len(batch.tasks)
            with progress_bar(batch.label, total, total - len(missing)) as bar:
                if self.scheduler and not locally:
                    compute_on_cluster(batch, self.scheduler, bar.update)
                else:
                    compute_here(batch, bar.update)
        records = [batch.store.read(name) for name in batch.tasks]
        if None in records:
            raise RunError("A stored result vanished while it was in use. Run again.")
        return [record["result"] for record in records if record]

    def write_run_file(self, folder: Path, exhibits: Path) -> None:
        shared = {"work": str(self.work), "scheduler": self.scheduler, "exhibits": str(exhibits)}
        settings = self.settings.model_dump(mode="json", exclude_unset=True)
        write_json(folder / RUN_FILE, {"format": _RUN_FORMAT, "settings": settings, **shared})

    @property
    def settings(self) -> Study | SimulationPlan:
        raise NotImplementedError

    def _store(self, kind: str, *depends_on: Any) -> Store:
        key = digest(code_digest(*_FIT_CODE), library_versions(*FIT_LIBRARIES), *depends_on)
        return Store(self.work / kind / key[:20], _FIT_CODE)


def work_folder(given: str | Path | None, name: str) -> Path:
    return Path(given or project_folder() / "data" / "work" / name).expanduser().absolute()


def read_run_file(given: str | Path) -> dict[str, Any]:
    if given != RUN_FILE or not (run := read_json(Path(given), _RUN_FORMAT)):
        return {}
    folders = {name: Path(run[name]) for name in ("work", "exhibits")}
    return {"settings": run["settings"], "scheduler": run["scheduler"], **folders}


def replicate_range(first: int, last: int | None, default_last: int) -> range:
    last = default_last if last is None else last
    if not (isinstance(first, int) and isinstance(last, int) and 1 <= first <= last):
        raise etl.InputError(
            f"Replicates {first!r} to {last!r} are no range: give whole numbers with "
            "1 <= first <= last."
        )
    return range(first, last + 1)
