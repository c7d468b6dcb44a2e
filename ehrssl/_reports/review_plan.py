"""Whom to review next: the sheet, and the interval widths that more labels would bring."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ehrssl._config.families import GAUSSIAN
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor
from ehrssl._reports.shared.numbers import listed, number, per_step
from ehrssl._reports.shared.style import WIDTH, legend_above, short_label, styled, to_svg
from ehrssl._support.colors import BLUE, GREY
from ehrssl._support.console import say
from ehrssl._support.files import write_atomically
from ehrssl._workspace import sheets
from ehrssl._workspace.planning import columns_to_measure, draw_patients
from ehrssl._workspace.sampling import SHEET, has_value
from ehrssl._workspace.study import StudyWorkspace
from etl import counted, suggestion

_MOST_PANELS = 3
_SHOWN_MULTIPLES = (0.25, 0.5, 1, 2, 3)
_NOTICEABLE_SAVING = 1.03


class ReviewPlan:
    """Draws the patients to review next, and writes their sheet to the work folder.

    It aims at the study's exposures or, if there are none, at the outcome's mean or prevalence.
    The study needs no labels yet. Fill in the sheet's empty columns, and pass it to `open_study`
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
    columns : list of str
        What the sheet asks for: the outcome, exposures and confounders that half of the patients
        or more lack. If there is none, the outcome, or else the one with the most gaps.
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
        cohort, settings, self._labels = study.cohort, study.study, labels
        self.columns: list[str] = columns_to_measure(study)
        plan, wave = draw_patients(study, self.columns, labels)
        ids = cohort.table["patient_id"]
        self._uses_labels = plan.uses_labels
        self.widths = self._in_units(plan.widths)
        self._show = Exhibitor("plan", None, cohort.synthetic)
        chosen, chances = ids.gather(plan.rows).to_list(), plan.probabilities[plan.rows].tolist()
        with study.reserved():
            self.sheet: Path = sheets.write_sheet(
                study.work, wave, self.columns, cohort.outcome, chosen, chances
            )
            self.plot: Path = self.sheet.with_suffix(".svg")
            stamp = "Synthetic data" if cohort.synthetic else None
            write_atomically(self.plot, to_svg(_plot(self.widths, labels), stamp))
        self.joined: list[Path] = [*settings.cohort.join, self.sheet]
        rivals = [
            path.name for path in sheets.sheets_of_wave(study.work, wave) if path != self.sheet
        ]
        self.warnings: list[str] = [*cohort.warnings, *study.sampling.warnings]
        variables = [variable.name for variable in cohort.variables]
        for name in self.columns:
            if not has_value(cohort, name).any():
                self.warnings.append(
                    f"No patient has a value of {name} yet. If some should, check its name."
                    + ("" if name in variables else suggestion(name, variables))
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
            units = (
                "in standard deviations of the outcome and give the other variables no credit. For "
                "a prevalence p, multiply by the root of p (1 - p)."
                if self.columns == [self._study.cohort.outcome]
                else f"in standard deviations of {listed(self.columns)}, and assume that nothing "
                "predicts what will be measured."
            )
            sentences.append(
                f"There are too few labels to learn from, so these widths are {units} Review a "
                "first wave of about 100, then plan again."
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

    def _in_units(self, widths: pd.DataFrame) -> pd.DataFrame:
        study = self._study
        # With nothing to learn from, a plan for the outcome has the widths of a linear model.
        is_unknown = not self._uses_labels and study.cohort.outcome in self.columns
        family = GAUSSIAN if is_unknown else study.family
        names, steps = {-1: family.outcome.average}, {-1: 1.0}
        for column in set(widths["column"]) - {-1}:
            arrays, terms = study.regression
            label, per = study.roles.regressors[arrays.owners[column]], "1 standard deviation"
            steps[column] = 1.0
            if self._uses_labels or label not in self.columns:
                label, (steps[column], per) = terms[column].label, per_step(terms[column])
            names[column] = f"{family.scale.coefficient} of {label} ({per})"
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
