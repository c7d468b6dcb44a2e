"""A whole run: skip it if nothing changed, otherwise build the report aside and publish it."""

import platform
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ehrssl import __version__
from ehrssl._cluster import connect
from ehrssl._files import is_intact, read_json, sha256, write_json
from ehrssl._fingerprints import (
    ETL_LIBRARIES,
    FIT_LIBRARIES,
    REPORT_LIBRARIES,
    digest,
    library_versions,
    source_digest,
)
from ehrssl._progress import say
from ehrssl._publish import current_manifest, publish
from ehrssl._resources import shipped
from ehrssl._workspace import LOGS, SimulationWorkspace, StudyWorkspace, Workspace
from etl import InputError

_FORMAT = 1
STUDY_NOTEBOOKS = ("cohort", "estimate", "replicate", "summary")
SIMULATION_NOTEBOOKS = ("simulation_replicate", "simulation")


@dataclass(frozen=True)
class RunOptions:
    out: Path
    jobs: int | None = None
    notebooks: Path | None = None


def run_study(workspace: StudyWorkspace, options: RunOptions) -> Path:
    """Bring the study's report up to date, and return the path of its index."""
    _ = workspace.input_files  # a wrong input is named before any folder is made
    return _run(workspace, options, STUDY_NOTEBOOKS, lambda: workspace.fingerprints)


def run_simulation(workspace: SimulationWorkspace, options: RunOptions) -> Path:
    return _run(workspace, options, SIMULATION_NOTEBOOKS, list)


def _run(
    workspace: Workspace,
    options: RunOptions,
    names: Iterable[str],
    fingerprints: Callable[[], list[dict[str, Any]]],
) -> Path:
    work, out = workspace.work, options.out
    _check_folders(work, out)
    notebooks = _find_notebooks(names, options.notebooks)
    with workspace.reserved():
        manifest = _manifest(workspace, notebooks, fingerprints())
        previous = current_manifest(out, manifest["key"])
        finished = read_json(work / ".finished.json", _FORMAT)
        if (
            previous
            and finished.get("key") == manifest["key"]
            and is_intact(work, finished.get("files", {}))
        ):
            for warning in previous.get("warnings", []):
                say(f"Warning: {warning}")
            say("Nothing has changed since the last run.")
            return out / "index.html"
        if workspace.scheduler:
            connect(workspace.scheduler).close()

        # Imported late: it takes longer than a whole run in which nothing has changed.
        from ehrssl._build import build_report

        for leftover in (work / ".running", work / LOGS):
            shutil.rmtree(leftover, ignore_errors=True)
        (work / ".running").mkdir(exist_ok=True)
        # A folder of its own, since the kernels of a killed run may outlive it by a moment.
        with tempfile.TemporaryDirectory(dir=work / ".running") as temporary:
            folder, report = Path(temporary), Path(temporary) / "report"
            workspace.write_run_file(folder, report)
            built = build_report(workspace, notebooks, folder, report, options.jobs)
            publish(report, out, manifest | built.facts)
        hashes = {path.relative_to(work).as_posix(): sha256(path) for path in built.work_files}
        write_json(
            work / ".finished.json", {"format": _FORMAT, "key": manifest["key"], "files": hashes}
        )
    return out / "index.html"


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


def _manifest(
    workspace: Workspace, notebooks: Mapping[str, Path], inputs: list[dict[str, Any]]
) -> dict[str, Any]:
    settings = workspace.settings
    manifest = {
        "seed": settings.seed,
        "settings": _without_paths(settings.model_dump(mode="json", exclude={"input"})),
        "inputs": inputs,
        "versions": {
            "ehrssl": __version__,
            "python": platform.python_version(),
            **library_versions(*ETL_LIBRARIES, *FIT_LIBRARIES, *REPORT_LIBRARIES),
        },
        "code": source_digest("ehrssl", "etl", "sslmethods"),
        "notebooks": {name: sha256(path) for name, path in notebooks.items()},
    }
    as_given = settings.model_dump(mode="json", exclude={"input"}, exclude_unset=True)
    return {"key": digest(manifest, as_given), **manifest}


def _without_paths(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_paths(item) for key, item in value.items()}
    if isinstance(value, str) and Path(value).is_absolute() and Path(value).is_file():
        return Path(value).name
    return value
