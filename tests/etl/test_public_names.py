import doctest
import inspect
import pickle
import re
import subprocess
import sys

import pytest

import etl

HELPERS = ("counted", "progress_bar", "replacing", "suggestion")


@pytest.mark.parametrize(
    ("word", "choices", "offered"),
    [
        ("N", ["n", "N"], "N"),
        ("n", ["n", "N"], "n"),
        ("NN", ["n", "N"], "N"),
        ("nn", ["n", "N"], "n"),
        ("nn", ["N", "n"], "n"),
        ("ALBUMEN", ["sodium", "Albumin"], "Albumin"),
        ("zinc", ["sodium"], None),
    ],
)
def test_suggestion(word, choices, offered):
    assert etl.suggestion(word, iter(choices)) == (f" Did you mean '{offered}'?" if offered else "")


def test_counted():
    assert [etl.counted(n, "row") for n in (0, 1, 1200)] == ["0 rows", "1 row", "1,200 rows"]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "new" / ("long" * 60)
    with etl.replacing(path) as partial:
        partial.write_text("old")
    with pytest.raises(KeyboardInterrupt), etl.replacing(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_the_helpers_are_not_advertised():
    assert dir(etl) == etl.__all__
    assert set(HELPERS).isdisjoint(etl.__all__)


def test_the_helpers_need_no_heavy_import():
    program = (
        "import sys; from etl import InputError, counted, replacing, suggestion; "
        "sys.exit(bool({'duckdb', 'numpy', 'polars', 'pydantic'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_an_extract_says_whether_it_is_marked_as_synthetic(mimic3):
    folder = mimic3()
    assert not etl.inspect_extract(folder).synthetic
    (folder / "SYNTHETIC.txt").touch()
    assert etl.inspect_extract(folder).synthetic


@pytest.mark.parametrize(
    "released",
    """_build.build_cohort _challenge.RecordsTable _cohort.Cohort _cohort.Variable _design.Design
    _design.Term _design.build_design _download.download_challenge2012 _errors.InputError
    _extract.Extract _extract.Opened _extract.inspect_extract _settings.CohortSettings
    _settings.Conversion _settings.DesignSettings _settings.EventsSettings _settings.LongSettings
    _settings.ReadingSettings _settings.StaysSettings _settings.TableSettings
    _settings.VariableSettings _synthetic.write_synthetic_extract _tables.LoadedTable
    _tables.ParquetTable _tables.TextTable _text.Utf8Stream""".split(),  # noqa: SIM905
)
def test_a_pickle_finds_a_name_under_its_released_module(released):
    module, name = released.split(".")
    assert pickle.loads(f"cetl.{module}\n{name}\n.".encode()).__name__ == name


def test_a_pickle_needs_no_earlier_import():
    program = r"import pickle; pickle.loads(b'cetl._settings\nDesignSettings\n)R.').winsorize"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("name", [*etl.__all__, *HELPERS])
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(etl, name))
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert test.examples
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("name", [n for n in etl.__all__ if n[0].isupper() and n != "InputError"])
def test_each_public_class_describes_its_fields(name):
    record = getattr(etl, name)
    entries = re.findall(r"(?m)^(\w[\w, ]*) : ", inspect.getdoc(record))
    fields = {field for field in record.__annotations__ if not field.startswith("_")}
    assert set(", ".join(entries).split(", ")) == fields
