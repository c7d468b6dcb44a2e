"""A program written against any release keeps working."""

import json
import tomllib
from pathlib import Path

import pytest

import ehrssl

from . import surface

HERE = Path(__file__).parent
RELEASED = {
    release: json.loads((HERE / release / "surface.json").read_text())
    for release in ("format1", "format2")
}
each_release = pytest.mark.parametrize("release", RELEASED)


@pytest.fixture(scope="module")
def current():
    return surface.callables()


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RELEASED for name in RELEASED[release]["callables"]],
)
def test_every_released_call_still_binds_the_same_way(release, name, current):
    def positional(parameters):
        return [parameter for parameter in parameters if parameter[1].startswith("POSITIONAL")]

    released, now = RELEASED[release]["callables"][name], current[name]
    public = [parameter for parameter in released if not parameter[0].startswith("_")]
    assert [parameter for parameter in public if parameter not in now] == []
    assert positional(now)[: len(positional(public))] == positional(public)
    required = {key for key, _, default in now if default is None}
    assert required <= {key for key, _, _ in released}


@each_release
def test_every_released_flag_remains(release):
    now = surface.flags()
    for command, flags in RELEASED[release]["flags"].items():
        assert set(flags) <= set(now[command]), command


@each_release
def test_every_released_study_key_remains_and_is_in_the_fixtures(release):
    def used(table):
        for key, value in table.items():
            yield key
            if isinstance(value, dict):
                yield from used(value)

    study = ehrssl.open_study(HERE / "format1" / "synthetic.toml").study
    assert (study.synthetic.patients, study.synthetic.seed) == (60, 1)
    assert set(RELEASED[release]["study_keys"]) <= set(surface.keys(type(study)))
    assert ehrssl.open_study(HERE / "format2" / "keys.toml").study.roles.cluster == "hospital"
    files = [path.read_text() for path in HERE.glob("*/*.toml") if path.name != "plan.toml"]
    in_fixtures = {key for text in files for key in used(tomllib.loads(text))}
    assert {key.rpartition(".")[2] for key in RELEASED[release]["study_keys"]} <= in_fixtures
