"""The page that computes the replicates of the masking experiment."""

import pandas as pd

from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor
from ehrssl._reports.shared.numbers import listed, number
from ehrssl._reports.shared.style import LOOKS
from ehrssl._workspace.study import StudyWorkspace
from etl import counted


def replicate_rows(study: StudyWorkspace, first: int = 1, last: int | None = None) -> pd.DataFrame:
    """A row per replicate, method and N, computing the replicates that are not stored."""
    results = study.results(study.replicate_batch(first, last))
    return pd.DataFrame([row for rows in results for row in rows])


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
        self._measure, self._title = next(iter(study.family.metrics.items()))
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
            f"{self._title} of each replicate at N = {size:,}. Along "
            "a row, all methods saw the same patients; lower is better."
        )
        shown = shown.rename_axis("Replicate").reset_index()
        return self._show.table("errors", shown, caption, errors.reset_index())
