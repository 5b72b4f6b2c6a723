"""scikit-learn's newer names, its shapes, and the tools that wrap an estimator."""

import pickle

import joblib
import numpy as np
import pytest
import sklearn
from problems import MODELS, assert_same_model, every_model, make_data
from scipy import sparse
from sklearn import linear_model
from sklearn.base import clone
from sklearn.ensemble import BaggingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")


@pytest.mark.parametrize(("alpha", "C"), [(4, 0.25), (0, np.inf)])
def test_alpha_is_one_over_C(alpha, C):
    X, y = make_data("logistic", n=300)
    model, expected = sl.LHACLogisticRegression(alpha=alpha), sl.LHACLogisticRegression(C=C)
    assert_same_model(model.fit(X, y), expected.fit(X, y))
    with pytest.raises(ValueError, match="only one of them"):
        model.set_params(C=2).fit(X, y)


@pytest.mark.parametrize(("alphas", "Cs"), [(5, 5), ([2, 8, 0.5], [0.5, 0.125, 2])])
@pytest.mark.parametrize("options", [{}, {"l1_ratios": [0.5, 1]}, {"use_legacy_attributes": True}])
def test_alphas_are_one_over_Cs(alphas, Cs, options):
    X, y = make_data("logistic")
    search = sl.LHACLogisticRegressionCV(alphas=alphas, tol=1e-9, **options).fit(X, y)
    expected = sl.LHACLogisticRegressionCV(Cs=Cs, tol=1e-9, **options).fit(X, y)
    assert_same_model(search, expected)
    for name in ("C_", "Cs_", "alpha_", "alphas_"):
        np.testing.assert_allclose(getattr(search, name), getattr(expected, name))
    np.testing.assert_allclose(search.alphas_ * search.Cs_, 1)
    np.testing.assert_allclose(search.alpha_ * search.C_, 1)
    with pytest.raises(ValueError, match="only one of them"):
        search.set_params(Cs=3).fit(X, y)


def test_a_path_runs_over_alpha_where_that_is_set():
    X, y = make_data("logistic")
    path = sl.regularization_path(sl.LHACLogisticRegression(alpha=1), X, y, grid=[1, 4])
    expected = sl.regularization_path(sl.LHACLogisticRegression(), X, y, grid=[1, 0.25])
    assert path.parameter == "alpha" and path.values.tolist() == [4, 1]
    np.testing.assert_allclose(path.coefs, expected.coefs)


@pytest.mark.parametrize(("given", "used"), [("saga", "auto"), ("liblinear",) * 2, ("lhac",) * 2])
def test_solver_attribute(given, used):
    X, y = make_data("logistic")
    for model in sl.LHACLogisticRegression(), sl.LHACLogisticRegressionCV(Cs=[1], refit=False):
        assert model.set_params(solver=given).fit(X, y).solver_ == used


def test_l1_with_a_ratio_of_zero_warns_once():
    X, y = make_data("logistic")
    for fit in (
        sl.LHACLogisticRegression(l1_ratio=0).fit,
        sl.LHACLinearSVC(l1_ratio=0).fit,
        sl.LHACLogisticRegressionCV(Cs=[1], l1_ratios=[0]).fit,
        lambda X, y: sl.regularization_path(sl.LHACLinearSVC(l1_ratio=0), X, y, grid=2),
    ):
        with pytest.warns(sl.PenaltyConflictWarning) as caught:
            fit(X, y)
        assert [each.filename for each in caught] == [__file__]


def test_each_warning_keeps_its_earlier_class():
    X, y = make_data("logistic")
    with pytest.warns(sl.MaxIterWarning) as steps:
        sl.LHACLogisticRegression(max_iter=1).fit(X, y)
    with pytest.warns(sl.SeparationWarning) as separation:
        sl.LHACLogisticRegression(None).fit(X, X[:, 0] > 0)
    with pytest.warns(sl.GridEdgeWarning) as edge:
        sl.LHACLassoCV(alphas=[9, 8]).fit(X, y)
    assert all(issubclass(each.category, ConvergenceWarning) for each in (*steps, *separation))
    assert issubclass(edge[0].category, UserWarning)


