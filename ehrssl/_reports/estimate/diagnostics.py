"""The estimate page's account of what each sparse fit found, and why."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ehrssl._reports.estimate.result import (
    POPULATIONS,
    EstimateResult,
)
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import fixed, number, percent
from ehrssl._reports.shared.style import LOOKS
from ehrssl._tasks.records import SparseFit

_SIMILAR_LENGTH = 0.02


def unlabeled_benefit(result: EstimateResult, show: Exhibitor) -> Exhibit:
    fits, tables, family = result.sparse.fits, result.sparse.tables, result.family
    lengths = {method: terms["ci_high"] - terms["ci_low"] for method, terms in tables.items()}
    table = pd.DataFrame([{"method": method, **fit.diagnostics} for method, fit in fits.items()])
    table = table.reindex(
        columns=["method", "alpha", "sigma", "phi", "h_r2", "correction_weight", "cv_gain"]
    )
    table["intercept"] = [fit.intercept for fit in fits.values()]
    table["selected"] = [(terms["estimate"] != 0).sum() for terms in tables.values()]
    table["relative_interval_length"] = [(lengths[m] / lengths["lasso"]).median() for m in fits]
    table["interval_length"] = [lengths[method].median() for method in fits]
    table["population"] = [fit.population for fit in fits.values()]
    shown = pd.DataFrame(
        {
            "Estimator": [LOOKS[method].label for method in fits],
            "Describes": table["population"].map(POPULATIONS),
            "Terms selected": table["selected"].map("{:,}".format),
            "Penalty": table["alpha"].map(number, digits=2),
            "σ": table["sigma"].map(number),
            "Φ": table["phi"].map(number),
            "R² of h": table["h_r2"].map(fixed),
            "w": table["correction_weight"].map(fixed),
            "Interval length": table["interval_length"].map(number, digits=2),
        }
    )
    units = "σ, Φ and the interval length are in the outcome's unit"
    texts: list[str | None] = [_benefit(result, table["relative_interval_length"].iloc[-1])]
    if not family.is_least_squares:
        shown = shown.drop(columns=["σ", "Φ", "w"])
        units = f"Lengths are in {family.scale.log_unit}"
    elif result.n_unlabeled:
        last = [*fits.values()][-1].diagnostics
        if np.isfinite(last.get("phi", np.nan)):
            texts.append(why(last, result.n_labeled, result.n_unlabeled))
        if "auto_ssl" in fits:
            texts.append(_what_auto_chose(fits["auto_ssl"]))
    caption = (
        f"What each estimator found. {units}. The length is that of the {result.percent} "
        "intervals per standard deviation, as a median over all terms."
    )
    return together([show.note(*texts), show.table("diagnostics", shown, caption, table, labels=2)])


def _benefit(result: EstimateResult, relative_length: float) -> str:
    fits = result.sparse.fits
    text, last = did_unlabeled_help(fits, result.n_unlabeled, result.family.loss), [*fits][-1]
    if last == "lasso" or not result.n_unlabeled:
        return text
    if result.is_weighted and fits["lasso"].population == "labeled":
        return (
            f"{text} The lasso describes the patients with a known outcome and the others "
            "describe all patients, which takes weighting and so longer intervals."
        )
    return f"{text} {precision(relative_length, LOOKS[last].label)}"


def did_unlabeled_help(fits: Mapping[str, SparseFit], n_unlabeled: int, loss: str) -> str:
    if n_unlabeled == 0:
        return (
            "Every patient's outcome is known, so there were no unlabelled patients to learn from."
        )
    if "auto_ssl" not in fits:
        return (
            "Only Auto SSL, which was not fitted, tests whether unlabelled patients help the fit."
        )
    chosen = fits["auto_ssl"].diagnostics
    if not chosen["uses_unlabeled"]:
        return (
            "The unlabelled patients did not help the fit: cross-validation favoured a supervised "
            "fit, which Auto SSL therefore kept."
        )
    gain = min(chosen["cv_gain"], 1)  # an estimate, which noise can carry past 100%
    if gain < 0:
        return (
            f"The unlabelled patients brought no gain to the fit: the cross-validated {loss} of "
            f"Auto SSL is {percent(-gain, 1)} above the supervised lasso's. That is within chance, "
            "so it kept its fit to them, which is the steadier one."
        )
    return (
        f"Auto SSL chose to use the unlabelled patients: its cross-validated {loss} is "
        f"{percent(gain, 1)} below the supervised lasso's. The "
        "same folds made the choice, so this figure leans in its favour."
    )


def precision(relative_length: float, label: str) -> str:
    if not abs(relative_length - 1) >= _SIMILAR_LENGTH:
        return f"The intervals of {label} are about as long as the lasso's."
    if relative_length < 1:
        return (
            f"The intervals of {label} are {percent(1 - relative_length)} shorter than the lasso's."
        )
    return (
        f"The intervals of {label} are {percent(relative_length - 1)} longer than the lasso's, so "
        "for intervals and p-values the unlabelled patients brought no gain."
    )


def why(diagnostics: Mapping[str, float], n_labeled: int, n_unlabeled: int) -> str:
    """What sigma and Phi imply, by the paper's rate: sigma^2 / n + Phi^2 / (n + N)."""
    noise, misfit = diagnostics["sigma"] ** 2, diagnostics["phi"] ** 2
    share = misfit / (noise + misfit) if noise + misfit > 0 else 0.0
    removable = share * n_unlabeled / (n_labeled + n_unlabeled)
    return (
        f"The conditional-mean model h explains {percent(max(diagnostics['h_r2'], 0))} of the "
        f"outcome's variance out of fold. What it leaves, σ = {number(diagnostics['sigma'])}, is "
        "noise and its own error, and no unlabelled patient can reduce that. It departs from the "
        f"linear model by Φ = {number(diagnostics['phi'])}, which is the part they can. At face "
        f"value the paper's estimator could remove {percent(removable)} of the variance of the "
        "estimate, but errors in h inflate Φ, and with a poor h it does worse than the lasso."
    )


def _what_auto_chose(fit: SparseFit) -> str | None:
    chosen = fit.diagnostics
    if not chosen["uses_unlabeled"]:
        return None
    weight = chosen["correction_weight"]
    learners = ", ".join(
        f"{name.replace('_', ' ')} {fixed(share)}"
        for name, share in fit.h_weights.items()
        if share >= 0.005
    )
    meaning = (
        "That is the paper's correction in full."
        if weight == 1
        else "Below 1 the penalised estimate leans on h, and the paper's guarantee does not cover "
        "it."
    )
    return (
        f"Auto SSL gave the correction by the labels the weight w = {fixed(weight)}. {meaning} "
        + (f"The weights of the learners in its h are: {learners}. " if learners else "")
        + (f"It added a ridge penalty of {number(chosen['ridge'], 2)}. " if chosen["ridge"] else "")
        + f"It {'pruned and refitted' if chosen['pruned'] else 'did not prune'} the selected terms."
    )
