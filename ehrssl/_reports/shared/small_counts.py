"""The rule on which counts of patients a report may not show or give away."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


def is_small(counts: ArrayLike, limit: int) -> bool:
    """Whether this count, or any of these, is from 1 to the limit."""
    values = np.asarray(counts)
    return bool(((values >= 1) & (values <= limit)).any())


def withheld(counts: Sequence[int], limit: int) -> list[bool]:
    """Which of these counts, whose total is published, must be withheld.

    The small ones, and then the next smallest until what subtraction reveals is not small itself.
    """
    if is_small(sum(counts), limit):  # A zero would then show where those few patients are.
        return [True] * len(counts)
    hidden = [is_small(count, limit) for count in counts]
    for index in np.argsort(counts, kind="stable"):
        kept_back = [count for count, hide in zip(counts, hidden, strict=True) if hide]
        if not kept_back or (len(kept_back) > 1 and sum(kept_back) > limit):
            break
        hidden[index] |= counts[index] > 0
    return hidden
