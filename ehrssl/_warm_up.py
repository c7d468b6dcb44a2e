"""Tiny fits that fill numba's cache, so that the solvers compile once and not in every job."""

import numpy as np

from ehrssl._problem import Problem
from ehrssl._progress import say
from ehrssl._store import perform
from ehrssl._study import ModelSettings

_MESSAGE = "Loading the solvers (the first run compiles them)"


def warm_up_study(model: ModelSettings) -> None:
    from ehrssl._replicate_tasks import run_replicate

    say(_MESSAGE)
    rng = np.random.default_rng(0)
    base = rng.normal(size=(100, 3))
    factors = np.array([[0, -1], [1, -1], [2, -1], [0, 1]])
    problem = Problem(base, factors, np.zeros(4), np.ones(4), base[:, 0] + rng.normal(size=100))
    perform(run_replicate, (problem, np.zeros(4)), 1, 0, 50, [40], model.methods, model.h)


def warm_up_simulation() -> None:
    from ehrssl._simulation_tasks import simulate_cell

    say(_MESSAGE)
    perform(simulate_cell, 0, 1, "errors", 1, 50, 30, (50,))
