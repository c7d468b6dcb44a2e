"""Whom to review next: the sheet, and the interval widths that more labels would bring."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import sslmethods
from ehrssl._config.families import GAUSSIAN
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor
from ehrssl._reports.shared.numbers import listed, number, per_step
from ehrssl._reports.shared.style import WIDTH, legend_above, short_label, styled, to_svg
from ehrssl._support.colors import BLUE, GREY
from ehrssl._support.console import say
from ehrssl._support.files import write_atomically
from ehrssl._tasks.advice import translate_warnings
from ehrssl._tasks.sampling import weigh_labels
from ehrssl._workspace import sheets
from ehrssl._workspace.sampling import FEWEST_CLUSTERS, SHEET
from ehrssl._workspace.study import StudyWorkspace
from etl import InputError, counted

_MOST_PANELS = 3
_SHOWN_MULTIPLES = (0.25, 0.5, 1, 2, 3)
_NOTICEABLE_SAVING = 1.03


class ReviewPlan:
    """Draws the patients to review next, and writes their sheet to the work folder.

    It aims at the study's exposures or, if there are none, at the outcome's mean or prevalence.
    The study needs no labels yet. Fill in the sheet's outcome column, and pass it to `open_study`
    as `join`, with the sheets of all earlier waves. No sheet is ever overwritten.

    Each method returns an exhibit, which Jupyter shows as HTML.

    Parameters
    ----------
    study : StudyWorkspace
        The result of `open_study`.
    labels : int
        How many patients to review.

    Attributes
    ----------
    sheet, plot : Path
        The sheet, which is patient-level, and the picture of `figure` beside it.
    joined : list of Path
        Every table that the next run must join, the new sheet last.
    warnings : list of str
    widths : pandas.DataFrame
        For each `target` and number of `new_labels`, the expected width of its interval after
        `planned` and after `random` review.

    Examples
    --------
    >>> import ehrssl
    >>> plan = ehrssl.ReviewPlan(ehrssl.open_study("study.toml"), labels=50)
    >>> plan.sheet.name
    'review-1.csv'
    """

    def __init__(self, study: StudyWorkspace, labels: int) -> None:
        self._study = study = _with_filled_sheets(replace(study, require_outcome=False))
        cohort, arrays, self._labels = study.cohort, study.cohort_arrays, labels
        y, waves, ids = arrays.design.y, arrays.sampling.waves, cohort.table["patient_id"]
        waves = np.zeros(len(y), dtype=int) if waves is None else waves
        eligible, wave = np.isnan(y) & (waves == 0), int(waves.max()) + 1
        _check(study, labels, int(eligible.sum()), waves)

        X, columns, targets = np.ones((len(y), 1)), None, {}
        if study.roles.exposures:
            exposures, terms = study.regression
            named = [j for j, t in enumerate(terms) if t.variables[0] in study.roles.exposures]
            X, columns, targets = exposures.matrix(), named, {j: terms[j] for j in named}
        clusters, settings = arrays.design.clusters, study.study
        if clusters is not None and len(set(clusters[~np.isnan(y)])) < FEWEST_CLUSTERS:
            arrays = replace(arrays, design=replace(arrays.design, clusters=None))
        guess = cohort.table[study.roles.surrogates[0]] if study.roles.surrogates else None
        guess = guess if guess is None or guess.dtype.is_numeric() else guess.rank("dense")
        with translate_warnings():
            design, _ = weigh_labels(arrays, settings.estimate.weighting, settings.seed)
            plan = sslmethods.plan_labels(
                X,
                y,
                labels,
                columns=columns,
                surrogates=arrays.everything(),
                guess=None if guess is None else guess.cast(float).to_numpy(),
                propensity=design.propensity,
                groups=clusters,
                eligible=eligible,
                family=study.family.model.family,
                level=settings.estimate.level,
                random_state=settings.seed,
            )
        self._uses_labels = plan.uses_labels
        self.widths = self._in_units(plan.widths, targets)
        self._show = Exhibitor("plan", None, cohort.synthetic)
        chosen, chances = ids.gather(plan.rows).to_list(), plan.probabilities[plan.rows].tolist()
        with study.reserved():
            self.sheet: Path = sheets.write_sheet(study.work, wave, cohort.outcome, chosen, chances)
            self.plot: Path = self.sheet.with_suffix(".svg")
            stamp = "Synthetic data" if cohort.synthetic else None
            write_atomically(self.plot, to_svg(_plot(self.widths, labels), stamp))
        self.joined: list[Path] = [*settings.cohort.join, self.sheet]
        rivals = [
            path.name for path in sheets.sheets_of_wave(study.work, wave) if path != self.sheet
        ]
        self.warnings: list[str] = [*cohort.warnings, *study.sampling.warnings]
        if not study.n_labeled:
            self.warnings.append(
                f"No patient has a value of {cohort.outcome} yet. If some should, check its name."
            )
        if rivals:
            self.warnings.append(
                f"{self.sheet.name} takes the place of {listed(rivals)}, which is kept "
                "but is blank. Review only one of them. If you have filled in a copy of the "
                "earlier sheet, plan again with --join and that copy."
            )

    def finding(self) -> Exhibit:
        """What the review is expected to bring."""
        level, sentences = f"{self._study.study.estimate.level * 100:g}%", []
        for target, rows in list(self.widths.groupby("target", sort=False))[:_MOST_PANELS]:
            width = rows.loc[rows["new_labels"] == self._labels, "planned"].iloc[0]
            equal = np.interp(-width, -rows["random"], rows["new_labels"], right=np.inf)
            saving = "Random review would do about as well."
            if equal > _NOTICEABLE_SAVING * self._labels:
                most = rows["new_labels"].max()
                count = f"about {equal:,.0f}" if np.isfinite(equal) else f"over {most:,}"
                saving = f"Random review would need {count} for that."
            sentences.append(
                f"With {counted(self._labels, 'more label')}, the {level} interval of the {target} "
                f"should be about {number(width, 2)} wide. {saving}"
            )
        if not self._uses_labels:
            sentences.append(
                "There are too few labels to learn from, so these widths are in standard "
                "deviations of the outcome and give the other variables no credit. For a "
                "prevalence p, multiply by the root of p (1 - p). Review a first wave of about "
                "100, then plan again."
            )
        return self._show.finding(*sentences)

    def table(self) -> Exhibit:
        """The expected widths at a few numbers of labels."""
        counts = self.widths["new_labels"].unique()
        nearest = [counts[np.abs(counts - k * self._labels).argmin()] for k in _SHOWN_MULTIPLES]
        rows = self.widths[self.widths["new_labels"].isin(nearest)]
        rows = rows.sort_values("target", kind="stable")
        shown = pd.DataFrame(
            {
                "Estimate": rows["target"],
                "More labels": rows["new_labels"].map("{:,}".format),
                "Planned review": rows["planned"].map(number),
                "Random review": rows["random"].map(number),
            }
        )
        return self._show.table("widths", shown, "Expected width of the interval.", rows)

    def figure(self) -> Exhibit:
        """The expected widths against the number of labels."""
        caption = "Expected width of the interval. The vertical line marks this sheet."
        return self._show.figure("widths", _plot(self.widths, self._labels), caption, self.widths)

    def _in_units(self, widths: pd.DataFrame, terms: dict[int, Any]) -> pd.DataFrame:
        # Without labels the plan knows nothing of the outcome, and its widths are a linear model's.
        family = self._study.family if self._uses_labels else GAUSSIAN
        names, steps = {-1: family.outcome.average}, {-1: 1.0}
        for column, term in terms.items():
            steps[column], per = per_step(term)
            names[column] = f"{family.scale.coefficient} of {term.label} ({per})"
        column = widths.pop("column")
        widths[["planned", "random"]] = widths[["planned", "random"]].mul(column.map(steps), axis=0)
        widths.insert(0, "target", column.map(names))
        return widths


def _with_filled_sheets(study: StudyWorkspace) -> StudyWorkspace:
    """A draw that ignored a filled sheet could not be combined with it."""
    filled, table = sheets.filled_sheets(study.work), study.cohort.table
    joined = set(table[SHEET]) if SHEET in table.columns else set()
    forgotten = [path for label, path in filled.items() if label not in joined]
    if not forgotten:
        return study
    say(f"Joining {listed([path.name for path in forgotten])} too, since it was filled in")
    cohort = study.study.cohort.model_copy(update={"join": (*study.study.cohort.join, *forgotten)})
    return replace(study, study=study.study.model_copy(update={"cohort": cohort}))


def _check(study: StudyWorkspace, labels: int, n_eligible: int, waves: np.ndarray) -> None:
    if not isinstance(labels, int | np.integer) or not 1 <= labels <= n_eligible:
        raise InputError(
            f"{labels} labels cannot be planned: {counted(n_eligible, 'patient')} have no outcome "
            "and are on no review sheet."
        )
    ids = study.cohort.table["patient_id"]
    if ids.is_duplicated().any() or ids.null_count():
        raise InputError(
            "A review sheet names patients by id, so every row needs an id of its own."
        )
    for wave in range(1, waves.max() + 1):
        if np.isnan(study.outcome_values[waves == wave]).all():
            raise InputError(
                f"The review sheet of wave {wave} is joined, but has no outcome filled in. Review "
                "it first, or leave it out of --join to draw it anew."
            )


@styled()
def _plot(widths: pd.DataFrame, labels: int) -> Figure:
    panels = list(widths.groupby("target", sort=False))[:_MOST_PANELS]
    figure = Figure(figsize=(WIDTH, 3.6))
    grid = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (target, rows) in zip(grid, panels, strict=True):
        axes.plot(rows["new_labels"], rows["random"], "--", color=GREY, label="Random review")
        axes.plot(rows["new_labels"], rows["planned"], color=BLUE, label="Planned review")
        axes.axvline(labels, color=GREY, linewidth=0.8)
        title = short_label(f"The {target}", 90 // len(panels))
        axes.set(title=title, xlabel="More labels", xlim=(0, None), ylim=(0, None))
        axes.grid(axis="y")
    grid[0].set_ylabel("Expected width of the interval")
    legend_above(figure, axes)
    return figure
