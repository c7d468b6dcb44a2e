"""Runs that are killed, doubled or spread over a cluster give the numbers of a quiet one."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import ehrssl
from ehrssl._cache.cluster import _perform_if_same, _Sealed
from ehrssl._support.console import RunError

pytestmark = pytest.mark.xdist_group("faults")

REPLICATES = 8


@pytest.fixture(scope="module")
def expected(tmp_path_factory, write_small_study):
    folder = tmp_path_factory.mktemp("quiet")
    workspace = ehrssl.open_study(
        write_small_study(folder), work=folder / "work", replicates=REPLICATES
    )
    return ehrssl.SummaryReport(workspace).replicates


def start(*arguments):
    return subprocess.Popen([sys.executable, "-m", *map(str, arguments)], stderr=subprocess.DEVNULL)


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.02)


def stored(project):
    return list(project.glob("data/work/study/replicates/*/*.json"))


def assert_same_replicates(project, expected):
    found = pd.read_csv(project / "reports/study/replicates.csv")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-14, atol=0)


def test_a_run_killed_at_every_stage_in_turn_resumes_even_if_started_twice(
    project, command, expected
):
    arguments = ("run", "study.toml", "--replicates", REPLICATES)
    work, finished = project / "data/work/study", {}
    for sign in (
        ".cohort.building",
        "cohort.parquet",
        "design/design.npz",
        "estimate/*/*.json",
        "replicates/*/*.json",
        ".running/*/report/replicates.csv",
    ):
        with start("ehrssl", *arguments, "--jobs", 1) as process:
            wait_for(lambda sign=sign: list(work.glob(sign)), process)
            process.kill()
        assert not (project / "reports/study/index.html").exists()
        finished = finished or {path: path.stat().st_mtime_ns for path in stored(project)}
    # Leave work for the two jobs to share.
    for path in set(stored(project)) - finished.keys():
        path.unlink()

    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: command(*arguments, "--jobs", 2), range(2)))
    assert sorted("Nothing has changed" in run.stderr for run in runs) == [False, True]
    assert finished == {path: path.stat().st_mtime_ns for path in finished} != {}
    assert_same_replicates(project, expected)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, which share no folder with the run."""
    script = """
import asyncio, sys
from distributed import Scheduler, Worker

async def serve(address=None):
    common = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    if address:
        server = Worker(address, nthreads=1, local_directory=".", **common)
    else:
        server = Scheduler(port=0, **common)
    async with server:
        print(server.address, flush=True)
        await server.finished()

asyncio.run(serve(*sys.argv[1:]))
"""
    home = tmp_path / "elsewhere"
    home.mkdir()
    processes = []

    def serve(*arguments):
        process = subprocess.Popen(
            [sys.executable, "-c", script, *arguments],
            cwd=home,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        processes.append(process)
        return process.stdout.readline().strip()

    try:
        address = serve()
        assert all(serve(address) for _ in range(2))
        yield address, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(project, cluster, expected):
    address, doomed = cluster
    arguments = ("run", "study.toml", "--replicates", REPLICATES, "--scheduler", address)
    with start("ehrssl", *arguments) as process:
        wait_for(lambda: stored(project), process)
        doomed.kill()
        assert len(stored(project)) < REPLICATES
        assert process.wait(timeout=600) == 0
    assert not list(project.glob("data/work/study/replicates/*/claims"))  # none was computed here
    assert_same_replicates(project, expected)


def test_a_worker_with_other_code_refuses_the_task():
    with pytest.raises(RunError, match="another version"):
        _perform_if_same(("sslmethods",), "other", max, 1, _Sealed((2,)))
