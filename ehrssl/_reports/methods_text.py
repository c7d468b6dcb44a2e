"""The title and methods paragraph of a report, written from its settings."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ehrssl import __version__
from ehrssl._config.methods import H_MODELS, METHODS
from ehrssl._config.plan import SimulationPlan
from ehrssl._reports.shared.numbers import listed, with_unit
from ehrssl._tasks.records import ColumnGaps
from ehrssl._workspace.study import StudyWorkspace
from etl import counted

_PAPER = (
    "Deng S, Ning Y, Zhao J, Zhang H. Optimal and safe estimation for high-dimensional "
    "semi-supervised learning. Journal of the American Statistical Association, 2024."
)
_LASSO = (
    "Tibshirani R. Regression shrinkage and selection via the lasso. Journal of the Royal "
    "Statistical Society, Series B, 1996."
)
_HOLM = (
    "Holm S. A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics, 1979."
)
_ROBINS = (
    "Robins JM, Rotnitzky A, Zhao LP. Estimation of regression coefficients when some regressors "
    "are not always observed. Journal of the American Statistical Association, 1994."
)
_BARNARD = (
    "Barnard J, Rubin DB. Small-sample degrees of freedom with multiple imputation. Biometrika, "
    "1999."
)
_HAN = (
    "Han K, Shaw PA, Lumley T. Combining multiple imputation with raking of weights: an efficient "
    "and robust approach in the setting of nearly true models. Statistics in Medicine, 2021."
)
_GAPS_OF_VARIABLES = {
    "auto": "Missing values were multiply imputed for these. ",
    "complete": "Only patients with every variable entered these. ",
    "indicator": "Missing values were replaced by their mean, with an indicator. ",
}


@dataclass(frozen=True)
class FrontMatter:
    """What the index says, apart from the notebooks' own findings."""

    title: str
    banner: str | None
    warnings: Sequence[str]
    methods: str
    references: Sequence[str]
    credit: str | None = None
    statement: str | None = None


def study_front_matter(workspace: StudyWorkspace, warnings: Sequence[str]) -> FrontMatter:
    cohort = workspace.cohort
    outcome = next(variable for variable in cohort.variables if variable.name == cohort.outcome)
    described = with_unit(outcome.label, outcome.unit)
    if levels := workspace.family.outcome.has_events and cohort.outcome_levels:
        described = (
            f"{outcome.label}, with “{levels[1]}” as the event and “{levels[0]}” as the reference"
        )
    sentences = _cohort(workspace, described)
    if not workspace.why_no_fit:
        sentences += _populations(workspace) + _questions(workspace) + _design(workspace)
        sentences += _estimate(workspace) + _experiment(workspace)
    sentences.append(f"The analysis used ehrssl {__version__} with seed {workspace.study.seed}.")
    banner = "Synthetic data: these patients are made up, and no result here is a clinical finding."
    return FrontMatter(
        title=workspace.study.title or f"{outcome.label}: {cohort.source_label}",
        banner=banner if cohort.synthetic else None,
        warnings=warnings,
        methods=" ".join(sentences),
        references=[] if workspace.why_no_fit else _references(workspace),
        credit=cohort.credit,
        statement=workspace.why_no_fit,
    )


def _cohort(workspace: StudyWorkspace, outcome: str) -> list[str]:
    cohort, settings = workspace.cohort, workspace.study.cohort
    steps = [f"{step} ({count:,})" for step, count in cohort.attrition.rows() if count is not None]
    sentences = [
        f"Data source: {cohort.source_label}. The outcome was {outcome}.",
        f"The cohort was formed in these steps, with the number remaining: {'; '.join(steps)}.",
    ]
    if count := cohort.table.height - workspace.n_labeled:
        sentences.append(
            f"Patients who met all but the last, {count:,} in all, were kept as unlabelled."
        )
    if cohort.window_label:
        summary = listed(settings.summaries) if settings.summaries else "mean"
        sentences.append(
            f"Measurements from {cohort.window_label} were converted to one "
            f"unit, checked against a plausible range and summarised per patient by the {summary}, "
            "unless a variable's name says otherwise."
        )
    return sentences


