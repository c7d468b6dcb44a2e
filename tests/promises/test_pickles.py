"""Estimators pickled with commit 8537d79 load and give the same answers."""

import json
import lzma
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

FORMAT1 = Path(__file__).with_name("format1")
ANSWERS = json.loads((FORMAT1 / "estimators.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def stored():
    return pickle.loads(lzma.decompress((FORMAT1 / "estimators.pickle.xz").read_bytes()))


@pytest.mark.parametrize("name", ANSWERS)
def test_it_predicts_and_summarises_as_it_did(name, stored):
    (fit, X), answers = stored["fits"][name], ANSWERS[name]
    assert_allclose(fit.predict(X)[:5], answers["predictions"], rtol=1e-9)
    if answers["summary"]:
        released = pd.DataFrame(answers["summary"])
        assert_allclose(fit.summary()[list(released)], released, rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("name", ANSWERS)
def test_it_can_be_shown_cloned_and_fitted_again(name, stored):
    fit, X = stored["fits"][name]
    assert type(fit).__name__ in repr(fit)
    again = clone(fit).fit(X, stored["data"].y)
    assert [key for key in ANSWERS[name]["attributes"] if not hasattr(again, key)] == []


def test_results_load_too(stored):
    assert stored["shift"].propensity.shape == stored["data"].y.shape
    assert np.isnan(stored["data"].y).sum() == 40
