import ast
import os
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import ehrssl
import etl
from ehrssl._cache import keys
from ehrssl._cache.keys import code_digest, fingerprint_inputs
from ehrssl._support.console import RunError

CODE = 'def double(x):\n    """Twice x."""\n    return 2 * x\n'


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(keys, "_first_digests", {})
    (tmp_path / "solver").mkdir()
    (tmp_path / "solver/__init__.py").write_text(CODE)
    yield tmp_path / "solver/__init__.py"
    sys.modules.pop("solver", None)


def test_comments_docstrings_and_layout_do_not_count(module):
    before = code_digest("solver")
    module.write_text('"""New."""\n# why\ndef double( x ):\n\n    return (2 * x)  # so\n')
    assert code_digest("solver") == before


def test_an_edit_stops_this_process_and_changes_the_next_ones_digest(module):
    before = code_digest("solver")
    module.write_text(CODE.replace("2 *", "3 *"))
    with pytest.raises(RunError, match="restart the kernel"):
        code_digest("solver")
    keys._first_digests.clear()
    assert code_digest("solver") != before


def test_a_module_at_any_depth_of_a_sub_package_counts(module):
    deep = module.parent / "tasks/more/fit.py"
    deep.parent.mkdir(parents=True)
    (module.parent / "tasks/__init__.py").touch()
    deep.write_text(CODE)
    code_digest("solver.tasks")
    module.write_text("outside = True")
    code_digest("solver.tasks")
    deep.write_text(CODE.replace("2 *", "3 *"))
    with pytest.raises(RunError, match=r"solver\.tasks"):
        code_digest("solver.tasks")


def imports(folder):
    return {
        getattr(node, "module", None) or node.names[0].name
        for path in folder.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ImportFrom | ast.Import)
    }


def test_the_tasks_import_no_code_that_their_key_misses():
    imported = imports(Path(ehrssl.__file__).with_name("_tasks"))
    ours = {name for name in imported if name.startswith(("ehrssl", "etl"))}
    assert ours
    assert all(name.startswith("ehrssl._tasks.") for name in ours)


def test_every_library_that_the_etl_imports_is_in_its_key():
    distributions = packages_distributions()
    modules = {name.split(".")[0] for name in imports(Path(etl.__file__).parent)}
    libraries = {distributions[name][0] for name in modules - sys.stdlib_module_names - {"etl"}}
    shape_no_result = {"lazy-loader", "pydantic", "tqdm"}
    assert {name.replace("_", "-") for name in libraries} - shape_no_result == set(
        keys.ETL_LIBRARIES
    )


def test_an_edit_that_keeps_size_and_modification_time_is_seen(tmp_path):
    data, memo = tmp_path / "a.csv", tmp_path / "memo.json"
    data.write_text("abd")
    status = data.stat()
    before = fingerprint_inputs([data], tmp_path, memo)
    while data.stat().st_ctime_ns == status.st_ctime_ns:
        data.write_text("abc")
        os.utime(data, ns=(status.st_atime_ns, status.st_mtime_ns))
    sha256_of_abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    after = fingerprint_inputs([data], tmp_path, memo)
    assert after == [{"file": "a.csv", "bytes": 3, "sha256": sha256_of_abc}] != before


def test_files_named_after_patients_are_not_listed(tmp_path):
    (tmp_path / "set-a").mkdir()
    files = [tmp_path / f"set-a/{number}.txt" for number in (900001, 900002)]
    for path in files:
        path.write_text("x")
    (entry,) = fingerprint_inputs(files, tmp_path, tmp_path / "memo.json")
    assert (entry["file"], entry["bytes"]) == ("set-a/*", 2)
