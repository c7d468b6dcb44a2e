"""What is associated with the outcome, in which patients."""

import pandas as pd

from ehrssl._reports.estimate import (
    diagnostics,
    exposures,
    gaps,
    overview,
    populations,
    predictions,
    surrogates,
    terms,
    variables,
)
from ehrssl._reports.estimate.build import build_result
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor
from ehrssl._workspace.study import StudyWorkspace


class EstimateReport:
    """Which variables are associated with the outcome, from the fits to the whole cohort.

    Makes the fits unless they are stored. The page leads with all patients or, where the
    unlabelled ones have too few counterparts, with the labelled ones.

    Each method returns an exhibit, which Jupyter shows as HTML. Its `data` is a pandas frame of the
    numbers behind it, and its `figure`, if it has one, is a matplotlib figure.

    Parameters
    ----------
    study : StudyWorkspace
        The result of `open_study`.

    Attributes
    ----------
    variables, outcome, coefficients : pandas.DataFrame
        The rows of variables.csv, outcome.csv and coefficients.csv.
    exposures, sensitivity : pandas.DataFrame or None
        The rows of exposures.csv and sensitivity.csv, if the study names an exposure.
    surrogates : pandas.DataFrame or None
        The rows of surrogates.csv, if a binary outcome has surrogates.

    Examples
    --------
    >>> import ehrssl
    >>> study = ehrssl.open_study("study.toml")
    >>> report = ehrssl.EstimateReport(study)
    >>> clear = report.variables.query("population == 'all' and p_adjusted < 0.05")
    >>> len(report.forest_plot(top=2).data)
    2
    """

    def __init__(self, study: StudyWorkspace) -> None:
        self._result = result = build_result(study)
        self._show = Exhibitor("estimate", study.exhibits, study.cohort.synthetic)
        self.variables, self.outcome = result.variables.table, result.mean
        self.exposures = result.exposures.table if result.exposures else None
        self.sensitivity = result.exposures.sensitivity if result.exposures else None
        self.surrogates = result.surrogates.table if result.surrogates else None
        self.coefficients = pd.concat(result.sparse.tables.values(), ignore_index=True)
        # Saved here, so that a user's own copy of the notebook yields every file.
        for name in (
            "variables",
            "exposures",
            "sensitivity",
            "outcome",
            "surrogates",
            "coefficients",
        ):
            if (table := getattr(self, name)) is not None:
                self._show.export(f"{name}.csv", table)

    def finding(self) -> Exhibit:
        """The answer in three sentences."""
        return overview.finding(self._result, self._show)

    def leading_figure(self) -> Exhibit:
        """The named exposures or, if none has an estimate, the leading variables."""
        return overview.leading_figure(self._result, self._show)

    def worth(self) -> Exhibit:
        """What the unlabelled and incomplete patients added to each estimate."""
        return overview.worth(self._result, self._show)

    def variable_plot(self, top: int = 20) -> Exhibit:
        """The leading variables' adjusted slopes, for each population."""
        return variables.variable_plot(self._result, self._show, "slopes", top)

    def variable_table(self, top: int = 40) -> Exhibit:
        """Each variable's adjusted and unadjusted slope in its own unit, and its tests."""
        return variables.variable_table(self._result, self._show, top)

    def curves(self, top: int = 9) -> Exhibit:
        """The leading variables' adjusted curves, in their own units."""
        return variables.curves(self._result, self._show, top)

    def exposure_table(self) -> Exhibit:
        """The regression on the named exposures and confounders."""
        return exposures.exposure_table(self._result, self._show)

    def gap_table(self) -> Exhibit:
        """Each incomplete exposure and confounder: its gaps, their treatment and their overlap."""
        return gaps.gap_table(self._result, self._show)

    def sensitivity_table(self) -> Exhibit:
        """The answer beside complete cases and the unadjusted estimate."""
        return gaps.sensitivity(self._result, self._show)

    def tipping_table(self) -> Exhibit:
        """How far from their predictions the unmeasured values must lie to undo a finding."""
        return gaps.tipping_table(self._result, self._show)

    def outcome_mean(self) -> Exhibit:
        """The outcome's mean or prevalence in each population."""
        return exposures.outcome_mean(self._result, self._show)

    def surrogate_table(self) -> Exhibit:
        """Each surrogate's accuracy, and what taking it for the truth would have given."""
        return surrogates.surrogate_table(self._result, self._show)

    def overlap(self) -> Exhibit:
        """Each group's estimated chances of a known outcome."""
        return populations.overlap(self._result, self._show)

    def shift(self, top: int = 20) -> Exhibit:
        """How patients with a known outcome differ from the others."""
        return populations.differences(self._result, self._show, top)

    def calibration(self) -> Exhibit:
        """The out-of-fold accuracy of the predictions, and their calibration and ROC curve."""
        return predictions.calibration(self._result, self._show)

    def forest_plot(self, top: int = 20) -> Exhibit:
        """The leading terms with their intervals."""
        return terms.forest_plot(self._result, self._show, top)

    def term_table(self, top: int = 30) -> Exhibit:
        """The leading terms per standard deviation and, if linear, per unit."""
        return terms.term_table(self._result, self._show, top)

    def side_by_side(self, top: int = 20) -> Exhibit:
        """The estimators' coefficients for the terms that any of them finds largest."""
        return terms.side_by_side(self._result, self._show, top)

    def stability(self, top: int = 25) -> Exhibit:
        """How often each term is selected in half-samples."""
        return terms.stability(self._result, self._show, top)

    def unlabeled_benefit(self) -> Exhibit:
        """Whether the unlabelled patients helped, and why."""
        return diagnostics.unlabeled_benefit(self._result, self._show)
