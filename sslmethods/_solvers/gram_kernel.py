"""The loops that turn a pass over X into stored Gram columns."""

import numpy as np

from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats, Indices


@compiled
def to_covariances(
    columns: Floats, start: int, new: Indices, inverse_mass: Floats, offsets: Floats
) -> None:
    """Turn each fold's sums into its training set's covariances, in place.

    The sums are the last entries of their columns, as many as ``offsets`` has, and ``new`` counts
    among those. The other folds are added up: taking one from the total would lose digits to its
    outliers.
    """
    n_folds, width = columns.shape[0] - 1, offsets.shape[1]
    first = columns.shape[2] - width
    later = np.zeros((n_folds + 1, width), dtype=columns.dtype)
    for position in range(len(new)):
        slot = start + position
        earlier = columns[n_folds, slot, first:]
        for fold in range(n_folds - 1, 0, -1):
            part, following, out = columns[fold, slot, first:], later[fold], later[fold - 1]
            for j in range(width):
                out[j] = following[j] + part[j]
        if n_folds:
            for j in range(width):
                earlier[j] = 0
        for fold in range(n_folds):
            part, following, means = columns[fold, slot, first:], later[fold], offsets[fold]
            factor, mean = inverse_mass[fold], means[new[position]]
            for j in range(width):
                before = earlier[j]
                earlier[j] = before + part[j]
                part[j] = (before + following[j]) * factor - mean * means[j]
        factor, means = inverse_mass[n_folds], offsets[n_folds]
        mean = means[new[position]]
        for j in range(width):
            earlier[j] = earlier[j] * factor - mean * means[j]


@compiled
def mirror(columns: Floats, start: int, stop: int, order: Indices) -> None:
    """Complete the new columns from the earlier ones, and undo the ``order`` of their entries."""
    entries = np.empty(len(order), dtype=columns.dtype)
    for fold in range(len(columns)):
        of_fold = columns[fold]
        for earlier in range(start):
            column = of_fold[earlier]
            for slot in range(start, stop):
                of_fold[np.uintp(slot), earlier] = column[np.uintp(order[np.uintp(slot)])]
        for slot in range(start, stop):
            column = of_fold[slot]
            for j in range(len(order)):
                entries[np.uintp(order[j])] = column[j]
            for j in range(len(order)):
                column[j] = entries[j]


@compiled
def swap_columns(block: Floats, near: Indices, far: Indices) -> None:
    for i in range(len(block)):
        row = block[i]
        for k in range(len(near)):
            a, b = np.uintp(near[k]), np.uintp(far[k])
            row[a], row[b] = row[b], row[a]
