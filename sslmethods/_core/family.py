"""The kinds of outcome, each with its canonical link. A new one is a subclass in ``FAMILIES``."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from sslmethods._core.typing import Floats, Mask

_LEAST_VARIANCE, _LEAST_SHARE_OF_VARIANCE = 1e-9, 0.01


@dataclass(frozen=True)
class Family(ABC):
    """``linear`` is the linear predictor, and ``limits`` bound a mean."""

    limits: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    # Then least squares fits it in one step.
    is_linear: ClassVar[bool] = False

    @abstractmethod
    def link(self, means: Floats) -> Floats: ...

    @abstractmethod
    def mean(self, linear: Floats) -> Floats: ...

    @abstractmethod
    def curvature(self, linear: Floats) -> Floats:
        """The second derivative of the loss, which is also the first of the mean."""

    @abstractmethod
    def loss(self, target: Floats, linear: Floats) -> Floats: ...

    def events(self, y: Floats) -> Mask | None:
        """The rows with an event, if this kind of outcome has events."""
        return None

    def check(self, y: Floats) -> None:
        """Raise if a label is not of this kind."""
        return

    def inside(self, means: Floats, margin: float) -> Floats:
        """A mean on a limit could be fitted only by an infinite linear predictor."""
        return np.clip(means, self.limits[0] + margin, self.limits[1] - margin)

    def variance(self, means: Floats) -> Floats:
        """The outcome's variance at these means, up to a constant."""
        return np.maximum(self.curvature(self.link(self.inside(means, 0))), _LEAST_VARIANCE)

    def steadied_variance(self, means: Floats) -> Floats:
        """For a step with no line search, which a row fitted as all but certain would throw far."""
        exact = self.variance(means)
        return np.maximum(exact, _LEAST_SHARE_OF_VARIANCE * exact.mean())


class Gaussian(Family):
    is_linear = True

    def link(self, means: Floats) -> Floats:
        return means

    def mean(self, linear: Floats) -> Floats:
        return linear

    def curvature(self, linear: Floats) -> Floats:
        return np.ones_like(linear)

    def loss(self, target: Floats, linear: Floats) -> Floats:
        return (target - linear) ** 2 / 2


class Binomial(Family):
    limits = (0.0, 1.0)

    def link(self, means: Floats) -> Floats:
        return logit(means)

    def mean(self, linear: Floats) -> Floats:
        return expit(linear)

    def curvature(self, linear: Floats) -> Floats:
        return expit(linear) * expit(-linear)

    def loss(self, target: Floats, linear: Floats) -> Floats:
        return np.logaddexp(0, linear) - target * linear

    def events(self, y: Floats) -> Mask:
        return y == 1

    def check(self, y: Floats) -> None:
        if not np.isin(y, (0, 1)).all():
            raise ValueError("A binary y must be 0 or 1, with NaN for an unlabelled row.")


GAUSSIAN, BINOMIAL = Gaussian(), Binomial()
FAMILIES = {"gaussian": GAUSSIAN, "binomial": BINOMIAL}
