"""One variable's slope, tests and curve, gathered over the completed tables."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sslmethods._core.columns import mean_imputed
from sslmethods._core.labels import MIN_LABELED
from sslmethods._core.score import AugmentedScore
from sslmethods._core.typing import Floats, Indices, Mask
from sslmethods._inference.adjustment import Adjustment, Regress, adjusting_for
from sslmethods._inference.curves import Curve, fences
from sslmethods._inference.partial import PartialRegression
from sslmethods._inference.pooling import pool, pool_tests
from sslmethods._inference.variance import Estimates, JointTest, shortest

INTERVAL = ("estimate", "std_error", "ci_low", "ci_high")
# Shapes rest on the measured values, so only their controls vary from table to table.
_TABLES_FOR_SHAPES = 3


class Variable:
    """``columns`` are its places in ``values``, which has NaN for a gap."""

    def __init__(self, values: Floats, columns: Indices, is_category: bool, labeled: Mask) -> None:
        self.columns, self.lead = columns, columns if is_category else columns[:1]
        self._values, self._is_category, self._labeled = values, is_category, labeled
        self.gaps = np.isnan(values[:, columns[:1]]).astype(np.float64)

    @cached_property
    def curve(self) -> Curve | None:
        values = self._values[:, self.columns[0]]
        measured = values[self._labeled & ~np.isnan(values)]
        if self._is_category or len(measured) < MIN_LABELED or np.ptp(measured) == 0:
            return None
        curve = Curve(values)
        return curve if curve.bends else None

    def shapes(self) -> Iterator[Floats]:
        """The columns that a test of any association rests on; the curve's come first."""
        for position, values in enumerate(self._values[:, self.columns].T):
            known = values[~np.isnan(values)]
            if self.curve and position == 0:
                yield self.curve(values)
            else:
                yield mean_imputed((values.clip(*fences(known)) if len(known) else values)[:, None])


class _Slope:
    """The first table chooses the share of h, and the others keep to it."""

    def __init__(self, n_shares: int) -> None:
        self.shares = list(range(n_shares))
        self.found: list[Estimates] = []
        self._tests: list[JointTest] = []

    def add(self, regressors: Sequence[Regress], lead: Floats) -> PartialRegression:
        fits = [regress(lead) for regress in regressors]
        best, (place,) = shortest([fit.contrasts(np.eye(1, lead.shape[1])) for fit in fits])
        self.shares = [self.shares[place]]
        self.found.append(best)
        if lead.shape[1] > 1:
            self._tests.append(fits[place].joint_test())
        return fits[place]

    def figures(self, level: float) -> dict[str, Any]:
        """Of the first column, but for a category's p-value, which is for all its levels."""
        row = {key: value.item() for key, value in pool(self.found).figures(level).items()}
        return row | {"p_value": pool_tests(self._tests).p_value} if self._tests else row


class VariableRow:
    """``indicator`` is the place of its gaps among the controls, unless they are imputed."""

    def __init__(
        self,
        variable: Variable,
        copies: list[Variable],
        scores: list[AugmentedScore],
        indicator: int | None,
    ) -> None:
        self._variable, self._copies, self._scores = variable, copies, scores
        self._dropped = np.concatenate([member.columns for member in (variable, *copies)])
        self._forced = np.array([] if indicator is None else [indicator], dtype=np.intp)
        self._adjusted, self._unadjusted = _Slope(len(scores)), _Slope(len(scores))
        self._band_shares = list(range(len(scores)))
        self._bands: list[Estimates] = []
        self._shape_tests: list[JointTest] = []
        self._copy_tests: list[JointTest] = []
        self.controls_selected = False

    def add(self, table: Floats, adjustment_at: Callable[[int], Adjustment]) -> None:
        """``adjustment_at`` gives this table's controls under a score, by the score's place."""
        variable, lead = self._variable, table[:, self._variable.lead]
        is_imputed, number = not len(self._forced), len(self._adjusted.found)

        def controls(share: int) -> Indices:
            return adjustment_at(share).choose(lead, self._dropped, self._forced)

        slopes = [adjustment_at(s).for_slopes(controls(s)) for s in self._adjusted.shares]
        fit = self._adjusted.add(slopes, lead)
        (share,) = self._adjusted.shares
        self.controls_selected |= adjustment_at(share).is_selective
        if number == 0 or variable.gaps.any():
            gaps = variable.gaps[:, : 0 if is_imputed else 1]
            scores = [self._scores[s] for s in self._unadjusted.shares]
            self._unadjusted.add([adjusting_for(gaps[s.rows], s) for s in scores], lead)
        if len(variable.lead) > 1:
            self._bands.append(fit.contrasts(np.eye(len(variable.lead))))
        if number >= _TABLES_FOR_SHAPES:
            return

        def regress(block: Floats, members: list[Variable], share: int) -> PartialRegression:
            # The block is 0 where a value is missing, and the imputed value stands in for it there.
            further = [m.gaps * part for m in members for part in (1.0, table[:, m.lead])]
            adjustment = adjustment_at(share)
            return adjustment.for_shapes(
                controls(share), np.hstack(further) if is_imputed else None
            )(block)

        shapes, fits = list(variable.shapes()), {}
        if variable.curve:
            fits = {s: regress(shapes[0], [variable], s) for s in self._band_shares}
            bands = {s: fits[s].contrasts(variable.curve(variable.curve.grid)) for s in fits}
            # One share serves a whole curve, which would otherwise have kinks.
            self._band_shares = [min(bands, key=lambda s: bands[s].lengths.sum())]
            self._bands.append(bands[self._band_shares[0]])
        if len(shapes) == 1 and share in fits:
            self._shape_tests.append(fits[share].joint_test())
        elif variable.curve or len(shapes) > 1:
            self._shape_tests.append(regress(np.hstack(shapes), [variable], share).joint_test())
        if self._copies:
            block = np.hstack([*shapes, *(s for copy in self._copies for s in copy.shapes())])
            self._copy_tests.append(regress(block, [variable, *self._copies], share).joint_test())

    def figures(self, level: float) -> dict[str, Any]:
        row, shapes, copies = self._adjusted.figures(level), self._shape_tests, self._copy_tests
        row["p_any_shape"] = pool_tests(shapes).p_value if shapes else row["p_value"]
        row |= {f"unadjusted_{key}": x for key, x in self._unadjusted.figures(level).items()}
        return row | {"p_with_copies": pool_tests(copies).p_value if copies else np.nan}

    def points(self, level: float) -> list[tuple[float, ...]]:
        """Of its curve or its levels: the value, and then the figures of ``INTERVAL``."""
        if not self._bands:
            return []
        band, curve = pool(self._bands).figures(level), self._variable.curve
        places = curve.grid if curve else np.arange(len(self._variable.lead), dtype=np.float64)
        return list(zip(places, *(band[key] for key in INTERVAL), strict=True))
