"""A simulation plan's path through a run: one batch of replicates and its pages."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ehrssl._cache.result_store import perform
from ehrssl._reports.methods_text import simulation_front_matter
from ehrssl._reports.pages import SIMULATION_PAGES
from ehrssl._run.run import Built, Report, RunOptions, update_report
from ehrssl._workspace.simulation import SimulationWorkspace

if TYPE_CHECKING:
    from ehrssl._run.schedule import Schedule


def run_simulation(workspace: SimulationWorkspace, options: RunOptions) -> Path:
    """Bring the plan's report up to date, and return the path of its index."""
    report = Report(
        pages=SIMULATION_PAGES,
        parameter="plan",
        replicates=workspace.plan.replicates,
        synthetic=True,
        inputs=list,
        build=partial(_build, workspace),
    )
    return update_report(workspace, report, options)


def _build(workspace: SimulationWorkspace, schedule: "Schedule", draft: Path) -> Built:
    schedule.run(SIMULATION_PAGES, {"replicates": workspace.replicate_batch()}, _warm_up)
    front = simulation_front_matter(workspace.plan, schedule.warnings)
    return Built(front, facts={}, work_files=[])


def _warm_up() -> None:
    from ehrssl._tasks.simulation import simulate_cell

    perform(simulate_cell, 0, 1, "errors", 1, 50, 30, (50,))
