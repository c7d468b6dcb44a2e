"""A study's path through a run: the cohort, the design, the fits and their pages."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ehrssl._cache.result_store import perform
from ehrssl._reports.cautions import Harm, after_the_fits, before_the_fits
from ehrssl._reports.methods_text import study_front_matter
from ehrssl._reports.pages import STUDY_PAGES
from ehrssl._run.run import Built, Report, RunOptions, update_report
from ehrssl._support.console import say
from ehrssl._support.files import write_atomically
from ehrssl._workspace.base import RUN_FILE
from ehrssl._workspace.study import StudyWorkspace, open_study

if TYPE_CHECKING:
    from ehrssl._run.schedule import Schedule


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
    schedule.warn(Harm.DATA, cohort.warnings)
    facts: dict[str, Any] = {"source": cohort.source, "synthetic": cohort.synthetic}
    stages, batches = [workspace.stages["cohort"], workspace.stages["predictions"]], {}
    roles = workspace.roles
    if workspace.why_no_fit:
        say(workspace.why_no_fit)
    else:
        schedule.warn(Harm.LEAK, workspace.design.warnings)
        schedule.warn(Harm.PRECISION, before_the_fits(workspace))
        stages.append(workspace.stages["design"])
        batches["estimate"] = workspace.estimate_batch()
        if roles.exposures:
            batches["exposures"] = workspace.exposure_batch()
        if workspace.surrogate_scores:
            batches["surrogates"] = workspace.surrogate_batch()
        if workspace.study.experiment.replicates:
            schedule.warn(Harm.COMPARISON, [workspace.sizes.note])
        if workspace.study.experiment.replicates and workspace.sizes.n:
            facts["experiment"] = {"n": workspace.sizes.n, "N": workspace.sizes.unlabeled}
            batches["reference"] = workspace.reference_batch()
            batches["replicates"] = workspace.replicate_batch()
    schedule.run(STUDY_PAGES, batches, _warm_up, partial(_preview, workspace, schedule, draft))
    workspace.save_predictions()
    if not workspace.why_no_fit:
        for harm, message in after_the_fits(workspace):
            schedule.warn(harm, [message])
    write_atomically(draft / "attrition.csv", (workspace.work / "attrition.csv").read_bytes())
    work_files = [stage.folder / name for stage in stages for name in stage.hashes()]
    return Built(study_front_matter(workspace, schedule.warnings), facts, work_files)


def _preview(workspace: StudyWorkspace, schedule: "Schedule", draft: Path) -> None:
    """The report is published whole, so until then its first pages are read in the draft."""
    from ehrssl._reports.html import write_pages

    warnings = [*(message for _, message in after_the_fits(workspace)), *schedule.warnings]
    warnings += workspace.estimate_batch().warnings()
    ready = {name: schedule.executed[name] for name in ("estimate", "cohort")}
    write_pages(draft, study_front_matter(workspace, warnings), STUDY_PAGES, ready)
    say(f"While the replicates run, read the estimate at {draft / 'index.html'}")


def _warm_up() -> None:
    import numpy as np

    from ehrssl._tasks.arrays import DesignArrays
    from ehrssl._tasks.masking import run_replicate

    workspace = open_study(RUN_FILE)
    estimators, model = workspace.estimators("main", "baseline"), workspace.family.model
    rng = np.random.default_rng(0)
    base = rng.normal(size=(100, 3))
    factors = np.array([[0, -1], [1, -1], [2, -1], [0, 1]])
    y = base[:, 0] + rng.normal(size=100)
    y = (y > 0).astype(float) if model.has_events else y
    arrays = DesignArrays(base, factors, np.zeros(4), np.ones(4), y, model)
    perform(run_replicate, (arrays, np.zeros(4)), 1, 0, 50, [40], estimators)
