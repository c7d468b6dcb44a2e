"""The page that computes the replicates of the simulations."""

import pandas as pd

from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor
from ehrssl._workspace.simulation import SimulationWorkspace

_PART_NAMES = {"errors": "Estimation errors", "split": "Split", "coverage": "Coverage"}


def simulation_rows(
    simulation: SimulationWorkspace, first: int = 1, last: int | None = None
) -> dict[str, pd.DataFrame]:
    """The rows of each part of the plan, computing the replicates that are not stored."""
    batch = simulation.replicate_batch(first, last)
    parts: dict[str, list[dict[str, object]]] = {}
    for task, rows in zip(batch.tasks.values(), simulation.results(batch), strict=True):
        replicate, part, model, n, p, unlabeled_sizes = task
        cell = {"model": model, "n_labeled": n, "n_features": p, "n_unlabeled": unlabeled_sizes[0]}
        parts.setdefault(part, []).extend({"replicate": replicate, **cell, **row} for row in rows)
    return {part: pd.DataFrame(rows) for part, rows in parts.items()}


class SimulationReplicateReport:
    """Single replicates of every setting of a plan. Computes those that are not stored.

    Each method returns an exhibit, which Jupyter shows as HTML. Its `data` is a pandas frame of the
    numbers behind it, and its `figure`, if it has one, is a matplotlib figure.

    Parameters
    ----------
    simulation : SimulationWorkspace
        The result of `open_simulation`.
    first : int, default 1
        The first replicate.
    last : int, optional
        The last replicate, included; by default the number that the plan asks for.

    Examples
    --------
    >>> import ehrssl
    >>> simulation = ehrssl.open_simulation("plan.toml")
    >>> report = ehrssl.SimulationReplicateReport(simulation, first=1, last=1)
    >>> set(report.table().data["replicates"])
    {1}
    """

    def __init__(
        self, simulation: SimulationWorkspace, first: int = 1, last: int | None = None
    ) -> None:
        self._parts = simulation_rows(simulation, first, last)
        self._show = Exhibitor("simulation_replicate", simulation.exhibits, synthetic=True)

    def table(self) -> Exhibit:
        """The settings that were simulated."""
        rows = pd.concat(rows.assign(part=part) for part, rows in self._parts.items())
        cells = (
            rows.groupby(["part", "model", "n_labeled", "n_features", "n_unlabeled"])
            .agg(methods=("method", "nunique"), replicates=("replicate", "nunique"))
            .reset_index()
        )
        headings = ["Part", "Model", "n", "p", "N", "Methods", "Replicates"]
        shown = cells.assign(part=cells["part"].map(_PART_NAMES)).set_axis(headings, axis="columns")
        caption = "What was simulated: n labelled and N unlabelled rows of p variables."
        return self._show.table("cells", shown, caption, cells)