def _populations(workspace: StudyWorkspace) -> list[str]:
    surrogates = workspace.roles.surrogates
    sentences = [
        "The outcome was predicted by a cross-fitted stack of models from all variables and the "
        "pattern of missing values"
        + (f", and from {listed(surrogates)}, which no reported model saw." if surrogates else ".")
    ]
    design = workspace.cohort.design_columns
    if "cluster" in design:
        sentences.append(f"Folds and standard errors were clustered by {design['cluster']}.")
    if workspace.n_labeled == workspace.cohort.table.height:
        return sentences
    if (waves := workspace.cohort_arrays.sampling.waves) is not None:
        sentences.append(
            f"Patients were drawn for review in {counted(int(waves.max()), 'wave')} with known, "
            "unequal probabilities, and the waves were combined in proportion to their labels."
        )
    if (kind := workspace.fitted.weighting.kind) == "known":
        strata = f", within strata of {design['stratum']}" if "stratum" in design else ""
        sentences.append(
            "Estimates for all patients combined those predictions with their errors, weighted by "
            f"the inverse of the known probability of being labelled{strata} (Robins et al., 1994)."
        )
    elif kind == "estimated":
        sentences.append(
            "Estimates for all patients were doubly robust (Robins et al., 1994): the errors of "
            "those predictions were weighted by the inverse of a cross-fitted probability of "
            "being labelled, assuming the outcome to be missing at random."
        )
    else:
        sentences.append(
            "Estimates for all patients combined those predictions with the measured outcomes "
            "(Robins et al., 1994), assuming the outcome to be missing completely at random."
        )
    if workspace.overlap_fails:
        sentences.append("Overlap was poor, so the main results are for the labelled patients.")
    return sentences


def _questions(workspace: StudyWorkspace) -> list[str]:
    roles, family, sentences = workspace.roles, workspace.family, []
    if roles.exposures:
        confounders = f", adjusted for {listed(roles.confounders)}," if roles.confounders else ""
        sentences.append(
            f"The outcome was regressed on {listed(roles.exposures)}{confounders} by "
            f"{family.adjective} regression with a sandwich variance corrected for leverage."
        )
        sentences += _gaps(workspace)
    results = workspace.fitted.variables.values()
    sentences.append(
        f"Each variable's {family.scale.coefficient} was adjusted for "
        "the other variables, except its near copies"
        + (
            "; where patients were too few for all, these were chosen by double selection. "
            if any(result.controls_selected for result in results)
            else ". "
        )
        + _GAPS_OF_VARIABLES.get(workspace.fitted.variables["all"].missing, "")
        + "Its curve was a natural cubic spline with five knots, and p-values were adjusted over "
        "the variables (Holm, 1979)."
    )
    return sentences


def _gaps(workspace: StudyWorkspace) -> list[str]:
    stored, terms = workspace.fitted_exposures, workspace.regression[1]
    missing, sentences = workspace.study.estimate.missing, []

    def names(gaps: Iterable[ColumnGaps]) -> str:
        return listed([terms[gap.column].variables[0] for gap in gaps])

    if stored.gaps and missing == "complete":
        sentences.append(f"Patients who lacked {names(stored.gaps)} were left out of it.")
    elif stored.gaps and missing == "indicator":
        sentences.append(
            "Patients who lacked an exposure were left out of it, and a confounder's missing value "
            "was replaced by its mean, with an indicator."
        )
    elif imputed := names(gap for gap in stored.gaps if not gap.raked):
        sentences.append(
            f"Missing values of {imputed} were multiply imputed by chained equations, from the "
            "other variables, any surrogates and the outcome, assuming them to be missing at "
            "random. The fits were pooled by Rubin's rules, with the degrees of freedom of Barnard "
            "and Rubin (1999)."
        )
    if raked := [gap for gap in stored.gaps if gap.raked]:
        chances = "known probabilities of being measured"
        if not all(gap.by_design for gap in raked):
            chances = "cross-fitted probabilities of being measured, assuming missingness at random"
        elif stratum := workspace.cohort.design_columns.get("stratum"):
            chances += f", within strata of {stratum}"
        elif (waves := workspace.sampling.arrays.waves) is not None:
            chances += f" in {counted(int(waves.max()), 'wave')} of review"
        sentences.append(
            f"The patients with a value of {names(raked)} were weighted by the inverse of their "
            f"{chances}, and the weights were raked to the whole cohort's totals of multiply "
            "imputed influence functions (Han et al., 2021)."
        )
    text = "The result was compared with that of complete cases and with the unadjusted one"
    if stored.tipping:
        text += (
            ", and the imputed values were shifted by up to three standard deviations in search "
            "of a tipping point"
        )
    return [*sentences, f"{text}."]


