"""From the stored fits to the result. Small counts are withheld here, and in no section."""

import numpy as np
import pandas as pd

import sslmethods
from ehrssl._reports.cohort.descriptives import GROUPS
from ehrssl._reports.estimate.build_exposures import build_exposures
from ehrssl._reports.estimate.disclosure import WithheldColumns, rare_indicators, withheld_columns
from ehrssl._reports.estimate.figures import FIGURES, contrast, rounded, two_digits, with_ratios
from ehrssl._reports.estimate.result import (
    INTERVAL,
    POPULATIONS,
    Accuracy,
    EstimateResult,
    Overlap,
    SparseModel,
    Surrogates,
    Variables,
)
from ehrssl._reports.shared.numbers import with_unit
from ehrssl._reports.shared.small_counts import is_small, withheld
from ehrssl._tasks.records import Shift
from ehrssl._tasks.sampling import from_record
from ehrssl._workspace.roles import VariableColumns
from ehrssl._workspace.study import StudyWorkspace

_MOST_BINS, _LABELS_PER_BIN = 20, 40


def build_result(study: StudyWorkspace) -> EstimateResult:
    """Makes the fits unless they are stored."""
    cohort, design, limit = study.cohort, study.design, study.small_count
    # First, so that a regression that cannot be fitted is named before the long work.
    rare = []
    if study.roles.exposures:
        arrays, terms = study.regression
        rare = rare_indicators(arrays.values[arrays.included & study.labeled], terms, limit)
    stored, hidden = study.fitted, withheld_columns(cohort, design, limit)
    outcome = next(v for v in cohort.variables if v.name == cohort.outcome)
    label, unit = outcome.label, outcome.unit
    if study.family.outcome.has_events and cohort.outcome_levels:
        label, unit = f"{label} = {cohort.outcome_levels[1]}", ""
    lead, sampling = "labeled" if study.overlap_fails else "all", from_record(stored.weighting)
    spreads = np.array([term.sd or np.nan for term in design.terms])
    spreads[hidden.spread] = np.nan
    return EstimateResult(
        family=study.family,
        outcome=with_unit(label, unit),
        outcome_label=label,
        outcome_name=outcome.name,
        unit=unit,
        level=study.study.estimate.level,
        n_labeled=study.n_labeled,
        n_unlabeled=cohort.table.height - study.n_labeled,
        weighting=sampling.kind,
        effective_labels=two_digits(sampling.effective_labels(study.labeled)),
        lead=lead,
        contrasts={term.name: contrast(term) for term in design.terms[: design.base.shape[1]]},
        mean=rounded(stored.outcome).drop(columns=["column", "p_value"]).assign(unit=unit),
        variables=_variables(study, lead, spreads),
        exposures=build_exposures(study, rare) if study.roles.exposures else None,
        names_surrogates=bool(study.roles.surrogates),
        has_gaps=not study.cohort_arrays.observed.all(),
        surrogates=_surrogates(study, rare) if study.surrogate_scores else None,
        overlap=_overlap(study, stored.shift, hidden) if stored.shift else None,
        accuracy=_accuracy(study, sampling),
        sparse=_sparse_model(study, spreads, hidden),
    )


def _variables(study: StudyWorkspace, lead: str, spreads: np.ndarray) -> Variables:
    order, scale = [lead, *POPULATIONS.keys() - {lead}], study.family.scale
    rows = pd.concat([_variable_rows(study, own, spreads) for own in order], ignore_index=True)
    table = with_ratios(with_ratios(rows, scale), scale, "_per_unit")
    stored, curves = study.fitted.variables[lead], {}
    for place, points in pd.DataFrame(stored.curves).dropna().groupby("variable"):
        variable = study.variables[place]
        if len(curve := _curve(study, variable, points, lead, spreads)):
            curves[variable.name] = curve
    among = study.labeled.sum() if lead == "labeled" else len(study.labeled)
    n_patients = (
        None if is_small(among - stored.n_patients, study.small_count) else stored.n_patients
    )
    reviewed = {*study.of_the_labeled} & {*study.roles.regressors}
    left_out = [v.label for v in study.cohort.variables if v.name in reviewed]
    return Variables(table, curves, stored.controls_selected, stored.missing, n_patients, left_out)


def _variable_rows(study: StudyWorkspace, population: str, spreads: np.ndarray) -> pd.DataFrame:
    variables = study.variables
    first = [variable.columns[0] for variable in variables]
    terms = [study.design.terms[column] for column in first]
    table = pd.DataFrame(study.fitted.variables[population].table)
    table.insert(0, "variable", [variable.name for variable in variables])
    table.insert(1, "population", population)
    table["near_copies"] = [
        ", ".join(variables[place].name for place in places) for places in table["near_copies"]
    ]
    for name in (prefix + key for prefix in ("", "unadjusted_") for key in FIGURES):
        table[f"{name}_per_unit"] = table[name] / spreads[first]
    table["label"] = [variable.label for variable in variables]
    table["term"], table["unit"] = [t.name for t in terms], [t.unit for t in terms]
    table["kind"] = [
        "category" if variable.is_category else term.kind
        for variable, term in zip(variables, terms, strict=True)
    ]
    # The size of t breaks ties between p-values too small to represent.
    ranking = table.assign(size=-(table["estimate"] / table["std_error"]).abs())
    return table.loc[ranking.sort_values(["p_value", "size"], kind="stable").index]


