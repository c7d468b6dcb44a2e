"""A program written against commit 8537d79 keeps working."""

import json
import tomllib
from pathlib import Path

import pytest

import ehrssl

from . import surface

FORMAT1 = Path(__file__).with_name("format1")
RELEASED = json.loads((FORMAT1 / "surface.json").read_text())


@pytest.fixture(scope="module")
def current():
    return surface.callables()


@pytest.mark.parametrize("name", RELEASED["callables"])
def test_every_released_call_still_binds_the_same_way(name, current):
    def positional(parameters):
        return [parameter for parameter in parameters if parameter[1].startswith("POSITIONAL")]

    released, now = RELEASED["callables"][name], current[name]
    public = [parameter for parameter in released if not parameter[0].startswith("_")]
    assert [parameter for parameter in public if parameter not in now] == []
    assert positional(now)[: len(positional(public))] == positional(public)
    required = {key for key, _, default in now if default is None}
    assert required <= {key for key, _, _ in released}


def test_every_released_flag_remains():
    now = surface.flags()
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_every_released_study_key_remains_and_is_in_the_fixtures():
    def used(table):
        for key, value in table.items():
            yield key
            if isinstance(value, dict):
                yield from used(value)

    study = ehrssl.open_study(FORMAT1 / "synthetic.toml").study
    assert (study.synthetic.patients, study.synthetic.seed) == (60, 1)
    assert set(RELEASED["study_keys"]) <= set(surface.keys(type(study)))
    files = [(FORMAT1 / name).read_text() for name in ("study.toml", "synthetic.toml")]
    in_fixtures = {key for text in files for key in used(tomllib.loads(text))}
    assert {key.rpartition(".")[2] for key in RELEASED["study_keys"]} <= in_fixtures
