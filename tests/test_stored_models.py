"""Pickles from earlier releases must open whole. Run this file to store those of a new one."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest
import rich_models
from optional import optional
from problems import make_data
from sklearn.base import clone

import sklearn_lhac as sl

Figure = optional("matplotlib.figure").Figure

FOLDER = Path(__file__).with_name("stored")
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def answers(model, X):
    names = (
        "predict",
        "decision_function",
        "predict_proba",
        "mahalanobis",
        "transform",
        "predict_survival_function",
    )
    return {name: getattr(model, name)(X) for name in names if hasattr(model, name)}


def target(model, y):
    """The stored classes, as a target that the model can take."""
    if isinstance(model, sl.LHACCoxRegression):
        return np.column_stack([y, np.arange(len(y)) % 4 > 0])
    if isinstance(model, sl.LHACBinomialRegressor):
        return y / 2
    if isinstance(model, sl.LHACNegativeBinomialRegressor):
        return y**4
    return y + 1 if isinstance(model, sl.LHACGammaRegressor) else y


def plain(model):
    return getattr(model, "best_estimator_", model)


def result(model):
    """What any fit on the same data must find again."""
    return model.frequencies_ if hasattr(model, "transform") else plain(model).objective_


def load(path):
    return pickle.loads(path.read_bytes())


every_release = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.pickle")), ids=lambda p: p.stem
)


def test_every_estimator_of_this_release_is_stored():
    stored = {
        type(model).__name__ for model, _ in load(FOLDER / f"{sl.__version__}.pickle")["models"]
    }
    assert stored == {name for name in sl.__all__ if hasattr(getattr(sl, name), "fit")}
    numbers, rich = load(rich_models.FOLDER / f"{sl.__version__}.pickle")
    assert rich.keys() == rich_models.cases(**numbers).keys()


@every_release
@pytest.mark.filterwarnings("ignore:.*scored best at")
def test_estimators_open_whole(path):
    stored = load(path)
    X, y = stored["X"], stored["y"]
    for model, expected in stored["models"]:
        for name, values in expected.items():
            np.testing.assert_allclose(getattr(model, name)(X), values, rtol=1e-12, atol=1e-12)
        old, new = plain(model), plain(clone(model).fit(X, target(model, y)))
        assert result(new) == pytest.approx(result(old), rel=1e-3)
        if len(getattr(old, "history_", ())):  # a search may choose the empty model
            assert old.history_["objective"][-1] == pytest.approx(old.objective_)
        if hasattr(model, "plot"):
            assert model.plot(Figure().subplots()).containers
        if hasattr(model, "coef_table"):
            assert (
                model.coef_table(all=True)["coefficient"].tolist() == model.coef_.ravel().tolist()
            )


@every_release
@pytest.mark.filterwarnings("ignore:.*scored best at")
def test_parameters_that_are_newer_than_a_pickle_get_their_defaults(path):
    stored = load(path)
    for model, _ in stored["models"]:
        parameters, X, y = model.get_params(deep=False), stored["X"], target(model, stored["y"])
        assert parameters.keys() == inspect.signature(type(model)).parameters.keys()
        assert repr(model) == repr(clone(model)) == repr(type(model)(**parameters))
        assert hasattr(model, "transform") or model.score(X, y) > -np.inf
        before = result(model)
        assert before == pytest.approx(result(model.fit(X, y)), rel=1e-3)
    assert stored["models"][0][0].alpha is None and stored["models"][3][0].selection == "cyclic"


@every_release
def test_paths_open_whole(path):
    stored = load(path)
    fresh = sl.regularization_path(sl.LHACLasso(), stored["X"], stored["y"], grid=4)
    for name in ("values", "coefs", "intercepts", "objectives", "converged"):
        np.testing.assert_allclose(getattr(stored["path"], name), getattr(fresh, name), atol=1e-3)
    assert stored["path"].plot(Figure().subplots()).lines
    assert stored["path"].stopped_by is None


@pytest.mark.parametrize(
    ("path", "name"),
    [(path, name) for path in sorted(rich_models.FOLDER.glob("*")) for name in load(path)[1]],
    ids=lambda each: getattr(each, "stem", each),
)
def test_private_state_opens_whole_and_can_be_stored_again(path, name):
    numbers, stored = load(path)
    (content, expected), (_, ask) = stored[name], rich_models.cases(**numbers)[name]
    again = pickle.dumps(pickle.loads(content))
    for answers in ask(pickle.loads(content)), ask(pickle.loads(again)):
        for found, right in zip(answers, expected, strict=True):
            if np.asarray(right).dtype.kind == "f":
                np.testing.assert_allclose(found, right, rtol=1e-10, atol=1e-12)
            else:
                np.testing.assert_array_equal(found, right)


def test_a_path_without_its_estimator_says_so():
    with pytest.raises(ValueError, match="compute the path again"):
        load(FOLDER / "0.2.0.pickle")["path"].estimator(0)


@pytest.mark.parametrize("kind", ["M8[ns]", "m8[ns]"])
def test_levels_that_were_stored_as_nanoseconds_are_still_found(kind):
    """Release 0.2.0 kept the levels of an array of dates or durations as integers."""
    days = np.arange(30) % 3
    ticks = (18_262 + days[:, None]) * 86_400 * 10**9
    model = sl.LHACLasso(0.01, categorical_features=[0]).fit(ticks, days)
    np.testing.assert_allclose(model.predict(ticks.astype(kind)), days, atol=0.05)


if __name__ == "__main__":
    X, y = make_data("multinomial", n=45, p=4)
    X[:, 3] = X[:, 3] > 0
    models = [
        sl.LHACLogisticRegression(solver=sl.Method()),
        sl.LHACLinearSVC(groups=2),
        sl.LHACLasso(0.01),
        sl.LHACGroupLasso(0.01, groups=2),
        sl.LHACPoissonRegressor(0.01),
        sl.SparseInverseCovariance(),
        sl.LHACLogisticRegressionCV(Cs=4, cv=2),
        sl.LHACLassoCV(alphas=4, cv=2),
        sl.LHACGroupLassoCV(alphas=4, cv=2, groups=2),
        sl.SparseInverseCovarianceCV(alphas=5, cv=2),
        sl.SparseInverseCovariance(0.1, sparse_output=True),
        sl.LHACGammaRegressor(0.01),
        sl.LHACTweedieRegressor(0.01, power=1.5),
        sl.LHACHuberRegressor(),
        sl.LHACCoxRegression(),
        sl.PathSearchCV(sl.LHACLogisticRegression(), grid=4, cv=2),
        sl.Relaxed(sl.LHACLasso(0.01, categorical_features=[3])),
        sl.Reweighted(sl.LHACGroupLasso(0.01, groups=[[0, 1, 2], [2, 3]], overlap=True)),
        sl.StabilitySelection(sl.LHACLasso(), n_pairs=3, expected_false=3),
        sl.LHACQuantileRegressor(0.01, ordered_features=[3]),
        sl.LHACNegativeBinomialRegressor(),
        sl.LHACBinomialRegressor(),
        sl.JointSparseInverseCovariance(0.1),
        sl.SparseInverseCovariance(missing="pairwise"),
    ]
    contents = {"X": X, "y": y, "path": sl.regularization_path(sl.LHACLasso(), X, y, grid=4)}
    contents["models"] = [(model, answers(model.fit(X, target(model, y)), X)) for model in models]
    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / f"{sl.__version__}.pickle").open("xb") as file:
        pickle.dump(contents, file, protocol=4)
