"""The estimate page: what is associated with the outcome, in which patients."""

from ehrssl._reports.overview import OverviewSection
from ehrssl._reports.predictions import PredictionSection
from ehrssl._reports.surrogates import SurrogateSection
from ehrssl._reports.terms import TermSection
from ehrssl._workspace.study import StudyWorkspace


class EstimateReport(OverviewSection, SurrogateSection, PredictionSection, TermSection):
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
    exposures : pandas.DataFrame or None
        The rows of exposures.csv, if the study names an exposure.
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
        super().__init__(study)
        # Saved here, so that a user's own copy of the notebook yields every file.
        for name in ("variables", "exposures", "outcome", "surrogates", "coefficients"):
            if (table := getattr(self, name)) is not None:
                self._show.export(f"{name}.csv", table)
