"""Slow, literal versions of the paper's equations, which share no code with the library."""

import numpy as np
from scipy.optimize import linprog
from sklearn.base import clone


def make_data(n, n_unlabeled, p, seed=0):
    """Correlated, uncentred columns of unlike scales, with the labelled rows scattered."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n + n_unlabeled, p))
    X[:, 1:] += 0.5 * X[:, :-1]
    y = 3 + 2 * X[:, 0] - X[:, 1] + X[:, 2] ** 2 + X[:, 2] + 0.5 * rng.standard_normal(len(X))
    y[rng.permutation(len(X))[:n_unlabeled]] = np.nan
    return X * rng.uniform(0.5, 2, p) + rng.uniform(-3, 3, p), y


def quadratic_lasso(sigma, xi, penalty):
    """Minimise b'Sb - 2 xi'b + 2 penalty |b|_1 by accelerated proximal gradient steps."""
    step = 1 / np.linalg.eigvalsh(sigma)[-1]
    theta, point, momentum = np.zeros(len(xi)), np.zeros(len(xi)), 0
    for _ in range(200_000):
        moved = point - step * (sigma @ point - xi)
        new = np.sign(moved) * np.maximum(np.abs(moved) - step * penalty, 0)
        if np.abs(new - point).max() < 1e-14:
            return new
        momentum = 0 if (point - new) @ (new - theta) > 0 else momentum + 1
        theta, point = new, new + momentum / (momentum + 3) * (new - theta)
    raise AssertionError("the oracle did not converge")


def dantzig(sigma, xi, bound):
    """Minimise |b|_1 subject to |S b - xi|_inf <= bound."""
    p = len(xi)
    constraints = np.block([[sigma, -sigma], [-sigma, sigma]])
    result = linprog(np.ones(2 * p), constraints, np.concatenate([bound + xi, bound - xi]))
    assert result.success
    return result.x[:p] - result.x[p:]


def supervised_moments(X, y):
    labeled = ~np.isnan(y)
    X, y = X[labeled] - X[labeled].mean(axis=0), y[labeled] - y[labeled].mean()
    return X.T @ X / len(y), X.T @ y / len(y)


def cross_fitted(h, X, y, folds):
    predictions = np.empty(len(y))
    for j in np.unique(folds):
        training = (folds != j) & ~np.isnan(y)
        predictions[folds == j] = clone(h).fit(X[training], y[training]).predict(X[folds == j])
    return predictions


def semi_supervised_moments(X, y, h, folds):
    """Sigma-hat of all rows, and xi-hat as the mean of the folds' xi_j, on centred data."""
    labeled = ~np.isnan(y)
    X = X - X.mean(axis=0)
    parts = [(folds == j, (folds == j) & labeled) for j in np.unique(folds)]
    h = h - np.mean([h[rows].mean() for rows, _ in parts])
    y = y - np.mean([(y - h)[known].mean() for _, known in parts])
    xi = [
        X[known].T @ y[known] / known.sum()
        - X[known].T @ h[known] / known.sum()
        + X[rows].T @ h[rows] / rows.sum()
        for rows, known in parts
    ]
    return X.T @ X / len(X), np.mean(xi, axis=0)


def corrected(initial, other, sigma, xi, penalty):
    """initial + omega, where omega is supported on the terms of either estimate."""
    union = np.flatnonzero((np.abs(initial) > 1e-12) | (np.abs(other) > 1e-12))
    theta = initial.copy()
    theta[union] += quadratic_lasso(
        sigma[np.ix_(union, union)], (xi - sigma @ initial)[union], penalty
    )
    return theta


def kkt_violation(X, y, coef, alpha):
    X, y = X - X.mean(axis=0), y - y.mean()
    gradient = X.T @ (y - X @ coef) / len(y)
    return np.where(
        coef == 0, np.abs(gradient) - alpha, np.abs(gradient - alpha * np.sign(coef))
    ).max()
