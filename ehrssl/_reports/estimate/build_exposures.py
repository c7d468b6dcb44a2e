"""From the stored regression on the exposures to its part of the result, small counts withheld."""

import numpy as np
import pandas as pd

from ehrssl._reports.estimate.disclosure import rare_indicators
from ehrssl._reports.estimate.figures import FIGURES, WITH_TESTS, contrast, rounded, with_ratios
from ehrssl._reports.estimate.result import Exposures, Gap, Treatment
from ehrssl._reports.shared.small_counts import is_small
from ehrssl._tasks.records import ColumnGaps
from ehrssl._workspace.study import StudyWorkspace

_TIPPING = ["term", "variable", "label", "among", "shift", "standardized_shift", "unit", "is_share"]


def build_exposures(study: StudyWorkspace, rare: list[int]) -> Exposures:
    """``rare`` are the columns whose figures are withheld."""
    (arrays, terms), roles, stored = study.regression, study.roles, study.fitted_exposures
    rows = rounded(stored.rows)
    rows.loc[rows["column"].isin(rare), WITH_TESTS] = np.nan
    if np.isnan(arrays.matrix()).any():  # The supervised rows then rest on the complete cases.
        of_cases = (rows["population"] == "all") & (rows["method"] == "supervised")
        is_rare = rows["column"].isin(_rare_in_complete_cases(study))
        rows.loc[is_rare & of_cases, WITH_TESTS] = np.nan
        rows.loc[is_rare, "extra_labels"] = np.nan
    own = [terms[column] for column in rows.pop("column")]
    is_exposure = [term.variables[0] in roles.exposures for term in own]
    rows.insert(0, "term", [term.name for term in own])
    rows.insert(3, "role", np.where(is_exposure, "exposure", "confounder"))
    rows["variable"] = [term.variables[0] for term in own]
    rows["label"], rows["unit"] = [t.label for t in own], [t.unit for t in own]

    left_out = {"labeled": _count(study, ~arrays.included, study.labeled)}
    left_out["all"] = _count(study, ~arrays.included)
    sizes = {"labeled": study.n_labeled, "all": len(arrays.y)}
    rows["n_left_out"] = rows["population"].map(left_out).astype("Int64")
    rows["n_patients"] = rows["population"].map(sizes) - rows["n_left_out"]
    rows = with_ratios(rows, study.family.scale)
    gaps, n_complete = [_gap(study, found) for found in stored.gaps], _n_complete(study)
    rows["measure"] = study.family.scale.name.replace(" ", "_")
    rows["n_complete"] = pd.Series(n_complete, rows.index, dtype="Int64")

    labels = {variable.name: variable.label for variable in study.cohort.variables}
    adjusted_for = {
        term.name: [labels[name] for name in roles.regressors if name != term.variables[0]]
        for term in terms
        if term.variables[0] in roles.exposures
    }
    n_patients = None if left_out["all"] is None else len(arrays.y) - left_out["all"]
    tipping = _tipping(study, rare)
    return Exposures(
        table=rows,
        terms=[contrast(term) for term in terms],
        adjusted_for=adjusted_for,
        left_out=left_out,
        missing=arrays.missing,
        n_complete=n_complete,
        gaps=gaps,
        sensitivity=_sensitivity(study, rare, tipping, n_patients, n_complete),
        tipping=tipping,
    )


def _rare_in_complete_cases(study: StudyWorkspace) -> list[int]:
    arrays, terms = study.regression
    return rare_indicators(arrays.values[arrays.complete], terms, study.small_count)


def _count(study: StudyWorkspace, rows: np.ndarray, among: np.ndarray | None = None) -> int | None:
    """None if it is small, or leaves a small count, among the labelled patients or the others."""
    groups = [study.labeled, ~study.labeled] if among is None else [among]
    counts = [np.bincount(rows[group], minlength=2) for group in groups]
    return None if is_small(counts, study.small_count) else int(sum(count[1] for count in counts))


