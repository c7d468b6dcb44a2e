"""One replicate of one cell of the simulations."""

from typing import Any

import numpy as np

from ehrssl._simulation_fits import estimation_errors, interval_coverage, split_errors

_STREAMS = {"errors": 0, "split": 1, "coverage": 2}


def simulate_cell(
    plan_seed: int,
    replicate: int,
    part: str,
    model: int,
    n: int,
    p: int,
    unlabeled_sizes: tuple[int, ...],
) -> list[dict[str, Any]]:
    """The result rows. They do not depend on which other cells the plan holds."""
    entropy = [plan_seed, _STREAMS[part], model, n, p, replicate]
    seed = int(np.random.default_rng(entropy).integers(2**31))
    if part == "errors":
        rows = estimation_errors(model, n, p, [size // n for size in unlabeled_sizes], seed)
    else:
        fit = split_errors if part == "split" else interval_coverage
        rows = fit(model, n, p, unlabeled_sizes[0], seed)
    return [{key: np.asarray(value).item() for key, value in row.items()} for row in rows]