def _curve(
    study: StudyWorkspace,
    variable: VariableColumns,
    points: pd.DataFrame,
    lead: str,
    spreads: np.ndarray,
) -> pd.DataFrame:
    """The points that may be shown, in the variable's unit; for a category, its levels."""
    design, limit, name = study.design, study.small_count, variable.name
    term = design.terms[variable.columns[0]]
    points = points.assign(
        variable=name, population=lead, label=variable.label, unit=term.unit, level=""
    )
    if variable.is_category:
        columns = [variable.columns[int(position)] for position in points["value"]]
        points["level"] = [design.terms[j].name.removeprefix(f"{name}=") for j in columns]
        points[FIGURES] = points[FIGURES].div(spreads[columns], axis=0)
        return points.assign(value=np.nan).dropna(subset="estimate")
    known = study.cohort.table[term.variables[0]].is_not_null().to_numpy()
    labeled = known & study.labeled
    scores = np.sort(design.base[labeled if lead == "labeled" else known, variable.columns[0]])
    if min(labeled.sum(), len(scores) / 2) <= limit:
        return points.head(0)
    # An end of the curve must not be the value of one of the few most extreme patients.
    points = points[points["value"].between(scores[limit], scores[-1 - limit])]
    values = points["value"] * term.sd + term.mean
    return points.assign(value=values.round(2 - int(np.floor(np.log10(term.sd or 1)))))


def _surrogates(study: StudyWorkspace, rare: list[int]) -> Surrogates:
    scores, limit = study.surrogate_scores, study.small_count
    rows = pd.DataFrame(study.result(study.surrogate_batch()))
    hidden = rows["n_labeled"].map(lambda count: is_small(count, limit))
    hidden |= rows["std_error"].isna() | rows["column"].isin(rare)
    for place, score in enumerate(scores):
        if is_small(np.bincount(score.values[~np.isnan(score.values)] >= 0.5), limit):
            hidden |= (rows["surrogate"] == place) & rows["measure"].str.startswith("naive")
    rows.loc[hidden, FIGURES] = np.nan
    own = [scores[place] for place in rows["surrogate"]]
    table = rows.assign(
        surrogate=[score.name for score in own],
        positive=[score.positive or "" for score in own],
        term=[study.regression[1][column].name if column >= 0 else "" for column in rows["column"]],
    )[["surrogate", "population", "measure", "term", *FIGURES, "positive"]]
    return Surrogates(table, {score.name: score.label for score in scores})


def _overlap(study: StudyWorkspace, shift: Shift, hidden: WithheldColumns) -> Overlap:
    chances, labeled = np.array(shift.propensity), study.labeled
    n_bins = np.clip(min(labeled.sum(), (~labeled).sum()) // _LABELS_PER_BIN, 4, _MOST_BINS)
    edges = np.linspace(0, np.ceil(10 * np.quantile(chances, 0.99)) / 10, n_bins + 1)
    bins = pd.DataFrame({"chance_from": edges[:-1], "chance_to": edges[1:]})
    for group, rows in zip(GROUPS, (labeled, ~labeled), strict=True):
        counts = np.histogram(np.minimum(chances[rows], edges[-1]), edges)[0]
        is_hidden = withheld(counts.tolist(), study.small_count)
        bins[f"{group}_percent"] = np.where(is_hidden, np.nan, 100 * counts / rows.sum())
    terms = study.design.terms[: len(shift.differences)]
    differences = (
        pd.DataFrame({"term": term.name, "label": term.label} for term in terms)
        .assign(standardized_difference=np.round(shift.differences, 3))
        .drop(index=hidden.difference)
        .sort_values("standardized_difference", key=abs, ascending=False, kind="stable")
    )
    share, n_withheld = round(shift.unsupported_share, 2), len(hidden.difference)
    return Overlap(shift.auc, shift.effective_labels, share, bins, differences, n_withheld)


def _accuracy(study: StudyWorkspace, sampling: sslmethods.SamplingDesign) -> Accuracy:
    found = study.fitted.predictions
    # Estimated weights would add noise and an assumption; known ones undo an enriched draw.
    is_weighted = study.family.outcome.has_events and sampling.kind == "known"
    population = "all" if is_weighted else "labeled"
    errors, calibration, roc = sslmethods.assess_predictions(
        found.prediction,
        study.outcome_values,
        family="binomial" if study.family.outcome.has_events else "gaussian",
        propensity=sampling.propensity if is_weighted else None,
        level=study.study.estimate.level,
        min_count=study.small_count + 1,
    )
    errors = errors.reset_index()
    errors.insert(1, "population", population)
    if found.auc is not None:
        auc = pd.DataFrame(found.auc).set_index(["population", "measure"]).loc[population, "auc"]
        errors.loc[0, ["auc", "auc_ci_low", "auc_ci_high"]] = auc[INTERVAL].to_numpy(float)
    if found.coverage is not None:
        length = np.median((np.array(found.high) - found.low)[study.labeled])
        errors.loc[0, ["interval_length", "interval_coverage"]] = length, round(found.coverage, 2)
    return Accuracy(population, errors, calibration, None if roc is None else roc.round(3))


def _sparse_model(
    study: StudyWorkspace, spreads: np.ndarray, hidden: WithheldColumns
) -> SparseModel:
    stored, terms, tables = study.fitted, study.design.terms, {}
    for method, fit in stored.fits.items():
        table = pd.DataFrame({"term": [term.name for term in terms], "method": method, **fit.terms})
        for name in ("label", "kind", "unit"):
            table[name] = [getattr(term, name) for term in terms]
        for name in ("estimate", "debiased", "ci_low", "ci_high"):
            table[f"{name}_per_unit"] = table[name] / spreads
        tables[method] = table.assign(population=fit.population)
    draws = study.study.estimate.stability_draws
    return SparseModel(stored.fits, tables, stored.stability, draws, hidden.spread)