def _n_complete(study: StudyWorkspace) -> int | None:
    """None if its difference from another count on the page would be small."""
    arrays = study.regression[0]
    others = [arrays.included, *~np.isnan(arrays.values.T)]
    count = int(arrays.complete.sum())
    differences = [int((rows & study.labeled).sum()) - count for rows in others]
    # The gaps of each variable, less the incomplete patients, leave those who lack several.
    first = np.unique(arrays.owners, return_index=True)[1]
    gaps = np.isnan(np.column_stack([arrays.values[:, first], arrays.y]))
    differences.append(int(gaps.sum() - gaps.any(axis=1).sum()))
    return (
        None
        if is_small([count, study.n_labeled - count, *differences], study.small_count)
        else count
    )


def _gap(study: StudyWorkspace, found: ColumnGaps) -> Gap:
    arrays, terms = study.regression
    name = terms[found.column].variables[0]
    is_exposure = name in study.roles.exposures
    if arrays.missing == "auto":
        treatment = Treatment.RAKED if found.raked else Treatment.IMPUTED
    elif arrays.missing == "indicator" and not is_exposure:
        treatment = Treatment.MARKED
    else:
        treatment = Treatment.LEFT_OUT
    return Gap(
        name=name,
        label=next(v.label for v in study.cohort.variables if v.name == name),
        role="exposure" if is_exposure else "confounder",
        n_missing=_count(study, np.isnan(arrays.values[:, found.column])),
        treatment=treatment,
        by_design=found.by_design,
        auc=found.auc,
        unsupported_share=None
        if found.unsupported_share is None
        else round(found.unsupported_share, 2),
        overlap_fails=found.overlap_fails and arrays.missing == "auto",
    )


def _tipping(study: StudyWorkspace, rare: list[int]) -> pd.DataFrame:
    (arrays, terms), rows = study.regression, []
    outcome = next(v for v in study.cohort.variables if v.name == study.cohort.outcome)
    for row in study.fitted_exposures.tipping:
        column = row["column"]
        if row["term"] in rare or column in rare:
            continue
        source = outcome if column < 0 else terms[column]
        values = arrays.y if column < 0 else arrays.values[:, column]
        is_share = len(np.unique(values[~np.isnan(values)].round(9))) == 2
        # To two digits, as their ratio is a standard deviation, which could reveal a count.
        shifts = [float(f"{row[key]:.2g}") for key in ("shift", "standardized_shift")]
        if is_share:
            shifts[0] = float(f"{row['shift'] / (np.nanmax(values) - np.nanmin(values)):.2g}")
        names = terms[row["term"]].name, source.name, source.label
        rows.append((*names, row["among"], *shifts, source.unit, is_share))
    return pd.DataFrame(rows, columns=_TIPPING)


def _sensitivity(
    study: StudyWorkspace,
    rare: list[int],
    tipping: pd.DataFrame,
    n_patients: int | None,
    n_complete: int | None,
) -> pd.DataFrame:
    """The last row of a term is the main one, moved to the nearest of its tipping points."""
    terms, rows = study.regression[1], pd.DataFrame(study.fitted_exposures.sensitivity)
    withheld = rows["column"].isin(rare) | rows["std_error"].isna()
    withheld |= rows["column"].isin(_rare_in_complete_cases(study)) & (
        rows["analysis"] == "complete_cases"
    )
    rows.loc[withheld, [*FIGURES, "p_value"]] = np.nan
    rows.insert(0, "term", [terms[column].name for column in rows["column"]])
    counts = [n_complete if name == "complete_cases" else n_patients for name in rows["analysis"]]
    rows = rows.assign(
        n_patients=pd.array(counts, dtype="Int64"), shifted="", among="", shift=np.nan
    )
    reached = tipping.dropna(subset="shift").sort_values(
        "standardized_shift", key=abs, kind="stable"
    )
    for point in reached.drop_duplicates("term").to_dict("records"):
        row = rows[(rows["term"] == point["term"]) & (rows["analysis"] == "main")].copy()
        row[["estimate", "ci_low", "ci_high"]] -= min(row[["ci_low", "ci_high"]].iloc[0], key=abs)
        row = row.assign(analysis="tipping_point", p_value=1 - study.study.estimate.level)
        moved = row.assign(shifted=point["variable"], among=point["among"], shift=point["shift"])
        rows = pd.concat([rows, moved], ignore_index=True)
    rows = rows.sort_values("column", kind="stable").drop(columns="column").reset_index(drop=True)
    return with_ratios(rows, study.family.scale)
