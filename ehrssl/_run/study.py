"""A study's path through a run: the cohort, the design, the fits and their pages."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ehrssl._cache.result_store import perform
from ehrssl._config.methods import estimators_of
from ehrssl._reports.methods_text import study_front_matter
from ehrssl._reports.pages import STUDY_PAGES
from ehrssl._run.run import Built, Report, RunOptions, update_report
from ehrssl._support.console import say
from ehrssl._support.files import write_atomically
from ehrssl._workspace.study import StudyWorkspace

if TYPE_CHECKING:
    from ehrssl._run.schedule import Schedule

_POOR_OVERLAP = (
    "Overlap is poor: many patients without the outcome resemble hardly anyone who has it. The "
    "report leads with the patients who have it. Results for all patients rest on extrapolation, "
    "and their intervals may be too short."
)


def run_study(workspace: StudyWorkspace, options: RunOptions) -> Path:
    """Bring the study's report up to date, and return the path of its index."""
    _ = workspace.input_files  # a wrong input is named before any folder is made
    report = Report(
        pages=STUDY_PAGES,
        parameter="study",
        replicates=workspace.study.experiment.replicates,
        synthetic=workspace.synthetic,
        inputs=lambda: workspace.fingerprints,
        build=partial(_build, workspace),
    )
    return update_report(workspace, report, options)


def _build(workspace: StudyWorkspace, schedule: "Schedule", draft: Path) -> Built:
    cohort = workspace.cohort
    schedule.warn(cohort.warnings)
    facts: dict[str, Any] = {"source": cohort.source}
    stages, batches = [workspace.stages["cohort"], workspace.stages["predictions"]], {}
    roles = workspace.roles
    if workspace.why_no_fit:
        say(workspace.why_no_fit)
    else:
        schedule.warn(workspace.design.warnings)
        stages.append(workspace.stages["design"])
        batches["estimate"] = workspace.estimate_batch()
        if roles.exposures:
            batches["exposures"] = workspace.exposure_batch()
        if workspace.study.experiment.replicates:
            schedule.warn([workspace.sizes.note])
            facts["experiment"] = {"n": workspace.sizes.n, "N": workspace.sizes.unlabeled}
            batches["reference"] = workspace.reference_batch()
            batches["replicates"] = workspace.replicate_batch()
    schedule.run(STUDY_PAGES, batches, partial(_warm_up, workspace))
    workspace.save_predictions()
    if not workspace.why_no_fit and workspace.overlap_fails:
        schedule.warn([_POOR_OVERLAP])
    write_atomically(draft / "attrition.csv", (workspace.work / "attrition.csv").read_bytes())
    work_files = [stage.folder / name for stage in stages for name in stage.hashes()]
    return Built(study_front_matter(workspace, schedule.warnings), facts, work_files)


def _warm_up(workspace: StudyWorkspace) -> None:
    import numpy as np

    from ehrssl._tasks.arrays import DesignArrays
    from ehrssl._tasks.masking import run_replicate

    model = workspace.study.model
    estimators = estimators_of(model.methods, model.h)
    rng = np.random.default_rng(0)
    base = rng.normal(size=(100, 3))
    factors = np.array([[0, -1], [1, -1], [2, -1], [0, 1]])
    arrays = DesignArrays(base, factors, np.zeros(4), np.ones(4), base[:, 0] + rng.normal(size=100))
    perform(run_replicate, (arrays, np.zeros(4)), 1, 0, 50, [40], estimators)
