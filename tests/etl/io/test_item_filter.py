"""The item filter is only a short cut, so it must never change a result or hide a fault."""

import csv
import io
import random

import pytest
from polars.testing import assert_frame_equal

from etl import InputError
from etl._io.item_filter import filter_items


@pytest.fixture
def filter_every_table(monkeypatch):
    monkeypatch.setattr("etl._io.table.ITEM_FILTER_BYTES", 0)


def filtered(text, size=1000):
    chunks = (text[start : start + size].encode() for start in range(0, len(text), size))
    return b"".join(filter_items(chunks, ",", 3, 1, [7])).decode()


@pytest.mark.parametrize("size", [1, 5, 1000])
def test_only_whole_rows_of_other_items_are_removed(size):
    doubtful = 'a,8\na,8,b,c\na,,b\na,8.0,b\na,"8",b\n"a,8",7,b\na,99999999999999999999999,b\n\n'
    text = f'a,7,b\na,8,b\na,77,"b,""c"""\n{doubtful}a,007,b\na,8,b'
    assert filtered(text, size) == f"a,7,b\n{doubtful}a,007,b\na,8,b"


def test_it_stands_aside_once_a_line_ends_inside_quotes():
    rest = 'a,8,"b\na,8,b\nc"\na,8,b\n'
    assert filtered(f"a,8,b\n{rest}", 4) == rest


@pytest.mark.parametrize("seed", range(20))
def test_wanted_rows_survive_whatever_surrounds_them(seed):
    rng = random.Random(seed)
    cells = ["", "x", "7", "8", ",8,", '"', "é"] * 20 + ["\nx,8,x\n"]
    rows = [[rng.choice(cells), rng.choice("78"), rng.choice(cells)] for _ in range(100)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    left = [row for row in csv.reader(io.StringIO(filtered(text.getvalue(), 64))) if row]
    assert [row for row in left if row[1] == "7"] == [row for row in rows if row[1] == "7"]


def test_the_cohort_is_the_same(synthetic, synthetic_cohort, build, filter_every_table):
    cohort = build(synthetic)
    assert_frame_equal(cohort.table, synthetic_cohort.table, check_exact=True)
    assert_frame_equal(cohort.audit, synthetic_cohort.audit)
    assert cohort.notes == synthetic_cohort.notes


def test_a_malformed_row_keeps_its_line_number(mimic3, build, filter_every_table):
    rows = ["2,1,2100-01-02 06:00:00,,5,,,"] * 50 + ["2,1,short"] + ["2,1,,,,,,"]
    with pytest.raises(InputError, match="near line 53"):
        build(mimic3(chartevents="\n".join(rows)))
