"""How a coefficient is shown: as a difference in the outcome, or as an odds ratio."""

from typing import NamedTuple

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from ehrssl._reports.numbers import MISSING, number, with_range

_LARGEST_SHOWN = 1e4


class Scale(NamedTuple):
    """``outcome`` has its unit or, for an odds ratio, its event."""

    outcome: str
    is_ratio: bool

    @property
    def title(self) -> str:
        return f"{'Odds ratio of' if self.is_ratio else 'Difference in'} {self.outcome}"

    @property
    def words(self) -> str:
        return "the odds ratio of the event" if self.is_ratio else "the difference in the outcome"

    @property
    def modelled(self) -> str:
        return f"the log odds of {self.outcome}" if self.is_ratio else self.outcome

    def interval(self, estimate: float, low: float, high: float) -> str:
        if np.isnan(low):
            return MISSING
        if not self.is_ratio:
            return with_range(estimate, low, high)
        ratios = np.exp(np.clip([estimate, low, high], -700, 700))
        if high - low < 1:
            return with_range(*ratios)
        middle, *ends = (number(x, 2) if x < _LARGEST_SHOWN else f"{x:.1e}" for x in ratios)
        return f"{middle} ({', '.join(ends)})"

    def mark(self, axis: Axis) -> None:
        """Label an axis of log odds with round odds ratios."""
        if not self.is_ratio:
            return
        ends = axis.get_view_interval()
        low, high = np.exp(np.clip(ends, -30, 30))
        if high / low < 5:
            ratios = np.asarray(MaxNLocator(6).tick_values(low, high))
        else:
            steps = [1, 2, 5] if high / low < 300 else [1]
            ratios = np.outer(10.0 ** np.arange(-12, 13), steps).ravel()
        ratios = ratios[(ratios >= low) & (ratios <= high)]
        axis.set_ticks(np.log(ratios), [f"{ratio:g}" for ratio in ratios])
