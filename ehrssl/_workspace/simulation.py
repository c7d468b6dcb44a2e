"""A simulation plan with its work folder."""

from dataclasses import dataclass, replace
from pathlib import Path

from ehrssl._cache.result_store import Batch
from ehrssl._config.plan import SimulationPlan, load_plan
from ehrssl._workspace.base import Workspace, read_run_file, replicate_range, work_folder


@dataclass(kw_only=True, repr=False)
class SimulationWorkspace(Workspace):
    """A simulation plan and its work folder. `open_simulation` makes one."""

    plan: SimulationPlan

    @property
    def settings(self) -> SimulationPlan:
        return self.plan

    def replicate_batch(self, first: int = 1, last: int | None = None) -> Batch:
        tasks = {
            cell.task_name(replicate): (replicate, *cell)
            for replicate in replicate_range(first, last, self.plan.replicates)
            for cell in self.plan.cells()
        }
        seed = self.plan.seed
        batch = self._batch("replicates", "simulation:simulate_cell", lambda: seed, tasks, seed)
        return replace(batch, label="Simulations")


def open_simulation(
    plan: str | Path = "quick", *, work: str | Path | None = None, replicates: int | None = None
) -> SimulationWorkspace:
    """Open a simulation plan for the reports. Nothing is computed until it is used.

    The options are those of `ehrssl simulate`, whose work files are shared.

    Parameters
    ----------
    plan : str or Path, default "quick"
        "quick", "full" or a plan file.
    work : str or Path, optional
        The folder of the stored replicates; by default data/work/simulations.
    replicates : int, optional
        Replicates per setting, in place of the plan's.

    Returns
    -------
    SimulationWorkspace
        Its `plan` holds the settings.

    Raises
    ------
    etl.InputError
        If the plan is not found, or a key of it is wrong.

    Examples
    --------
    >>> import ehrssl
    >>> ehrssl.open_simulation("full", replicates=5).plan.sizes
    ((100, 200), (200, 500), (300, 1000))
    """
    if run := read_run_file(plan):
        return SimulationWorkspace(plan=SimulationPlan.model_validate(run.pop("settings")), **run)
    settings = load_plan(str(plan), replicates=replicates)
    return SimulationWorkspace(plan=settings, work=work_folder(work, "simulations"))
