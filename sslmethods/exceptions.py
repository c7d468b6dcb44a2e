"""The warnings of a fit, as classes to filter or catch."""


class ScaleWarning(UserWarning):
    """The columns' scales differ so widely that one penalty cannot suit them all."""


class ExtremeRowsWarning(UserWarning):
    """Unlabelled rows lie far from all others, in the ``columns`` at these positions."""

    columns: list[int]


class SamplingWarning(UserWarning):
    """The labelled rows were plainly not drawn as the fit was told."""


class FewClustersWarning(UserWarning):
    """The clusters are too few for their standard errors to be trusted."""


class FewEventsWarning(UserWarning):
    """The events are too few for the number of coefficients."""


class NoIntervalWarning(UserWarning):
    """A column is redundant or separates the events, and so has no interval."""


class OverlapWarning(UserWarning):
    """Many rows with gaps resemble no measured row, so that estimates extrapolate to them."""


class RakingWarning(UserWarning):
    """Raking had no solution until some of its auxiliary variables were dropped."""
