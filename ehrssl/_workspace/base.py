"""What studies and simulations share: a locked work folder with stored results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ehrssl._cache.cluster import compute_on_cluster
from ehrssl._cache.keys import FIT_LIBRARIES, code_digest, digest, library_versions
from ehrssl._cache.result_store import Batch, Store, compute_here
from ehrssl._config.plan import SimulationPlan
from ehrssl._config.study import Study
from ehrssl._support.console import RunError
from ehrssl._support.files import locked, read_json, write_json
from ehrssl._support.paths import project_folder
from ehrssl._workspace.gitignore import ignore_in_git
from etl import InputError, progress_bar

RUN_FILE = "run.json"
"""What a run passes to its notebooks in place of a study file: its settings, options included."""
_RUN_FORMAT = 1
LOGS = "notebook-logs"
RUNNING = ".running"
FINISHED = ".finished.json"
_LOCK = ".lock"
_KEY_LENGTH = 20
_FIT_CODE = ("ehrssl._tasks", "sslmethods")


@dataclass(kw_only=True)
class Workspace:
    work: Path
    scheduler: str | None = None
    # Set only in the notebooks of a run, which holds the lock and has built the cohort.
    exhibits: Path | None = None
    jobs: int | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep other runs out of the work folder."""
        with locked(self.work / _LOCK):
            ignore_in_git(self.work, self._ignored_files(), ours=[_LOCK])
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

    def write_run_file(self, folder: Path, exhibits: Path, jobs: int | None) -> None:
        settings = self.settings.model_dump(mode="json", exclude_unset=True)
        run = {"format": _RUN_FORMAT, "settings": settings, "scheduler": self.scheduler}
        folders = {"work": str(self.work), "exhibits": str(exhibits)}
        write_json(folder / RUN_FILE, {**run, **folders, "jobs": jobs})

    @property
    def settings(self) -> Study | SimulationPlan:
        raise NotImplementedError

    def _ignored_files(self) -> list[str]:
        """Git's patterns for what is written to the work folder, too narrow to hide other files."""
        stores = "*/" + "[0-9a-f]" * _KEY_LENGTH + "/"
        return [f"/{name}" for name in (_LOCK, FINISHED, f"{RUNNING}/", f"{LOGS}/", stores)]

    def _batch(
        self, kind: str, function: str, shared: Callable[[], Any], tasks: dict[str, Any], key: Any
    ) -> Batch:
        """The tasks of a "module:function" of `_tasks`, stored in the folder `kind`."""
        name = digest(code_digest(*_FIT_CODE), library_versions(*FIT_LIBRARIES), key)
        store = Store(self.work / kind / name[:_KEY_LENGTH], _FIT_CODE)
        return Batch(kind.capitalize(), store, f"ehrssl._tasks.{function}", shared, tasks)


def work_folder(given: str | Path | None, name: str) -> Path:
    return Path(given or project_folder() / "data" / "work" / name).expanduser().absolute()


def read_run_file(given: str | Path) -> dict[str, Any]:
    if given != RUN_FILE or not (run := read_json(Path(given), _RUN_FORMAT)):
        return {}
    folders = {name: Path(run[name]) for name in ("work", "exhibits")}
    return {name: run[name] for name in ("settings", "scheduler", "jobs")} | folders


def replicate_range(first: int, last: int | None, default_last: int) -> range:
    last = default_last if last is None else last
    if not (isinstance(first, int) and isinstance(last, int) and 1 <= first <= last):
        raise InputError(
            f"Replicates {first!r} to {last!r} are no range: give whole numbers with "
            "1 <= first <= last."
        )
    return range(first, last + 1)
