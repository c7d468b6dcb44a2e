"""Rubin's rules: one estimate and one test from those of several imputations."""

from collections.abc import Sequence

import numpy as np

from sslmethods._inference.variance import Estimates, JointTest


def pool(imputations: Sequence[Estimates]) -> Estimates:
    """With the degrees of freedom of Barnard and Rubin (1999)."""
    if len(imputations) == 1:
        return imputations[0]
    estimates, errors, df = (np.array(part) for part in zip(*imputations, strict=True))
    count, complete_df = len(imputations), df.mean(axis=0)
    between = (1 + 1 / count) * estimates.var(axis=0, ddof=1)
    total = (errors**2).mean(axis=0) + between
    share = between / np.where(total > 0, total, 1.0)
    observed_df = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
    with np.errstate(divide="ignore"):
        pooled_df = 1 / (share**2 / (count - 1) + 1 / observed_df)
    return Estimates(estimates.mean(axis=0), np.sqrt(total), np.maximum(pooled_df, 1))


def pool_tests(imputations: Sequence[JointTest]) -> JointTest:
    """The test D1 of Li, Raghunathan and Rubin (1991)."""
    first, count = imputations[0], len(imputations)
    if count == 1 or not (q := len(first.estimates)):
        return first
    maps = [np.linalg.pinv(first.to_columns) @ test.to_columns for test in imputations]
    pairs = list(zip(maps, imputations, strict=True))
    estimates = np.array([to_first @ test.estimates for to_first, test in pairs])
    within = np.mean([to_first @ test.covariances @ to_first.T for to_first, test in pairs], axis=0)
    between = (1 + 1 / count) * np.atleast_2d(np.cov(estimates.T))
    increase = np.trace(np.linalg.pinv(within, hermitian=True) @ between, axis1=1, axis2=2) / q
    t, inverse = q * (count - 1), 1 / np.maximum(increase, 1e-12)
    if t > 4:
        df = 4 + (t - 4) * (1 + (1 - 2 / t) * inverse) ** 2
    else:
        df = t * (1 + 1 / q) * (1 + inverse) ** 2 / 2
    df = 1 / (1 / (df + q - 1) + 1 / np.mean([test.df for test in imputations], axis=0))
    total = within * (1 + increase)[:, None, None]
    return JointTest(estimates.mean(axis=0), total, df, first.to_columns)
