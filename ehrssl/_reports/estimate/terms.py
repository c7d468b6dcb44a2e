"""The estimate page's sparse model of all terms."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ehrssl._reports.estimate import plots
from ehrssl._reports.estimate.result import EstimateResult
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import listed, number, p_value, with_range
from ehrssl._reports.shared.style import LOOKS
from etl import counted

_STEADY = 0.9


def forest_plot(result: EstimateResult, show: Exhibitor, top: int) -> Exhibit:
    terms = _leading(result, top)
    if terms.empty:
        return show.note("No term was selected, so there is no forest plot.")
    modelled = result.family.scale.modelled(result.outcome)
    caption = (
        f"The leading {counted(len(terms), 'term')} of {_name(result)}. Each is "
        f"the difference in {modelled} per standard deviation of the term, with "
        "the others held fixed. The penalised estimate is shrunk towards 0; the interval "
        "belongs to the debiased one. The terms were picked for their size, so these single "
        "intervals flatter them: judge by the adjusted p-values."
    )
    figure = plots.forest(terms, modelled, result.level)
    exhibit = show.figure("forest", figure, caption, terms)
    if not result.has_gaps:
        return exhibit
    text = show.note(
        "As in the paper, this model replaces a missing value by the variable's mean. Its "
        "coefficients describe those filled-in columns: a term with gaps is not fully adjusted "
        "for, and a correlated one can take its place. For the association of one variable, rely "
        "on the named exposures or the table of variables."
    )
    return replace(together([text, exhibit]), figure=exhibit.figure)


def term_table(result: EstimateResult, show: Exhibitor, top: int) -> Exhibit:
    terms = _leading(result, top)
    if terms.empty:
        return show.note("No term was selected. coefficients.csv has every interval.")
    interval = f"Debiased ({result.percent} interval)"
    modelled = result.family.scale.modelled(result.outcome)
    own = [
        None if np.isnan(row.debiased_per_unit) else result.contrasts[row.term]
        for row in terms.itertuples()
    ]
    steps = [term.step if term else np.nan for term in own]
    per_unit = terms.filter(like="_per_unit").mul(steps, axis="index")
    shown = pd.DataFrame(
        {
            ("", "Term"): terms["label"],
            ("Per standard deviation", "Penalised"): terms["estimate"].map(number, digits=2),
            ("Per standard deviation", interval): _intervals(terms, ""),
            ("In its own unit", interval): _intervals(per_unit, "_per_unit"),
            ("In its own unit", "Per"): [term.per if term else "" for term in own],
            (" ", "Adjusted p"): terms["p_adjusted"].map(p_value),
        }
    )
    caption = (
        f"Differences in {modelled}, by {_name(result)}. Squares and "
        "products are of standardised variables, so a linear term is the slope for a patient "
        "who is average in all of them. The p-values are Holm-adjusted over all "
        f"{len(result.sparse.tables['lasso']):,} terms; coefficients.csv has every one."
    )
    if terms.index.isin(result.sparse.withheld).any():
        caption += " A figure per unit is withheld where it would reveal a small count."
    return show.table("terms", shown, caption, terms)


def side_by_side(result: EstimateResult, show: Exhibitor, top: int) -> Exhibit:
    estimates = pd.DataFrame({method: t["estimate"] for method, t in result.sparse.tables.items()})
    size = estimates.abs().max(axis="columns")
    chosen = size[size > 0].nlargest(top).index
    if chosen.empty:
        return show.note("No estimator selected any term.")
    names = result.sparse.tables["lasso"].loc[chosen, ["term", "label"]]
    shown = estimates.loc[chosen].map(number, digits=2).rename(columns=lambda m: LOOKS[m].label)
    shown.insert(0, "Term", names["label"])
    caption = (
        "Penalised estimates per standard deviation, by estimator; 0 means not selected. "
        "Trust most the terms on which they agree. The table of diagnostics says which "
        "patients each describes."
    )
    if result.is_weighted and "safe_ssl" in result.sparse.fits:
        caption += " Safe SSL's last step rests on the weights alone, so it needs them to be right."
    return show.table("estimators", shown, caption, names.join(estimates))


def stability(result: EstimateResult, show: Exhibitor, top: int) -> Exhibit:
    if result.sparse.stability is None:
        return show.note("The study sets stability_draws = 0, which skips this.")
    lasso = result.sparse.tables["lasso"]
    terms = lasso[["term", "label"]].assign(stability=result.sparse.stability)
    kept = lasso["estimate"] != 0
    drawn = terms.assign(is_linear=terms.index < len(result.contrasts))
    drawn = drawn[kept if kept.any() else terms["stability"] > 0]
    terms = terms[terms["stability"] > 0].sort_values("stability", ascending=False, kind="stable")
    if terms.empty:
        return show.note("No term was selected in any half-sample.")
    caption = (
        f"Stability of selection. The bars count the {counted(len(drawn), 'term')} that the "
        f"supervised lasso selects {'' if kept.any() else 'at times '}by how often it does so "
        f"in {counted(result.sparse.stability_draws, 'half-sample')} of the labelled "
        "patients. A term to the left may be chance, or stand in for a correlated one."
    )
    steady = terms["label"][terms["stability"] >= _STEADY].tolist()
    if steady:
        names = [*steady[:top], f"{len(steady) - top} more"] if len(steady) > top else steady
        caption += f" Selected at least {_STEADY:.0%} of the time: {listed(names)}."
    figure = plots.stability(drawn)
    return show.figure("stability", figure, caption, terms)


def _method(result: EstimateResult) -> str:
    """The last of the study's methods that describes the leading population, if any does."""
    leading = [name for name, fit in result.sparse.fits.items() if fit.population == result.lead]
    return (leading or list(result.sparse.fits))[-1]


def _name(result: EstimateResult) -> str:
    method = _method(result)
    return f"{LOOKS[method].label}, among {result.among(result.sparse.fits[method].population)}"


def _leading(result: EstimateResult, top: int) -> pd.DataFrame:
    """Terms that are clear after adjustment come first, then other selected ones, by size."""
    terms = result.sparse.tables[_method(result)]
    clear = terms["p_adjusted"] < result.threshold
    size = terms["debiased"].abs().where(clear, terms["estimate"].abs())
    ranked = pd.DataFrame({"clear": clear, "size": size})[size > 0]
    return terms.loc[ranked.sort_values(["clear", "size"], ascending=False).index[:top]]


def _intervals(terms: pd.DataFrame, suffix: str) -> list[str]:
    intervals = terms[[name + suffix for name in ("debiased", "ci_low", "ci_high")]].to_numpy()
    return ["" if np.isnan(interval[0]) else with_range(*interval) for interval in intervals]
