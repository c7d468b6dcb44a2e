"""The distribution of one column given others, from which its gaps are drawn."""

import numpy as np

from sslmethods._core.family import BINOMIAL
from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats
from sslmethods._solvers.glm import fit_glm

_LEAST_SPREAD = 0.2


class Conditional:
    """A logistic regression for two values. For more, a regression of their mean and their spread.

    ``features`` start with the constant. ``penalties`` are ridge weights, in rows. Given a
    generator, the priors are drawn too, so that a coefficient on which the rows are silent varies.
    """

    def __init__(
        self,
        features: Floats,
        values: Floats,
        weights: Floats,
        penalties: Floats,
        generator: np.random.Generator | None = None,
    ) -> None:
        self._support, weights = np.unique(values), weights / weights.mean()
        prior = np.zeros(len(penalties))
        if generator is not None:
            prior[1:] = generator.standard_normal(len(prior) - 1) / np.sqrt(penalties[1:])
        if len(self._support) == 2:
            events = (values == self._support[1]).astype(np.float64)
            # A row tells about a sixth as much of a log odds as of a mean in standard deviations.
            prior, ridge = prior * np.sqrt(6), penalties / 6
            fit = fit_glm(
                BINOMIAL,
                features,
                events,
                weights,
                ridge,
                offset=features @ prior,
                start=-prior,
                tol=1e-3,
            )
            self._coef = fit.coef + prior
            return
        weighted = features * weights[:, None]
        gram = weighted.T @ features
        inverse = np.linalg.inv(gram + np.diag(penalties))
        self._coef = inverse @ (values @ weighted)
        residuals = values - features @ self._coef
        # A fit to reweighted rows absorbs about twice its degrees of freedom.
        absorbed = np.trace(inverse @ gram) * (1 if generator is None else 2) / len(values)
        residuals /= np.sqrt(1 - min(absorbed, 0.75))
        size = np.average(np.abs(residuals), weights=weights)
        self._coef += inverse @ (penalties * prior) * size
        heavier = np.diag(np.append(0.0, np.full(len(prior) - 1, 5.0 * len(prior))))
        self._spread_coef = np.linalg.solve(
            gram + np.diag(penalties) + heavier, np.abs(residuals) @ weighted
        )
        self._least = _LEAST_SPREAD * size or 1.0
        spread = self._spread(features)
        errors = residuals / spread
        # Errors are drawn by the variance that they stand for, so that the residuals' is kept.
        mass = weights * spread**2
        errors -= np.average(errors, weights=mass)
        order = np.argsort(errors)
        self._errors, self._mass = errors[order], np.cumsum(mass[order]) / mass.sum()

    def _spread(self, features: Floats) -> Floats:
        return np.maximum(features @ self._spread_coef, self._least)

    def quantiles(self, features: Floats, shares: Floats) -> Floats:
        """For each row, the observed value nearest to this quantile of its distribution."""
        means, support = features @ self._coef, self._support
        if len(support) == 2:
            return support[(shares < BINOMIAL.mean(means)).astype(np.intp)]
        errors = self._errors[np.searchsorted(self._mass[:-1], shares)]
        drawn = means + self._spread(features) * errors
        return support[np.searchsorted((support[1:] + support[:-1]) / 2, drawn)]


def bootstrap_weights(labels: Labels, generator: np.random.Generator) -> Floats:
    """Rubin's Bayesian bootstrap, of whole clusters if there are any."""
    if labels.clusters:
        return generator.exponential(size=len(labels.clusters))[labels.clusters.index]
    return generator.exponential(size=len(labels.y))
