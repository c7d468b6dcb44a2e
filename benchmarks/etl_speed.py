"""Times the ETL beside a bare DuckDB filter-and-average of the same synthetic MIMIC-III files.

    python benchmarks/etl_speed.py                       30 million chart rows
    python benchmarks/etl_speed.py --chart-rows 30 60    several sizes, in millions
    python benchmarks/etl_speed.py --full                the ETL alone at MIMIC-III's size

Inputs are made once under data/bench/; an interrupted generation resumes. Each timing is a fresh
process from start to exit, and the two programs take turns.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from tqdm import tqdm

from etl._model.dictionary import load_dictionary
from etl._model.storage import read_metadata, write_metadata
from etl._synthetic.patients import dictionary_tables, patient_tables
from etl._synthetic.writer import gzipped_csv, mark_as_synthetic

DATA = Path(__file__).resolve().parents[1] / "data" / "bench"
FULL_PATIENTS, FULL_CHART_ROWS, FULL_LAB_ROWS = 46_520, 331_000_000, 28_000_000
BATCH_PATIENTS = 250

ETL = """
import sys, pathlib, etl
folder = pathlib.Path(sys.argv[1])
cohort = etl.build_cohort(folder, scratch=folder / "work", memory_limit=sys.argv[2] or None)
cohort.save(folder / "work")
"""
BARE = """
import sys, json, duckdb
connection = duckdb.connect()
connection.execute("SET enable_progress_bar = false")
for table in ("CHARTEVENTS", "LABEVENTS"):
    connection.execute(f'''
        CREATE TABLE {table} AS
        SELECT subject_id, itemid, avg(valuenum) AS mean
        FROM read_csv(?, quote = '"', escape = '"',
                      types = {{'VALUE': 'VARCHAR', 'VALUENUM': 'DOUBLE'}})
        WHERE itemid IN {tuple(json.loads(sys.argv[2]))}
        GROUP BY subject_id, itemid''', [f"{sys.argv[1]}/{table}.csv.gz"])
"""


def make_extract(chart_rows: int) -> Path:
    """Write an extract with MIMIC-III's rows per patient, a batch of patients at a time."""
    folder = DATA / f"mimic3-{chart_rows}"
    patients = max(round(FULL_PATIENTS * chart_rows / FULL_CHART_ROWS), 1)
    totals = {"CHARTEVENTS": chart_rows, "LABEVENTS": lab_rows(chart_rows)}
    mark_as_synthetic(folder)
    checkpoint = folder / "progress.json"
    state = read_metadata(checkpoint)[1] if checkpoint.exists() else {"patients": 0, "bytes": {}}
    batches = range(state["patients"], patients, BATCH_PATIENTS)
    for first in tqdm(batches, desc=f"Writing {folder.name}", disable=not batches):
        last = min(first + BATCH_PATIENTS, patients)
        rows = {name: n * last // patients - n * first // patients for name, n in totals.items()}
        tables = patient_tables(first, last - first, seed=0, rows=rows)
        for name, table in (tables if first else tables | dictionary_tables()).items():
            with (folder / f"{name}.csv.gz").open("ab") as file:
                file.truncate(state["bytes"].get(name, 0))  # whatever an interruption left
                written = file.write(gzipped_csv(table, header=first == 0))
            state["bytes"][name] = state["bytes"].get(name, 0) + written
        write_metadata(checkpoint, state | {"patients": last})
    return folder


def lab_rows(chart_rows: int) -> int:
    return chart_rows * FULL_LAB_ROWS // FULL_CHART_ROWS


def timed(program: str, *arguments: object) -> tuple[float, float]:
    """Return the seconds and the peak resident gigabytes of a program."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", program, *map(str, arguments)])
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"A timed program failed with exit status {process.returncode}.")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def compare(chart_rows: int, repeats: int) -> str:
    folder = DATA / f"mimic3-{chart_rows}"
    variables = load_dictionary().variables.values()
    codes = [
        int(code) for entry in variables if not entry.optional for code in entry.codes["mimic"]
    ]
    runs = [
        (timed(ETL, folder, ""), timed(BARE, folder, json.dumps(codes)))
        for _ in tqdm(range(repeats), desc=f"Timing {folder.name}")
    ]
    ours, bare = (statistics.median(run[side][0] for run in runs) for side in (0, 1))
    our_peak, bare_peak = (max(run[side][1] for run in runs) for side in (0, 1))
    size = sum(path.stat().st_size for path in folder.glob("*.gz")) / 1e9
    per_million = ours / (chart_rows + lab_rows(chart_rows)) * 1e6
    return (
        f"| {chart_rows:,} | {lab_rows(chart_rows):,} | {size:.2f} | {ours:.1f} | {bare:.1f} "
        f"| {ours / bare:.2f} | {per_million:.3f} | {our_peak:.2f} | {bare_peak:.2f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--chart-rows", type=float, nargs="+", default=[30], metavar="MILLIONS")
    parser.add_argument("--full", action="store_true", help="331 million chart rows, once")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each program")
    parser.add_argument("--generate-only", action="store_true", help="write the input and stop")
    options = parser.parse_args()
    sizes = [FULL_CHART_ROWS] if options.full else [round(m * 1e6) for m in options.chart_rows]
    if options.generate_only:
        for size in sizes:
            make_extract(size)
        return
    # In a process of its own, because a child's peak memory starts from its parent's.
    subprocess.run([sys.executable, __file__, *sys.argv[1:], "--generate-only"], check=True)
    if options.full:
        # DuckDB's limit leaves a gigabyte for the rest of the process.
        seconds, peak = timed(ETL, DATA / f"mimic3-{FULL_CHART_ROWS}", "3GB")
        rows = FULL_CHART_ROWS + FULL_LAB_ROWS
        print(
            f"Synthetic MIMIC-III, {rows:,} rows: {seconds:.0f} s, "
            f"{seconds / rows * 1e6:.3f} s per million rows, peak {peak:.2f} GB."
        )
        return
    repeats = options.repeats
    lines = [compare(size, repeats) for size in sizes]
    print(f"Synthetic MIMIC-III, {os.cpu_count()} cores; median time of {repeats}, largest peak.\n")
    print(
        "| Chart rows | Lab rows | Gzipped (GB) | ETL (s) | Bare DuckDB (s) | Ratio "
        "| ETL s per million rows | ETL peak (GB) | Bare peak (GB) |"
    )
    print("|---:" * 9 + "|", *lines, sep="\n")


if __name__ == "__main__":
    main()
