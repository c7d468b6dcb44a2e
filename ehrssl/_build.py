"""Building a report: which notebooks run, in what order, and what stands on its index."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import joblib

from ehrssl._files import write_atomically
from ehrssl._fingerprints import code_digest
from ehrssl._front_matter import simulation_front_matter, study_front_matter
from ehrssl._pages import write_pages
from ehrssl._progress import progress_bar, say
from ehrssl._runner import Runner, read_notebook, scrubbed
from ehrssl._store import Batch
from ehrssl._warm_up import warm_up_simulation, warm_up_study
from ehrssl._workspace import LOGS, RUN_FILE, SimulationWorkspace, StudyWorkspace, Workspace

# Every job holds its own copy of the data, so more than this must be asked for.
_MOST_DEFAULT_JOBS = 8


class Built(NamedTuple):
    facts: dict[str, Any]
    work_files: list[Path]


def build_report(
    workspace: Workspace, paths: Mapping[str, Path], folder: Path, report: Path, jobs: int | None
) -> Built:
    """Write the whole report to `report`; the notebooks run in `folder`."""
    jobs = jobs or min(joblib.cpu_count(), _MOST_DEFAULT_JOBS)
    build = _Build(workspace, paths, Runner(folder, workspace.work / LOGS, jobs), jobs)
    if isinstance(workspace, StudyWorkspace):
        return _study(workspace, build, report)
    assert isinstance(workspace, SimulationWorkspace)
    return _simulation(workspace, build, report)


class _Build:
    """The notebooks of one run, checked before any long work, and what has come of them."""

    def __init__(
        self, workspace: Workspace, paths: Mapping[str, Path], runner: Runner, jobs: int
    ) -> None:
        self._workspace, self.runner, self.jobs = workspace, runner, jobs
        if isinstance(workspace, StudyWorkspace):
            common, replicates = {"study": RUN_FILE}, workspace.study.experiment.replicates
        else:
            assert isinstance(workspace, SimulationWorkspace)
            common, replicates = {"plan": RUN_FILE}, workspace.plan.replicates
        ranged = {**common, "first": 1, "last": replicates}
        self._parameters: dict[str, Mapping[str, Any]] = {
            name: ranged if name.endswith("replicate") else common for name in paths
        }
        self._sources = {name: read_notebook(paths[name], self._parameters[name]) for name in paths}
        self.executed: dict[str, Any] = {}
        self.warnings: list[str] = []

    def execute(self, name: str) -> None:
        executed = self.runner.execute(name, self._sources[name], self._parameters[name])
        self.executed[name] = scrubbed(executed)

    def execute_alone(self, name: str) -> None:
        say(f"Writing the {name} report")
        self.runner.together([partial(self.execute, name)])

    def compute(self, name: str, batch: Batch, *before: Callable[[], object]) -> None:
        """Run a replicate notebook once per job; the copies share the batch's tasks."""
        missing, total = batch.missing(), len(batch.tasks)
        say(
            f"{batch.label}: {total - len(missing)} of {total} are stored, {len(missing)} to "
            "compute"
        )
        copies = 1 if self._workspace.scheduler else min(self.jobs, len(missing))

        def lead() -> None:
            self.execute(name)

        def join_in() -> None:
            if batch.missing():
                self.execute(name)

        with progress_bar(batch.label, total, total - len(missing)) as bar:

            def poll() -> None:
                missing[:] = [task for task in missing if batch.store.read(task) is None]
                bar.update(total - len(missing) - bar.n)

            self.runner.together([*before, lead, *[join_in] * (copies - 1)], poll)

    def warn(self, messages: Iterable[str | None]) -> None:
        for message in filter(None, messages):
            say(f"Warning: {message}")
            self.warnings.append(message)

    def finish(self, batches: Sequence[Batch]) -> list[Path]:
        """Pass on the fits' warnings, and list the files that hold their results."""
        for batch in batches:
            code_digest(*batch.store.code)  # raises if the code changed under the run
            self.warn(batch.warnings())
        return [batch.store.path(name) for batch in batches for name in batch.tasks]


def _study(workspace: StudyWorkspace, build: _Build, report: Path) -> Built:
    cohort = workspace.cohort
    build.warn(cohort.warnings)
    facts: dict[str, Any] = {"source": cohort.source, "synthetic": cohort.synthetic}
    stages = [workspace.stages["cohort"]]
    batches = []
    if workspace.why_no_fit:
        say(workspace.why_no_fit)
        build.execute_alone("cohort")
    else:
        build.warn(workspace.design.warnings)
        stages.append(workspace.stages["design"])
        batches = [workspace.estimate_batch()]
        if workspace.study.experiment.replicates:
            build.warn([workspace.sizes.note])
            facts["experiment"] = {"n": workspace.sizes.n, "N": workspace.sizes.unlabeled}
            batches += [workspace.reference_batch(), workspace.replicate_batch()]
        _fit_study(workspace, build, batches)
    work_files = build.finish(batches)
    work_files += [stage.folder / name for stage in stages for name in stage.hashes()]
    write_atomically(report / "attrition.csv", (workspace.work / "attrition.csv").read_bytes())
    write_pages(report, study_front_matter(workspace, build.warnings), build.executed)
    return Built(facts | {"warnings": build.warnings}, work_files)


def _fit_study(workspace: StudyWorkspace, build: _Build, batches: Sequence[Batch]) -> None:
    say("Writing the cohort report")
    steps: list[Callable[[], object]] = [partial(build.execute, "cohort")]
    if build.jobs > 1 and len(batches) > 1 and batches[-1].missing():
        steps.append(partial(warm_up_study, workspace.study.model))
    build.runner.together(steps)
    if len(batches) > 1 and build.jobs > 1:
        say("Writing the estimate report beside the replicates")
        build.compute("replicate", batches[-1], partial(build.execute, "estimate"))
    else:
        build.execute_alone("estimate")
        if len(batches) == 1:
            return
        build.compute("replicate", batches[-1])
    build.execute_alone("summary")


def _simulation(workspace: SimulationWorkspace, build: _Build, report: Path) -> Built:
    batch = workspace.replicate_batch()
    if build.jobs > 1 and not workspace.scheduler and len(batch.missing()) > 1:
        warm_up_simulation()
    build.compute("simulation_replicate", batch)
    build.execute_alone("simulation")
    work_files = build.finish([batch])
    write_pages(report, simulation_front_matter(workspace.plan, build.warnings), build.executed)
    return Built({"synthetic": True, "warnings": build.warnings}, work_files)
