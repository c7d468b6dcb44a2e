"""The order of the notebooks follows from the page records alone."""

from pathlib import Path

import pytest

import ehrssl
from ehrssl._cache.result_store import Batch, Store
from ehrssl._reports.pages import SIMULATION_PAGES, STUDY_PAGES, Page
from ehrssl._run.kernels import Runner
from ehrssl._run.schedule import Schedule

NOTEBOOKS = Path(__file__).parents[3] / "notebooks"
PAGES = [Page("curves", "Curves", "", needs=("estimate",)), *STUDY_PAGES]


def test_every_page_has_its_notebook():
    names = {page.name for page in STUDY_PAGES + SIMULATION_PAGES}
    assert names == {path.stem for path in NOTEBOOKS.glob("*.ipynb")} - {"tutorial", "chart_review"}


@pytest.mark.parametrize(
    ("batches", "jobs", "rounds"),
    [
        ("", 2, ["cohort"]),
        ("estimate", 2, ["cohort", "curves estimate"]),
        ("estimate reference replicates", 1, ["cohort", "curves estimate", "replicate", "summary"]),
        (
            "estimate reference replicates",
            2,
            ["cohort warm-up", "curves estimate replicate replicate", "summary"],
        ),
    ],
)
def test_a_page_runs_after_the_batch_that_it_reads(project, monkeypatch, batches, jobs, rounds):
    ran = []

    def together(self, steps, poll=None):
        ran.append([])
        for step in steps:
            step()

    monkeypatch.setattr(Runner, "together", together)
    monkeypatch.setattr(Runner, "call", lambda self, function: function())
    monkeypatch.setattr(Schedule, "_execute", lambda self, page: ran[-1].append(page.name))
    schedule = Schedule(ehrssl.open_study("study.toml"), {}, {}, project, jobs)
    batch = Batch("Fits", Store(project, ()), max, list, {"1": (), "2": ()})
    schedule.run(PAGES, dict.fromkeys(batches.split(), batch), lambda: ran[-1].append("warm-up"))
    assert [" ".join(names) for names in ran if names] == rounds
