"""The pages that compute replicates, of the masking experiment and of the simulations."""

import pandas as pd

from ehrssl._reports.exhibits import Exhibit, Exhibitor
from ehrssl._reports.numbers import listed, number
from ehrssl._reports.style import BINARY_METRICS, LOOKS, METRICS
from ehrssl._workspace.simulation import SimulationWorkspace
from ehrssl._workspace.study import StudyWorkspace
from etl import counted

_PART_NAMES = {"errors": "Estimation errors", "split": "Split", "coverage": "Coverage"}


def replicate_rows(study: StudyWorkspace, first: int = 1, last: int | None = None) -> pd.DataFrame:
    """A row per replicate, method and N, computing the replicates that are not stored."""
    results = study.results(study.replicate_batch(first, last))
    return pd.DataFrame([row for rows in results for row in rows])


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


class ReplicateReport:
    """Single replicates of the masking experiment. Computes those that are not stored.

    Each method returns an exhibit, which Jupyter shows as HTML. Its `data` is a pandas frame of the
    numbers behind it, and its `figure`, if it has one, is a matplotlib figure.

    Parameters
    ----------
    study : StudyWorkspace
        The result of `open_study`.
    first : int, default 1
        The first replicate.
    last : int, optional
        The last replicate, included; by default the number that the study asks for.

    Examples
    --------
    >>> import ehrssl
    >>> study = ehrssl.open_study("study.toml")
    >>> ehrssl.ReplicateReport(study, first=1, last=2).table().data["replicate"].tolist()
    [1, 2]
    """

    def __init__(self, study: StudyWorkspace, first: int = 1, last: int | None = None) -> None:
        self._sizes = study.sizes
        self._measure = "log_loss" if study.is_binary else "l2_error_squared"
        self._rows = replicate_rows(study, first, last)
        self._show = Exhibitor("replicate", study.exhibits, study.cohort.synthetic)

    def finding(self) -> Exhibit:
        """What a replicate does in this study."""
        n, unlabeled, held_out, scaled_down = self._sizes
        return self._show.note(
            f"{counted(self._rows['replicate'].nunique(), 'replicate')}. Each draws "
            f"{n + max(unlabeled):,} patients with a known outcome, keeps n = {n:,} labels, masks "
            f"the rest, and fits with N = {listed([f'{size:,}' for size in unlabeled])} of the "
            f"masked patients. The {held_out:,} patients not drawn are its test set.",
            scaled_down,
        )

    def table(self) -> Exhibit:
        """Each replicate's squared L2 error, or test log loss, at the largest N."""
        size = max(self._sizes.unlabeled)
        rows = self._rows[self._rows["n_unlabeled"] == size]
        errors = rows.pivot(index="replicate", columns="method", values=self._measure)
        errors = errors[rows["method"].unique()].rename_axis(columns=None)
        shown = errors.map(number).rename(columns=lambda method: LOOKS[method].label)
        caption = (
            f"{(METRICS | BINARY_METRICS)[self._measure]} of each replicate at N = {size:,}. Along "
            "a row, all methods saw the same patients; lower is better."
        )
        shown = shown.rename_axis("Replicate").reset_index()
        return self._show.table("errors", shown, caption, errors.reset_index())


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
        shown = cells.assign(part=cells["part"].map(_PART_NAMES)).set_axis(
            ["Part", "Model", "n", "p", "N", "Methods", "Replicates"], axis="columns"
        )
        caption = "What was simulated: n labelled and N unlabelled rows of p variables."
        return self._show.table("cells", shown, caption, cells)
