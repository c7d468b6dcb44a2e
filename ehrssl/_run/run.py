"""A whole run: skip it if nothing changed, otherwise build the report aside and publish it."""

import platform
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ehrssl import __version__
from ehrssl._cache import keys
from ehrssl._cache.cluster import connect
from ehrssl._reports.methods_text import FrontMatter
from ehrssl._reports.pages import Page
from ehrssl._run.publish import current_manifest, publish
from ehrssl._support.console import say
from ehrssl._support.files import is_intact, read_json, sha256, write_json
from ehrssl._support.paths import shipped
from ehrssl._workspace.base import FINISHED, LOGS, RUN_FILE, RUNNING, Workspace
from etl import InputError

if TYPE_CHECKING:
    from ehrssl._run.schedule import Schedule

_FORMAT = 1


@dataclass(frozen=True)
class RunOptions:
    out: Path
    jobs: int | None = None
    notebooks: Path | None = None


class Built(NamedTuple):
    """What a build gives besides its pages: the index's text, and entries for the manifest."""

    front: FrontMatter
    facts: dict[str, Any]
    work_files: list[Path]


@dataclass(frozen=True, kw_only=True)
class Report:
    """What one kind of report brings to a run."""

    pages: Sequence[Page]
    # The notebooks' parameter that names the settings.
    parameter: str
    replicates: int
    synthetic: bool
    # Fingerprints of the input files. Called once the work folder is reserved.
    inputs: Callable[[], list[dict[str, Any]]]
    # Executes the pages, which write into the given folder.
    build: Callable[["Schedule", Path], Built]

    def parameters(self, page: Page) -> dict[str, Any]:
        replicates = {"first": 1, "last": self.replicates} if page.computes else {}
        return {self.parameter: RUN_FILE, **replicates}


def update_report(workspace: Workspace, report: Report, options: RunOptions) -> Path:
    """Bring the report up to date, and return the path of its index."""
    work, out = workspace.work, options.out
    _check_folders(work, out)
    notebooks = _find_notebooks(sorted(page.name for page in report.pages), options.notebooks)
    with workspace.reserved():
        manifest = _manifest(workspace, report, notebooks)
        previous = current_manifest(out, manifest["key"])
        finished = read_json(work / FINISHED, _FORMAT)
        is_current = previous and finished.get("key") == manifest["key"]
        if is_current and is_intact(work, finished.get("files", {})):
            for warning in previous.get("warnings", []):
                say(f"Warning: {warning}")
            say("Nothing has changed since the last run.")
            return out / "index.html"
        if workspace.scheduler:
            connect(workspace.scheduler).close()
        work_files = _build_and_publish(workspace, report, options, notebooks, manifest)
        hashes = {path.relative_to(work).as_posix(): sha256(path) for path in work_files}
        write_json(work / FINISHED, {"format": _FORMAT, "key": manifest["key"], "files": hashes})
    return out / "index.html"


def _build_and_publish(
    workspace: Workspace,
    report: Report,
    options: RunOptions,
    notebooks: dict[str, Path],
    manifest: dict[str, Any],
) -> list[Path]:
    """Return the work files that the new report rests on."""
    # Imported late: they take longer than a whole run in which nothing has changed.
    from ehrssl._reports.html import write_pages
    from ehrssl._run.schedule import Schedule

    running = workspace.work / RUNNING
    for leftover in (running, workspace.work / LOGS):
        shutil.rmtree(leftover, ignore_errors=True)
    running.mkdir(exist_ok=True)
    # A folder of its own, since the kernels of a killed run may outlive it by a moment.
    with tempfile.TemporaryDirectory(dir=running) as temporary:
        folder, draft = Path(temporary), Path(temporary) / "report"
        workspace.write_run_file(folder, draft, options.jobs)
        parameters = {page.name: report.parameters(page) for page in report.pages}
        schedule = Schedule(workspace, notebooks, parameters, folder, options.jobs)
        with closing(schedule):
            built = report.build(schedule, draft)
        write_pages(draft, built.front, report.pages, schedule.executed)
        publish(draft, options.out, manifest | built.facts | {"warnings": schedule.warnings})
    return schedule.result_files + built.work_files


def _check_folders(work: Path, out: Path) -> None:
    for option, folder in (("--work", work), ("--out", out)):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{option} {folder} is a file. Name a folder.")
    if work.resolve().is_relative_to(out.resolve()):
        raise InputError(
            f"The work folder {work} lies in the report folder {out}. It holds patient-level "
            "files, and the report is meant to be sent on: choose another --work or --out."
        )


def _find_notebooks(names: Iterable[str], own: Path | None) -> dict[str, Path]:
    """The user's copy of each notebook where there is one, otherwise the shipped one."""
    notebooks = {name: shipped("notebooks") / f"{name}.ipynb" for name in names}
    if own is None:
        return notebooks
    edited = {name: own / path.name for name, path in notebooks.items()}
    edited = {name: path for name, path in edited.items() if path.is_file()}
    if not edited:
        raise InputError(
            f"--notebooks {own} holds none of {', '.join(p.name for p in notebooks.values())}. "
            "`ehrssl notebooks DIR` writes copies to edit."
        )
    return notebooks | edited


def _manifest(workspace: Workspace, report: Report, notebooks: dict[str, Path]) -> dict[str, Any]:
    settings = workspace.settings
    libraries = (*keys.ETL_LIBRARIES, *keys.FIT_LIBRARIES, *keys.REPORT_LIBRARIES)
    versions = {"ehrssl": __version__, "python": platform.python_version()}
    manifest = {
        "seed": settings.seed,
        "settings": _without_paths(settings.model_dump(mode="json", exclude={"input"})),
        "inputs": report.inputs(),
        "synthetic": report.synthetic,
        "versions": versions | keys.library_versions(*libraries),
        "code": keys.source_digest("ehrssl", "etl", "sslmethods"),
        "notebooks": {name: sha256(path) for name, path in notebooks.items()},
    }
    as_given = settings.model_dump(mode="json", exclude={"input"}, exclude_unset=True)
    return {"key": keys.digest(manifest, as_given), **manifest}


def _without_paths(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_paths(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_paths(item) for item in value]
    if isinstance(value, str) and Path(value).is_absolute() and Path(value).is_file():
        return Path(value).name
    return value
