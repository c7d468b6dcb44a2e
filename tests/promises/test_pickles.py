"""Estimators pickled with each release load and give the same answers."""

import json
import lzma
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

HERE = Path(__file__).parent
ANSWERS = {
    (release, name): answers
    for release in ("format1", "format2")
    for name, answers in json.loads((HERE / release / "estimators.json").read_text()).items()
}

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def load(release):
    return pickle.loads(lzma.decompress((HERE / release / "estimators.pickle.xz").read_bytes()))


@pytest.mark.parametrize(("release", "name"), ANSWERS)
def test_it_predicts_and_summarises_as_it_did(release, name):
    (fit, X, *_), answers = load(release)["fits"][name], ANSWERS[release, name]
    assert_allclose(fit.predict(X)[:5], answers["predictions"], rtol=1e-9)
    if answers["summary"]:
        released = pd.DataFrame(answers["summary"])
        assert_allclose(fit.summary()[list(released)], released, rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize(("release", "name"), ANSWERS)
def test_it_can_be_shown_cloned_and_fitted_again(release, name):
    stored = load(release)
    fit, X, *own_y = stored["fits"][name]
    assert type(fit).__name__ in repr(fit)
    again = clone(fit).fit(X, own_y[0] if own_y else stored["data"].y)
    assert [key for key in ANSWERS[release, name]["attributes"] if not hasattr(again, key)] == []


def test_results_of_the_first_release_load_too():
    stored = load("format1")
    assert stored["shift"].propensity.shape == stored["data"].y.shape
    assert np.isnan(stored["data"].y).sum() == 40


def test_results_of_the_second_release_load_too():
    stored = load("format2")
    fit, X, y = stored["fits"]["estimated SemiSupervisedLinearRegression"]
    assert clone(fit).fit(X, y, stored["shift"]).h_shares_.tolist() == [1] * 6
    assert stored["associations"].table["p_value"].idxmin() == "x5"
    assert len(stored["plan"].rows) == 20
    assert stored["cohort"].table.height == len(stored["design"].matrix()) == 600
    assert set(stored["cohort"].columns["role"]) >= {"id", "outcome"}
