"""The named regression when X has gaps: imputed where they are scattered, raked where drawn."""

from dataclasses import replace

import numpy as np

from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.exposures import Coefficients, regress
from sslmethods._inference.pooling import pool
from sslmethods._inference.raking import mean_influence, rake
from sslmethods._inference.variance import Estimates
from sslmethods._nuisance.imputation import Imputer, outcome_draws

# The pooled estimate's own noise is then under a sixth of its standard error.
N_IMPUTATIONS = 40
# Raking's draws are stratified, so fewer do.
_N_INFLUENCES, _N_RAKINGS = 16, 10
_FEWEST_CARRIERS = 5


def regress_imputed(
    X: Floats, labels: Labels, h: Floats, h_shares: Floats, auxiliary: Floats, seed: int
) -> Coefficients:
    """Solve the augmented score on each completed table, and pool the results."""
    imputer = Imputer(np.column_stack([X, labels.y]), auxiliary, labels, seed)
    tables = imputer.draws(N_IMPUTATIONS, outcome_draws(X, labels, h, seed))
    # The first table says which shares of h are worth trying on the others.
    first = regress(next(tables)[:, :-1], labels, h, h_shares)
    others = (regress(table[:, :-1], labels, h, np.unique(first.h_shares)) for table in tables)
    return _pooled([first, *others])


def regress_raked(
    table: Floats, drawn: Mask, sample: Labels, auxiliary: Floats, seed: int
) -> tuple[Coefficients, int]:
    """``table`` ends in the outcome, and its ``drawn`` columns were measured in ``sample``.

    Any other gaps are imputed first. Also returns the most auxiliaries that had to be dropped.
    """
    undrawn = np.outer(~sample.labeled, drawn)
    everyone = Labels(np.zeros(len(table)), None, family=sample.family)
    imputer, tables = Imputer(table, auxiliary, sample, seed), [table]
    if (np.isnan(table) & ~undrawn).any():
        tables = list(imputer.draws(_N_RAKINGS))
    fits, n_dropped = [], 0
    for filled in tables:
        of_drawn = imputer.with_fewer_gaps(np.where(undrawn, np.nan, filled))
        count = _N_INFLUENCES if len(tables) == 1 else _N_INFLUENCES // 2
        influence = mean_influence(of_drawn.draws_for_all(count), everyone)
        measured = replace(sample, y=np.where(sample.labeled, filled[:, -1], np.nan))
        # The intercept's goes last, to be dropped first.
        influence = np.roll(influence, -1, axis=1)
        influence = influence[:, np.append(_varies(filled[sample.labeled, :-1]), True)]
        found, separated, dropped = rake(filled[:, :-1], measured, influence)
        shares = np.full(len(separated), np.nan)
        fits.append(Coefficients(*found.more_cautious(), shares, separated, sample.n_labeled))
        n_dropped = max(n_dropped, dropped)
    return _pooled(fits), n_dropped


def _varies(X: Floats) -> Mask:
    """False for a column that hardly any measured row has, whose auxiliary would extrapolate."""
    return (np.median(X, axis=0) != X).sum(axis=0) >= _FEWEST_CARRIERS


def _pooled(fits: list[Coefficients]) -> Coefficients:
    found = pool([Estimates(fit.estimates, fit.errors[None], fit.df[None]) for fit in fits])
    shares = np.mean([fit.h_shares for fit in fits], axis=0)
    separated = np.any([fit.separated for fit in fits], axis=0)
    return Coefficients(*found.more_cautious(), shares, separated, fits[0].n_labeled)
