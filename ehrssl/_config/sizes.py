"""How large the masking experiment can be in a given cohort."""

from typing import NamedTuple

from ehrssl._config.study import FEWEST_KEPT_LABELS, ExperimentSettings

_TEST_SHARE_PERCENT = 10


class Sizes(NamedTuple):
    n: int
    unlabeled: tuple[int, ...]
    held_out: int
    note: str | None


def experiment_sizes(
    settings: ExperimentSettings,
    n_labeled: int,
    n_events: int | None = None,
    fewest_events: int = 0,
) -> Sizes:
    """The study's n and N, scaled down in proportion if they would leave too few to test on.

    ``n_events`` counts the rarer value of a binary outcome. If no n would hold
    ``fewest_events`` of it, n is 0.
    """
    n, unlabeled, note = settings.n, settings.N, None
    capacity = n_labeled * (100 - _TEST_SHARE_PERCENT) // 100
    fewest = max(FEWEST_KEPT_LABELS, -(-fewest_events * n_labeled // n_events) if n_events else 0)
    if n_events and 2 * fewest > capacity:
        note = "The masking experiment was skipped: the events are too few to mask any."
        return Sizes(0, (), 0, note)
    wanted = n + max(unlabeled)
    if wanted > capacity or n < fewest:
        n = max(min(n * capacity // wanted, n), fewest)
        most = min(capacity - n, max(unlabeled)) if wanted <= capacity else capacity - n
        unlabeled = tuple(sorted({max(size * most // max(unlabeled), 1) for size in unlabeled}))
        reason = (
            f"only {n_labeled:,} patients have a known outcome and a tenth of them are kept for "
            "testing"
            if wanted > capacity
            else f"so few labels would not hold {fewest_events} events"
        )
        note = (
            f"The study asks for n = {settings.n:,} and N = {_listed(settings.N)}, but {reason}. "
            f"The experiment is {'scaled down' if wanted > capacity else 'changed'} to n = {n:,} "
            f"and N = {_listed(unlabeled)}."
        )
    return Sizes(n, unlabeled, n_labeled - n - max(unlabeled), note)


def _listed(sizes: tuple[int, ...]) -> str:
    return " / ".join(f"{size:,}" for size in sizes)
