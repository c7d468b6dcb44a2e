"""Times the ETL on synthetic OMOP and MEDS extracts, each in a fresh process from start to exit.

    python benchmarks/standards_speed.py                           100 million rows in each form
    python benchmarks/standards_speed.py --rows 5 --form meds      fewer millions, or one form

Each extract is written to a temporary folder, timed and deleted. Six rows in ten have a
dictionary code, and nine in ten of those lie within the ICU stay.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from etl_speed import ETL, timed

FORMS = ("omop-parquet", "omop-duckdb", "omop-csv", "omop-csv.gz", "meds")
SHARDS = 8

PEOPLE = """
CREATE TABLE people AS
SELECT
    range AS number,
    cast(hash(range) >> 1 AS BIGINT) - 4611686018427387904 AS id,
    1930 + range % 60 AS born,
    TIMESTAMP '2020-01-01 08:00:00' + to_minutes(range * 7) AS intime,
    intime + INTERVAL 90 HOUR AS outtime
FROM range($patients)"""
EVENTS = f"""
WITH steps AS (
    SELECT id, number, intime, unnest(range({{each}})) AS step
    FROM people WHERE number % {SHARDS} = {{shard}}
), placed AS (
    SELECT id, number * {{each}} + step AS row_id,
        intime + to_minutes(step * 6000 // {{each}}) AS time,
        cast(hash(row_id) % {{tests}} AS INTEGER) AS place
    FROM steps
)
SELECT *, round(low + (high - low) * (hash(-row_id) % 1000) / 4000, 2) AS value
FROM placed INNER JOIN tests USING (place)"""
OMOP = {
    "person": "SELECT id AS person_id, 8507 + number % 2 * 25 AS gender_concept_id, "
    "born AS year_of_birth FROM people",
    "visit_occurrence": """
        SELECT id AS visit_occurrence_id, id AS person_id, 32037 AS visit_concept_id,
            intime::DATE AS visit_start_date, intime AS visit_start_datetime,
            outtime::DATE AS visit_end_date, outtime AS visit_end_datetime
        FROM people""",
    "death": "SELECT id AS person_id, outtime::DATE AS death_date FROM people "
    "WHERE number % 10 = 0",
}
MEASUREMENT = """
SELECT row_id AS measurement_id, id AS person_id, concept AS measurement_concept_id,
    time::DATE AS measurement_date, time AS measurement_datetime, NULL::VARCHAR AS measurement_time,
    32856 AS measurement_type_concept_id, NULL::INTEGER AS operator_concept_id,
    value AS value_as_number, NULL::INTEGER AS value_as_concept_id, unit_concept AS unit_concept_id,
    NULL::DOUBLE AS range_low, NULL::DOUBLE AS range_high, NULL::BIGINT AS provider_id,
    id AS visit_occurrence_id, NULL::BIGINT AS visit_detail_id,
    item::VARCHAR AS measurement_source_value, 0 AS measurement_source_concept_id,
    unit AS unit_source_value, value::VARCHAR AS value_source_value
FROM ({events})"""
MEDS = f"""
SELECT id AS subject_id, time, 'LAB//' || item || '//' || unit AS code,
    value::FLOAT AS numeric_value, value::VARCHAR AS text_value
FROM ({{events}})
UNION ALL BY NAME
SELECT id AS subject_id,
    unnest([NULL, make_date(born, 1, 1), intime, outtime]) AS time,
    unnest([if(number % 2, 'GENDER//F', 'GENDER//M'), 'MEDS_BIRTH', 'ICU_ADMISSION',
        'ICU_DISCHARGE']) AS code
FROM people WHERE number % {SHARDS} = {{shard}}
ORDER BY subject_id, time NULLS FIRST"""


def write_extract(folder: Path, form: str, rows: int, patients: int) -> None:
    # Here, because a child's peak memory starts from its parent's.
    import duckdb

    from etl._model.dictionary import load_dictionary
    from etl._sources.omop.concepts import UNITS
    from etl._synthetic.writer import mark_as_synthetic

    unit_concepts = {unit: concept for concept, unit in UNITS.items()}
    tests = [
        (int(entry.codes["omop"][0]), max(map(int, entry.codes["mimic"])), entry.unit, *entry.range)
        for entry in load_dictionary().variables.values()
        if not entry.optional and "omop" in entry.codes
    ]
    tests += [(2_000_000_000 + n, 900_000 + n, "U/L", 0, 99) for n in range(len(tests) * 2 // 3)]
    mark_as_synthetic(folder)
    with duckdb.connect(config={"temp_directory": str(folder / ".spill")}) as database:
        database.execute("SET enable_progress_bar = false")
        database.execute("SET disabled_optimizers = 'join_order,build_side_probe_side'")
        database.execute(PEOPLE, {"patients": patients})
        database.execute(
            "CREATE TABLE tests (place INT, concept BIGINT, item INT, unit TEXT, low DOUBLE, "
            "high DOUBLE, unit_concept INT)"
        )
        database.executemany(
            "INSERT INTO tests VALUES (?, ?, ?, ?, ?, ?, ?)",
            [(place, *test, unit_concepts.get(test[2], 0)) for place, test in enumerate(tests)],
        )
        template = MEDS if form == "meds" else MEASUREMENT
        events = [
            EVENTS.format(shard=n, tests=len(tests), each=rows // patients) for n in range(SHARDS)
        ]
        shards = [template.format(events=query, shard=n) for n, query in enumerate(events)]
        if form == "omop-duckdb":
            database.execute(f"ATTACH '{folder}/cdm.duckdb' AS cdm")
            for name, query in (OMOP | {"measurement": " UNION ALL ".join(shards)}).items():
                database.execute(f"CREATE TABLE cdm.{name} AS {query}")
            return
        suffix = "parquet" if form == "meds" else form.removeprefix("omop-")
        large = "data" if form == "meds" else "measurement"
        (folder / large).mkdir()
        files = {f"{large}/{number}": query for number, query in enumerate(shards)}
        for name, query in (files if form == "meds" else files | OMOP).items():
            database.execute(f"COPY ({query}) TO '{folder}/{name}.{suffix}'")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", type=float, default=100, metavar="MILLIONS")
    parser.add_argument("--patients", type=int, help="by default, one per 1,000 rows")
    parser.add_argument("--form", choices=FORMS, nargs="+", default=FORMS)
    parser.add_argument("--write-to", type=Path, metavar="FOLDER", help="write one form and stop")
    options = parser.parse_args()
    rows = round(options.rows * 1e6)
    patients = options.patients or rows // 1_000
    if options.write_to:
        write_extract(options.write_to, options.form[0], rows, patients)
        return
    print(
        f"Synthetic extracts of {rows:,} rows and {patients:,} patients, "
        f"{os.cpu_count()} cores, one run each.\n"
    )
    print("| Form | On disk (GB) | ETL (s) | Peak (GB) |\n|---|---:|---:|---:|")
    for form in options.form:
        with tempfile.TemporaryDirectory(prefix="ehrssl-bench-") as folder:
            own = [*sys.argv[1:], "--form", form, "--write-to", folder]
            subprocess.run([sys.executable, __file__, *own], check=True)
            size = sum(path.stat().st_size for path in Path(folder).rglob("*")) / 1e9
            seconds, peak = timed(ETL, folder, "")
            print(f"| {form} | {size:.2f} | {seconds:.1f} | {peak:.2f} |", flush=True)


if __name__ == "__main__":
    main()
