"""The pages of a report. A new page is a record here and the notebook of its name."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Page:
    """One notebook, and what a run and the index must know about it."""

    name: str
    title: str
    lead: str
    # The batches of fits that it reads. A run that lacks one leaves the page out.
    needs: tuple[str, ...] = ()
    # The batch that copies of the notebook compute between them, one per job. Such a notebook
    # takes the parameters `first` and `last`.
    computes: str | None = None
    # Whether the index shows its findings above the cautions.
    answers: bool = False
    # The files at the top of the report that the index offers, with what each holds.
    downloads: Mapping[str, str] = field(default_factory=dict)


# In the order of the index and the menu. The order of execution follows from `needs`.
STUDY_PAGES = (
    Page(
        "estimate",
        "Estimate",
        "Which variables are associated with the outcome",
        needs=("estimate",),
        answers=True,
        downloads={
            "variables.csv": "each variable's adjusted and unadjusted slope, by population",
            "exposures.csv": "the regression on the named exposures, by population and method",
            "sensitivity.csv": "each exposure's answer beside other analyses, with a tipping point",
            "outcome.csv": "the outcome's mean or prevalence, by population and method",
            "surrogates.csv": "each surrogate's accuracy, and what taking it for the truth gives",
            "coefficients.csv": "every term's estimate and interval, by method",
        },
    ),
    Page(
        "cohort",
        "Cohort",
        "Who was studied, and what was measured",
        downloads={
            "attrition.csv": "patients remaining after each criterion, exact",
            "columns.csv": "what each column of the table was taken for, and why",
        },
    ),
    Page(
        "summary",
        "Method comparison",
        "Whether unlabelled patients help when labels are masked",
        needs=("reference", "replicates"),
        answers=True,
        downloads={
            "replicates.csv": "errors by replicate and method",
            "baselines.csv": "the same for the supervised baselines",
        },
    ),
    Page(
        "replicate",
        "Replicates",
        "The single runs behind the comparison",
        needs=("reference", "replicates"),
        computes="replicates",
    ),
)
SIMULATION_PAGES = (
    Page(
        "simulation",
        "Simulations",
        "Our errors beside the paper's",
        needs=("replicates",),
        answers=True,
        downloads={
            "errors.csv": "estimation errors by replicate",
            "split.csv": "errors under the two cross-fitting splits, by replicate",
            "coverage.csv": "coverage and length of the intervals, by replicate",
        },
    ),
    Page(
        "simulation_replicate",
        "Replicates",
        "The single runs behind the simulations",
        needs=("replicates",),
        computes="replicates",
    ),
)