def _references(workspace: StudyWorkspace) -> list[str]:
    gaps = workspace.fitted_exposures.gaps if workspace.roles.exposures else []
    references = [_PAPER, _HOLM, _ROBINS, _LASSO]
    if workspace.study.estimate.missing == "auto" and not all(gap.raked for gap in gaps):
        references.append(_BARNARD)
    return [*references, _HAN] if any(gap.raked for gap in gaps) else references


def _design(workspace: StudyWorkspace) -> list[str]:
    settings = workspace.study.design
    kinds = Counter(term.kind for term in workspace.design.terms)
    sentences = []
    if settings.max_missing < 1:
        sentences.append(
            f"Predictors missing for over {settings.max_missing * 100:g}% of patients were dropped."
        )
    if settings.winsorize:
        sentences.append(
            f"Biomarkers were winsorised by {settings.winsorize * 100:g}% at each end."
        )
    if settings.log:
        sentences.append(f"Natural logarithms were taken of {listed(settings.log)}.")
    sentences.append(
        "For the sparse model, missing predictors were replaced by their mean, and all terms were "
        f"standardised without reference to the outcome. The working {workspace.family.adjective} "
        f"model had {counted(kinds.total(), 'term')}: {kinds['linear'] + kinds['indicator']:,} "
        f"linear, {counted(kinds['square'], 'square')} and "
        f"{counted(kinds['product'], 'pairwise product')}."
    )
    return sentences


def _estimate(workspace: StudyWorkspace) -> list[str]:
    model, settings = workspace.study.model, workspace.study.estimate
    methods = [method for method in workspace.methods if method.role == "main"]
    phrases, fits = listed([method.phrase for method in methods]), workspace.fitted.fits
    sentences = [f"It was fitted by {phrases}, with cross-validated penalties."]
    if any(method.uses_study_h for method in methods):
        sentences.append(
            f"The conditional mean of Deng et al. was {H_MODELS[model.h].phrase} on the linear "
            f"terms, cross-fitted in {model.n_folds} folds."
        )
    sentences += [method.sentence for method in methods if method.sentence]
    if workspace.fitted.weighting.kind != "none":
        weighted = [m.look.label for m in methods if fits[m.name].population == "all"]
        sentences += [f"The weights were applied to {listed(weighted)}."] if weighted else []
    sentences.append(
        f"The {settings.level * 100:g}% confidence intervals come from one-step debiased estimates "
        "with a sandwich variance, and p-values were adjusted over all terms (Holm, 1979)."
    )
    return sentences


def _experiment(workspace: StudyWorkspace) -> list[str]:
    replicates, sizes = workspace.study.experiment.replicates, workspace.sizes
    if not (replicates and sizes.n):
        return []
    methods = [method for method in workspace.methods if method.role == "baseline"]
    baselines = [method.phrase for method in methods]
    return [
        f"The estimators{' and ' + listed(baselines) if baselines else ''} were compared, "
        f"unweighted, in {counted(replicates, 'replicate')} that each kept {sizes.n:,} labels and "
        f"masked {listed([f'{size:,}' for size in sizes.unlabeled])} more. Coefficient errors were "
        "measured against the lasso on all labelled patients, and prediction errors on the "
        f"{sizes.held_out:,} labelled patients not drawn.",
        *(method.sentence for method in methods if method.sentence),
    ]


def simulation_front_matter(plan: SimulationPlan, warnings: Sequence[str]) -> FrontMatter:
    sentences = [
        f"Data were drawn from {listed([f'Model {model}' for model in plan.models])} of Deng et "
        f"al. (2024), in {counted(plan.replicates, 'replicate')} per setting, and estimates were "
        "compared with the exact coefficients of the best linear predictor."
    ]
    if "errors" in plan.parts:
        sentences.append(
            f"Estimation errors were measured at (n, p) = {listed([str(s) for s in plan.sizes])}, "
            f"with N / n = {listed([str(ratio) for ratio in plan.ratios])}."
        )
    if "split" in plan.parts:
        sentences.append(f"Cross-fitting splits were compared at (n, p, N) = {plan.split_size}.")
    if "coverage" in plan.parts:
        sentences.append(f"Intervals were assessed at (n, p, N) = {plan.coverage_size}.")
    if {"errors", "coverage"} & set(plan.parts):
        sentences.append(METHODS["auto_ssl"].sentence)
    sentences.append(f"The analysis used ehrssl {__version__} with seed {plan.seed}.")
    return FrontMatter(
        title="The simulation study of Deng, Ning, Zhao and Zhang",
        banner="Synthetic data: every number here comes from a simulation model.",
        warnings=warnings,
        methods=" ".join(sentences),
        references=[_PAPER],
    )
