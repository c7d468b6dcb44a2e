"""A simulation plan with its work folder."""

from dataclasses import dataclass
from pathlib import Path

from ehrssl._cache.result_store import Batch
from ehrssl._config.plan import SimulationPlan, load_plan
from ehrssl._workspace.base import Workspace, read_run_file, replicate_range, work_folder


@dataclass(kw_only=True, repr=False)
class SimulationWorkspace(Workspace):
    plan: SimulationPlan

    @property
    def settings(self) -> SimulationPlan:
        return self.plan

    def replicate_batch(self, first: int = 1, last: int | None = None) -> Batch:
        from ehrssl._tasks.simulation import simulate_cell

        store = self._store("replicates", self.plan.seed)
        tasks = {
            cell.task_name(replicate): (replicate, *cell)
            for replicate in replicate_range(first, last, self.plan.replicates)
            for cell in self.plan.cells()
        }
        return Batch("Simulations", store, simulate_cell, lambda: self.plan.seed, tasks)


def open_simulation(
    plan: str | Path = "quick", *, work: str | Path | None = None, replicates: int | None = None
) -> SimulationWorkspace:
    """Open a simulation plan: "quick", "full" or a file. The options are `ehrssl simulate`'s."""
    if run := read_run_file(plan):
        return SimulationWorkspace(plan=SimulationPlan.model_validate(run.pop("settings")), **run)
    settings = load_plan(str(plan), replicates=replicates)
    return SimulationWorkspace(plan=settings, work=work_folder(work, "simulations"))