@pytest.mark.filterwarnings("ignore:A column-vector y")
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (sl.LHACLasso, linear_model.Lasso),
        (sl.LHACLassoCV, linear_model.LassoCV),
        (sl.LHACGroupLasso, linear_model.MultiTaskLasso),
        (sl.LHACGroupLassoCV, linear_model.MultiTaskLassoCV),
        (sl.LHACPoissonRegressor, linear_model.PoissonRegressor),
        (sl.LHACLogisticRegression, linear_model.LogisticRegression),
    ],
)
def test_shapes_for_a_one_column_target(ours, theirs, fit_intercept):
    X, y = make_data("logistic")
    models = [kind(fit_intercept=fit_intercept).fit(X, y[:, None]) for kind in (ours, theirs)]
    found, expected = (list(map(np.shape, (m.coef_, m.intercept_, m.predict(X)))) for m in models)
    assert found == expected
    assert set(models[1].get_params()) - {"n_alphas", "multi_class"} <= set(models[0].get_params())


@every_model
def test_select_from_model_keeps_the_non_zeros(kind):
    X, y = make_data(kind)
    selector = SelectFromModel(MODELS[kind]()).fit(X, y)
    np.testing.assert_array_equal(
        selector.get_support(), np.atleast_2d(selector.estimator_.coef_).any(axis=0)
    )


@pytest.mark.parametrize("kind", ["logistic", "multinomial", "svc", "svc-ovr"])
@pytest.mark.parametrize(
    "options", [{}, {"class_weight": "balanced"}, {"groups": 3}, {"tol": 1e-12}]
)
def test_weights_that_erase_a_class(kind, options):
    X, y = make_data(kind)
    with pytest.warns(sl.ErasedClassWarning, match=r"\[1\]") as caught:
        model = MODELS[kind](**options).fit(X, y, sample_weight=y != 1)
    assert (
        len(caught) == 1 and np.isfinite(model.coef_).all() and np.isfinite(model.intercept_).all()
    )
    assert 1 not in model.predict(X[y != 1])
    if hasattr(model, "predict_proba"):
        assert model.predict_proba(X)[:, 1].max() < 1e-10


def test_an_erased_class_in_a_search_warns_once():
    X, y = make_data("multinomial")
    with pytest.warns(sl.ErasedClassWarning) as caught:
        search = sl.LHACLogisticRegressionCV(Cs=[1], l1_ratios=[0.5, 1]).fit(X, y, y != 1)
    assert len(caught) == 1 and np.isfinite(search.scores_).all()


@pytest.mark.filterwarnings("ignore::sklearn_lhac.ErasedClassWarning")
@pytest.mark.parametrize("model", [sl.LHACLogisticRegression(), sl.LHACLinearSVC()])
def test_bagging_with_a_rare_class(model):
    X, _ = make_data("logistic", n=200)
    y = np.where(np.arange(200) < 2, 2, X[:, 0] > 0)
    assert BaggingClassifier(model, 20, random_state=0).fit(X, y).score(X, y) > 0.9


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("multitask", sl.LHACLasso(tol=1e-9)),
        ("svc-ovr", sl.LHACLinearSVC(tol=1e-9)),
        ("svc-ovr", sl.LHACLinearSVC(tol=1e-9, solver="liblinear", class_weight="balanced")),
    ],
)
def test_separate_outputs_under_the_multiprocessing_backend(kind, model):
    X, y = make_data(kind)
    with joblib.parallel_config("multiprocessing"):
        path = sl.regularization_path(model, X, y, grid=20, n_jobs=2)
    np.testing.assert_allclose(
        path.objectives, sl.regularization_path(model, X, y, grid=20).objectives
    )


@every_model
@pytest.mark.parametrize("level", [3000, -3000, 1e9])
def test_the_intercept_takes_up_a_huge_offset(kind, level):
    X, y = make_data(kind)
    expected = MODELS[kind](tol=1e-9).fit(X, y, offset=X[:, 0])
    model = MODELS[kind](tol=1e-9).fit(X, y, offset=X[:, 0] + level)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-5)
    np.testing.assert_allclose(
        model.predict(X, X[:, 0] + level), expected.predict(X, X[:, 0]), atol=1e-4
    )


def test_an_offset_whose_exponential_overflows():
    X, y = make_data("poisson")
    with pytest.raises(ValueError, match=r"offset.*overflows"):
        sl.LHACPoissonRegressor(fit_intercept=False).fit(X, y, offset=3000)


def test_the_path_method_takes_wide_data():
    X, y = make_data("lasso", n=20, p=22_000)
    alphas, coefs, _ = sl.LHACLasso.path(X, y, l1_ratio=1, eps=0.5, tol=1e-10)
    last = linear_model.Lasso(alphas[-1], fit_intercept=False, tol=1e-10, max_iter=10**5).fit(X, y)
    np.testing.assert_allclose(coefs[:, -1], last.coef_, atol=1e-5)


