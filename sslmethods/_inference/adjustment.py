"""One complete table, in which any block of columns can be adjusted for the other variables."""

from collections.abc import Callable

import numpy as np

from sslmethods._core.score import AugmentedScore
from sslmethods._core.typing import Floats, Indices
from sslmethods._inference.controls import Controls, Projection
from sslmethods._inference.partial import PartialRegression
from sslmethods._inference.partial_glm import PartialGlm, pilot, working_weights

# From a block of columns, with all rows, to its regression.
Regress = Callable[[Floats], PartialRegression]


class Adjustment:
    """The columns of a table as controls, under one score.

    With ``shares_pilot``, a model that is not linear starts every Newton step from one fit of all
    columns. That is many times quicker than a fit for each variable.
    """

    def __init__(self, columns: Floats, score: AugmentedScore, *, shares_pilot: bool) -> None:
        self._score, self._linear, own = score, None, columns[score.rows]
        weights = score.weights
        if shares_pilot and not score.own.family.is_linear and Controls.can_use_all(own):
            self._linear, self._coef = pilot(own[:, :0], own, score)
            weights = working_weights(score, self._linear)
        self._controls = Controls(own, weights)

    @property
    def is_selective(self) -> bool:
        return self._controls.are_selected

    def choose(self, lead: Floats, dropped: Indices, forced: Indices) -> Indices:
        """The controls of the variable whose leading columns these are."""
        targets = np.column_stack([lead[self._score.rows], self._score.target])
        return self._controls.choose(dropped, forced, targets)

    def for_slopes(self, chosen: Indices) -> Regress:
        if self._linear is None:
            return self.for_shapes(chosen, None)
        score, linear, span = self._score, self._linear, self._controls.projection(chosen)
        return lambda block: PartialGlm(block[score.rows], score, linear, span)

    def for_shapes(self, chosen: Indices, further: Floats | None) -> Regress:
        """``further`` has more controls, with all rows."""
        score = self._score
        if not score.own.family.is_linear:
            controls = self._controls.columns[:, chosen]
            added = controls[:, :0] if further is None else further[score.rows]
            # The shared pilot's sum of these controls stands for them all in the block's own.
            few = (
                None
                if self._linear is None
                else np.column_stack([controls @ self._coef[chosen], added])
            )
            return adjusting_for(np.hstack([controls, added]), score, few)
        span = self._controls.projection(chosen)
        span = span if further is None else span.extended(further[score.rows])
        return lambda block: PartialRegression(block[score.rows], score, span)


def adjusting_for(
    controls: Floats, score: AugmentedScore, for_pilot: Floats | None = None
) -> Regress:
    """``controls`` has the score's rows. A pilot fit may make do with other ones."""

    def regress(block: Floats) -> PartialRegression:
        own = block[score.rows]
        if score.own.family.is_linear:
            return PartialRegression(own, score, Projection.onto(controls, np.sqrt(score.weights)))
        linear, _ = pilot(own, controls if for_pilot is None else for_pilot, score)
        span = Projection.onto(controls, np.sqrt(working_weights(score, linear)))
        return PartialGlm(own, score, linear, span)

    return regress
