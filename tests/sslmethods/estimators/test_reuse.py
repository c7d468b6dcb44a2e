import numpy as np
import pytest
from sklearn.linear_model import Ridge

import sslmethods as ssl


class CountedRidge(Ridge):
    fits = 0

    def fit(self, X, y):
        CountedRidge.fits += 1
        return super().fit(X, y)


@pytest.mark.parametrize(
    "model", [ssl.SafeSemiSupervisedLasso(h=Ridge()), ssl.AutoSemiSupervisedLasso()], ids=type
)
def test_sharing_changes_no_result(model):
    data = ssl.make_simulation(2, 60, 140, 10, random_state=0)
    samples = [(data.X[:100], data.y[:100]), (data.X, data.y), (data.X, data.y**2)]
    model.set_params(random_state=0)
    alone = [model.fit(X, y).coef_ for X, y in samples]
    with ssl.reuse_fits():
        shared = [model.fit(X, y).coef_ for X, y in samples]
    np.testing.assert_allclose(shared, alone, atol=1e-7)


def test_the_supervised_estimators_share_their_search_and_change_no_result():
    data = ssl.make_simulation(2, 60, 0, 80, random_state=0)
    models = [ssl.SupervisedElasticNet, ssl.SupervisedLasso, ssl.RefittedLasso]
    alone = [model(random_state=0).fit(data.X, data.y).coef_ for model in models]
    with ssl.reuse_fits():
        ssl.SupervisedLasso(random_state=0).fit(data.X, data.y).cv_errors_[:] = 0
        shared = [model(random_state=0).fit(data.X, data.y).coef_ for model in models]
    np.testing.assert_allclose(shared, alone, atol=1e-7)


def test_h_is_fitted_once_for_the_same_labels_and_only_within_the_context():
    data = ssl.make_simulation(2, 60, 140, 10, random_state=0)
    model, CountedRidge.fits = ssl.SemiSupervisedLasso(h=CountedRidge(), random_state=0), 0
    with ssl.reuse_fits():
        for rows in (100, 150, 200):
            model.fit(data.X[:rows], data.y[:rows])
    assert CountedRidge.fits == 2
    model.fit(data.X, data.y)
    assert CountedRidge.fits == 4
