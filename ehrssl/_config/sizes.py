"""How large the masking experiment can be in a given cohort."""

from typing import NamedTuple

from ehrssl._config.study import FEWEST_KEPT_LABELS, ExperimentSettings

FEWEST_LABELS = 50
"""With fewer labelled patients than this, nothing is fitted."""

_TEST_SHARE_PERCENT = 10


class Sizes(NamedTuple):
    n: int
    unlabeled: tuple[int, ...]
    held_out: int
    note: str | None


def experiment_sizes(settings: ExperimentSettings, n_labeled: int) -> Sizes:
    """The study's n and N, scaled down in proportion if they would leave too few to test on."""
    n, unlabeled, note = settings.n, settings.N, None
    capacity = n_labeled * (100 - _TEST_SHARE_PERCENT) // 100
    wanted = n + max(unlabeled)
    if wanted > capacity:
        n = max(n * capacity // wanted, FEWEST_KEPT_LABELS)
        scaled = {max(size * (capacity - n) // max(unlabeled), 1) for size in unlabeled}
        unlabeled = tuple(sorted(scaled))
        note = (
            f"The study asks for n = {settings.n:,} and N = {_listed(settings.N)}, but only "
            f"{n_labeled:,} patients have the outcome and a tenth of them are kept for testing. "
            f"The experiment is scaled down to n = {n:,} and N = {_listed(unlabeled)}."
        )
    return Sizes(n, unlabeled, n_labeled - n - max(unlabeled), note)


def _listed(sizes: tuple[int, ...]) -> str:
    return " / ".join(f"{size:,}" for size in sizes)