@pytest.mark.skipif("sparse_interface" not in sklearn.get_config(), reason="needs scikit-learn 1.9")
def test_sparse_coefficients_obey_the_sparse_interface():
    X, y = make_data("logistic")
    for interface, kind in ("sparray", sparse.sparray), ("spmatrix", sparse.spmatrix):
        with sklearn.config_context(sparse_interface=interface):
            assert isinstance(sl.LHACLogisticRegression().fit(X, y).sparsify().coef_, kind)
            assert isinstance(sl.LHACLasso().fit(X, y).sparse_coef_, kind)


@pytest.mark.skipif("sparse_interface" not in sklearn.get_config(), reason="needs scikit-learn 1.9")
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("LogisticRegression", {}),
        ("LogisticRegression", {"C": 0.1}),
        ("LogisticRegression", {"l1_ratio": 1, "solver": "liblinear"}),
        ("LogisticRegression", {"penalty": "l1", "solver": "liblinear"}),
        ("LogisticRegression", {"penalty": "l1", "solver": "saga"}),
        ("LogisticRegression", {"l1_ratio": 0.5, "solver": "saga"}),
        ("LogisticRegressionCV", {"Cs": [0.01, 0.3]}),
        ("LogisticRegressionCV", {"Cs": [0.01, 0.3], "penalty": "l1", "solver": "liblinear"}),
        ("LogisticRegressionCV", {"Cs": [0.01, 0.3], "l1_ratios": [1], "solver": "saga"}),
    ],
)
def test_the_parameters_of_scikit_learns_class_carry_over(name, options):
    if not options.keys() <= getattr(linear_model, name)().get_params().keys():
        pytest.skip("scikit-learn 1.10 has no penalty")
    X, y = make_data("logistic", n=200)
    theirs = getattr(linear_model, name)(tol=1e-8, max_iter=10**4, **options).fit(X, y)
    ours = getattr(sl, f"LHAC{name}")(**theirs.get_params())
    ours = pickle.loads(pickle.dumps(clone(ours))).fit(X, y)
    assert_same_model(ours, theirs, 1e-3)
    assert ours.score(X, y) == theirs.score(X, y) and ours.n_iter_.shape == theirs.n_iter_.shape


@pytest.mark.filterwarnings("ignore:.*scored best at")
@pytest.mark.parametrize(
    ("kind", "meant", "unset"),
    [
        (sl.LHACLogisticRegression, {"alpha": 4.0}, {"C": "deprecated"}),
        (
            sl.LHACLogisticRegressionCV,
            {"alphas": [9.0, 4.0]},
            dict.fromkeys(["Cs", "use_legacy_attributes"], "deprecated"),
        ),
    ],
)
def test_the_defaults_of_scikit_learn_1_10_change_nothing(kind, meant, unset):
    X, y = make_data("logistic")
    given = kind(**meant, **unset, dual="deprecated", intercept_scaling="deprecated").fit(X, y)
    plain = kind(**meant).fit(X, y)
    assert plain.coef_.any() and given.n_iter_.shape == plain.n_iter_.shape
    np.testing.assert_array_equal(given.coef_, plain.coef_)


@pytest.mark.filterwarnings("ignore:.*scored best at")
@pytest.mark.parametrize(
    ("kind", "meant", "default"),
    [
        (sl.LHACLogisticRegression, {"C": 0.2}, {"alpha": 1.0}),
        (sl.LHACLogisticRegressionCV, {"Cs": [0.1, 0.2]}, {"alphas": 10}),
    ],
)
def test_the_default_alpha_of_scikit_learn_1_10_gives_way_with_a_warning(kind, meant, default):
    X, y = make_data("logistic")
    with pytest.warns(sl.IgnoredArgumentWarning, match="gives way to C"):
        given = kind(**meant, **default).fit(X, y)
    assert given.coef_.any()
    np.testing.assert_array_equal(given.coef_, kind(**meant).fit(X, y).coef_)


def test_l1_ratio_overrides_only_the_default_penalty_also_in_a_pickle():
    model = pickle.loads(pickle.dumps(sl.LHACLogisticRegression(C=0.01, l1_ratio=0, solver="saga")))
    with pytest.warns(sl.PenaltyConflictWarning, match="ridge"):
        assert clone(model).fit(*make_data("logistic")).coef_.all()
