"""A user's subclass is honoured or refused, and a fit leaves nothing of an earlier one."""

import pickle

import numpy as np
import pytest
from problems import make_data
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
X, Y = make_data("lasso", 120)
LABELS = np.median(Y) < Y


class LogLasso(sl.LHACLasso):
    def fit(self, X, y):
        return super().fit(X, np.log(y))


class Capped(sl.LHACLasso):
    def predict(self, X):
        return np.minimum(super().predict(X), 0.5)


class Cautious(sl.LHACLogisticRegression):
    def __init__(self, C=1.0, threshold=0.9):
        super().__init__(C=C, fit_intercept=False, tol=1e-9)
        self.threshold = threshold

    def predict(self, X):
        return self.predict_proba(X)[:, 1] > self.threshold


@pytest.mark.parametrize(
    "use",
    [
        lambda model, *data: sl.PathSearchCV(model).fit(*data),
        lambda model, *data: sl.PathSearchCV(sl.Relaxed(model)).fit(*data),
        lambda model, *data: sl.Reweighted(model).fit(*data),
        lambda model, *data: sl.StabilitySelection(model).fit(*data),
        sl.regularization_path,
        sl.infer,
    ],
)
def test_a_fit_of_its_own_is_never_skipped(use):
    with pytest.raises(TypeError, match=r"LogLasso has a fit.*GridSearchCV"):
        use(LogLasso(), X, np.exp(Y))


@pytest.mark.parametrize(
    ("model", "y", "name", "ours", "theirs"),
    [
        (Cautious(), LABELS, "C", "accuracy", "accuracy"),
        (Capped(tol=1e-9), Y, "alpha", "r2", "r2"),
        (Capped(tol=1e-9), Y, "alpha", None, "neg_mean_squared_error"),
        (sl.Relaxed(Capped(tol=1e-9)), Y, "estimator__alpha", None, "neg_mean_squared_error"),
    ],
)
def test_scores_come_from_its_own_predictions(model, y, name, ours, theirs):
    found = sl.PathSearchCV(model, grid=[0.1, 0.3], cv=KFold(3), scoring=ours).fit(X, y)
    grid = {name: found.cv_results_[f"param_{name}"]}
    right = GridSearchCV(model, grid, cv=KFold(3), scoring=theirs).fit(X, y)
    means = (own.cv_results_["mean_test_score"] for own in (found, right))
    np.testing.assert_allclose(*means, rtol=1e-4)
    np.testing.assert_allclose(found.predict(X), right.predict(X), atol=1e-4)
    assert type(found.best_estimator_) is type(model)


def test_a_path_and_score_use_its_own_predictions():
    path = sl.regularization_path(Capped(), X, Y, grid=3)
    expected = np.minimum(path.coefs @ X.T + path.intercepts[:, None], 0.5)
    np.testing.assert_allclose(path.predict(X), expected)
    assert path.estimator(2).score(X, Y) == pytest.approx(
        1 - np.mean((Y - expected[2]) ** 2) / Y.var()
    )


def test_parameters_that_it_fixes_or_adds_hold():
    class ThroughOrigin(sl.LHACLogisticRegressionCV):
        def __init__(self, cv=3):
            super().__init__(cv=cv, fit_intercept=False)

    assert ThroughOrigin().fit(X, LABELS).intercept_ == 0
    model = pickle.loads(pickle.dumps(clone(Cautious(threshold=0.3)).fit(X, LABELS)))
    assert model.get_params() == {"C": 1.0, "threshold": 0.3} and model.intercept_ == 0


def test_parameters_change_nothing_until_the_next_fit():
    model = sl.LHACTweedieRegressor(0.01, power=1.5).fit(X, np.exp(Y / 4))
    before = model.predict(X), model.score(X, np.exp(Y / 4))
    model = pickle.loads(pickle.dumps(model.set_params(power=0)))
    np.testing.assert_equal((model.predict(X), model.score(X, np.exp(Y / 4))), before)


def test_a_fit_leaves_no_attribute_of_an_earlier_one():
    search = sl.LHACLogisticRegressionCV(Cs=[0.05], groups=3).fit(X, LABELS)
    search.set_params(Cs=[10.0], refit=False).fit(X, LABELS)
    assert vars(search).keys() == vars(clone(search).fit(X, LABELS)).keys()
    assert search.active_groups_.tolist() == np.unique(np.flatnonzero(search.coef_) // 3).tolist()
    graph = sl.SparseInverseCovariance(0.1).fit(X).set_params(sparse_output=True).fit(X)
    assert not hasattr(graph, "covariance_")
