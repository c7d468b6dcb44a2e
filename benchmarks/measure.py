"""Timing a contender in a process of its own, and printing the results."""

import importlib.util
import multiprocessing
import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_gb: float
    note: str = ""


def median_time(work: Callable[[], Any], repeats: int, note: str = "") -> Timing:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return Timing(statistics.median(seconds), _peak_gb(), note)


def in_fresh_process(
    contender: Callable[..., Timing], *args: Any, threads: int | None = None
) -> Timing:
    """A new interpreter, so that the peak memory is this contender's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_threads, threads, contender, *args).result()


def installed(package: str) -> bool:
    return importlib.util.find_spec(package) is not None


def print_table(title: str, timings: dict[str, Timing | None], note: str) -> None:
    """Print a Markdown table; ratios are to the first row, and None is a peer that is absent."""
    ours = next(iter(timings.values()))
    assert ours is not None
    rows: list[Sequence[str]] = [("", "Seconds", "Times ours", "Peak GB", note), ["---"] * 5]
    for name, timing in timings.items():
        if timing is None:
            rows.append((name, "not installed", "", "", ""))
        else:
            ratio = f"{timing.seconds / ours.seconds:.1f}"
            rows.append(
                (name, f"{timing.seconds:.3g}", ratio, f"{timing.peak_gb:.2f}", timing.note)
            )
    print(f"\n{title}\n", *(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)


def _with_threads(threads: int | None, contender: Callable[..., Timing], *args: Any) -> Timing:
    with threadpool_limits(threads):
        return contender(*args)


def _peak_gb() -> float:
    # Unlike getrusage, this does not start from the parent's peak.
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
