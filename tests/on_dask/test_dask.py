"""Dask input, on the local scheduler and on a real cluster of worker processes."""

import os
import signal

import joblib
import numpy as np
import pandas as pd
import pytest
from oracles import Objective
from problems import MODELS, assert_same_model, every_model, gaussian_rows, make_data
from scipy import sparse

import sklearn_lhac as sl
from sklearn_lhac._core.runtime import Trial

dask = pytest.importorskip("dask")
da, dd = pytest.importorskip("dask.array"), pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")


def in_blocks(array, rows):
    return da.from_array(array, chunks=(rows, *array.shape[1:]))


@pytest.mark.parametrize(
    "kind", ["lasso", "group", "logistic", "multinomial", "svc", "poisson", "tweedie", "huber"]
)
@pytest.mark.parametrize("blocks", [1, 2, 16])
def test_a_cluster_gives_the_in_memory_fit(kind, blocks, client):
    X, y = make_data(kind, n=640, p=20)
    weight, offset = 1.0 + np.arange(640) % 3, X[:, 0] / 3
    local = MODELS[kind](tol=1e-6).fit(X, y, weight, offset)
    model = MODELS[kind](tol=1e-6).fit(
        *(in_blocks(each, 640 // blocks) for each in (X, y, weight, offset))
    )
    objective = Objective.of(model, X, y, weight, offset)
    assert objective.value(model) == pytest.approx(local.objective_, rel=1e-6)
    assert objective.gap(model) <= 1e-6 * model.objective_
    assert np.max(model.n_iter_) <= np.max(local.n_iter_) + 4


def test_a_killed_worker_costs_time_only(client, monkeypatch):
    from sklearn_lhac.distributed.data import SummedLoss

    X, y = make_data("logistic", n=640)
    evaluate, calls, victim = SummedLoss.evaluate, [], next(iter(client.run(os.getpid).values()))

    def sabotaged(*args):
        calls.append(None)
        if len(calls) == 3:
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        return evaluate(*args)

    monkeypatch.setattr(SummedLoss, "evaluate", sabotaged)
    model = MODELS["logistic"](tol=1e-9).fit(in_blocks(X, 80), in_blocks(y, 80))
    assert_same_model(model, MODELS["logistic"](tol=1e-9).fit(X, y))
    client.wait_for_workers(2)
    assert len(calls) > 3 and victim not in client.run(os.getpid).values()


def test_rows_never_reach_the_driver(client):
    """Only the workers can make the blocks, and nothing as large as one comes back."""
    X = da.random.default_rng(0).normal(size=(40_000, 10), chunks=(5000, 10))
    sizes = []

    def recording(graph, keys, **options):
        result = client.get(graph, keys, **options)
        sizes.append(len(distributed.protocol.pickle.dumps(result)))
        return result

    with dask.config.set(scheduler=recording), pytest.MonkeyPatch.context() as patch:
        patch.setattr("sklearn_lhac.distributed.reading._spare_memory", lambda: 0)
        model = sl.LHACLogisticRegression(C=0.001).fit(X, X[:, 0] + X[:, 1] ** 2 > 1)
    assert model.coef_[0, 0] > 0.1 and 0 < max(sizes) < 5000


def test_the_dual_solver_on_a_cluster(client):
    X, y = make_data("svc")
    options = {"penalty": "l2", "C": 0.01, "fit_intercept": False, "solver": sl.Method(memory=2)}
    model = sl.LHACLinearSVC(dual=True, tol=1e-3, **options).fit(in_blocks(X, 40), in_blocks(y, 40))
    assert (
        model.objective_ == pytest.approx(Objective.of(model, X, y).optimum(), rel=1e-3)
        and model.n_iter_ > 2
    )


def test_joblib_dask_backend(client):
    X, y = make_data("lasso")
    expected = sl.LHACLassoCV(alphas=20, tol=1e-9).fit(X, y).mse_path_
    with joblib.parallel_config("dask"):
        np.testing.assert_allclose(
            sl.LHACLassoCV(alphas=20, tol=1e-9, n_jobs=2).fit(X, y).mse_path_, expected, rtol=1e-6
        )


@every_model
def test_awkward_chunks(kind):
    X, y = make_data(kind, density=0.6)
    order = np.argsort(y if y.ndim == 1 else y[:, 0])  # so that blocks hold one class
    X, y, keep = X[order], y[order], np.arange(80) % 5 > 0
    options = {
        "tol": 1e-9,
        "standardize": True,
        "penalty_factor": [2, 0, np.inf, 1] * (1 if kind == "group" else 3),
    }
    expected = MODELS[kind](**options).fit(X, y)
    uneven, mask = in_blocks(X, (0, 1, 49, 0, 30)), in_blocks(keep, 25)
    for data in (
        (uneven, in_blocks(y, 17)),
        (da.from_array(X, chunks=(30, 5)), y),
        (in_blocks(X, 30).map_blocks(sparse.csr_matrix), in_blocks(y, 30)),
    ):
        assert_same_model(MODELS[kind](**options).fit(*data), expected, 1e-5)
    unknown = MODELS[kind](**options).fit(in_blocks(X, 25)[mask], in_blocks(y, 25)[mask])
    assert_same_model(unknown, MODELS[kind](**options).fit(X[keep], y[keep]), 1e-5)
    lazy = expected.predict(uneven, offset=in_blocks(X[:, 0], 7))
    assert isinstance(lazy, da.Array)
    np.testing.assert_allclose(lazy.compute(), expected.predict(X, offset=X[:, 0]))


# The adaptive budget solves a tiny subproblem outright in memory, but only roughly on Dask.
FIXED_NEWTON = sl.Method.preset("prox-newton", budget="fixed")


@pytest.mark.parametrize("solver", ["lhac", "dplbfgs-ls", "dplbfgs-tr", FIXED_NEWTON])
def test_other_methods_do_not_depend_on_the_blocks(solver):
    X, y = make_data("logistic")
    local = MODELS["logistic"](solver=solver).fit(X, y)
    model = MODELS["logistic"](solver=solver).fit(in_blocks(X, 20), y)
    np.testing.assert_allclose(
        model.history_["objective"][:5], local.history_["objective"][:5], rtol=1e-4
    )
    assert abs(model.n_iter_ - local.n_iter_) <= 2


def test_adaptive_proximal_newton_does_not_depend_on_the_blocks():
    X, y = make_data("logistic")
    local = MODELS["logistic"](solver="prox-newton").fit(X, y)
    model = MODELS["logistic"](solver="prox-newton").fit(in_blocks(X, 20), y)
    assert model.objective_ == pytest.approx(local.objective_, rel=1e-6)
    assert abs(model.n_iter_ - local.n_iter_) <= 2


def test_data_frames_and_lazy_predictions():
    X, y = make_data("multinomial")
    frame = pd.DataFrame(X).add_prefix("x").assign(label=np.array(["a", "b", "c"])[y])
    lazy = dd.from_pandas(frame, npartitions=3)
    model = MODELS["multinomial"](tol=1e-9).fit(lazy.drop(columns="label"), lazy["label"])
    expected = MODELS["multinomial"](tol=1e-9).fit(frame.drop(columns="label"), frame["label"])
    assert_same_model(model, expected)
    np.testing.assert_array_equal(model.feature_names_in_, expected.feature_names_in_)

    def refuse(*args, **options):
        pytest.fail("predict computed something")

    with dask.config.set(scheduler=refuse):
        labels = model.predict(lazy.drop(columns="label"))
        chances = model.predict_proba(lazy.drop(columns="label"))
    np.testing.assert_array_equal(labels.compute(), expected.predict(frame.drop(columns="label")))
    np.testing.assert_allclose(
        chances.compute(), expected.predict_proba(frame.drop(columns="label")), atol=1e-6
    )


def test_paths_and_covariance():
    X, y = make_data("logistic")
    path, expected = (
        sl.regularization_path(MODELS["logistic"](tol=1e-9), data, y, grid=5)
        for data in (in_blocks(X, 30), X)
    )
    np.testing.assert_allclose(path.coefs, expected.coefs, atol=1e-5)
    X = gaussian_rows() + 1e5
    model, expected = (
        sl.SparseInverseCovariance(0.1, tol=1e-9).fit(data) for data in (in_blocks(X, 25), X)
    )
    np.testing.assert_allclose(model.precision_, expected.precision_, atol=1e-7)
    assert model.score(in_blocks(X, 25)) == pytest.approx(expected.score(X))


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_tiles_of_a_sparse_graph_are_made_on_the_workers(layout, client, monkeypatch):
    from sklearn_lhac._data import tiles
    from sklearn_lhac._data.storage import Storage

    X, weight = gaussian_rows(90, 400), 1.0 + np.arange(90) % 3
    model = sl.SparseInverseCovariance(0.55, standardize=True, sparse_output=True, tol=1e-8)
    expected = model.fit(X, sample_weight=weight).precision_.toarray()
    monkeypatch.delattr(tiles, "tile_pairs")  # only in this process
    monkeypatch.delattr(Storage, "gram")
    for storage in Storage.__subclasses__():
        monkeypatch.setattr(storage, "gram_entries", None)
    model.fit(in_blocks(X, 25).map_blocks(layout), sample_weight=in_blocks(weight, 25))
    assert len(model.edges()) > 100
    np.testing.assert_allclose(model.precision_.toarray(), expected, atol=1e-6)


@pytest.mark.parametrize(
    "search",
    [
        sl.LHACLassoCV(alphas=3, cv=3),
        sl.LHACGroupLassoCV(alphas=3, cv=2, groups=3, scoring="r2", n_jobs=2),
        sl.LHACLogisticRegressionCV(Cs=3, cv=2),
        sl.LHACLogisticRegressionCV(Cs=[0.1, 1], cv=2, scoring="roc_auc"),
        sl.SparseInverseCovarianceCV(alphas=5, cv=2),
    ],
)
def test_cross_validation(search):
    X, y = make_data("logistic")
    weight = 1.0 + np.arange(80) % 3
    expected = search.set_params(tol=1e-9).fit(X, y, weight).cv_results_["mean_test_score"]
    search.fit(in_blocks(X, 30), in_blocks(y, 30), in_blocks(weight, 30))
    np.testing.assert_allclose(
        search.cv_results_["mean_test_score"], expected, rtol=1e-5, atol=1e-8
    )


def test_the_folds_of_tall_least_squares_are_condensed():
    X, y = make_data("lasso", n=900, p=8)
    search = sl.LHACLassoCV(alphas=20, cv=3, tol=1e-8)
    with Trial(["condensed folds"]):
        expected = search.fit(X, y).mse_path_
    with Trial() as trial:
        search.fit(in_blocks(X, 250), in_blocks(y, 250))
    assert "condensed folds" in trial.asked
    np.testing.assert_allclose(search.mse_path_, expected, rtol=1e-6)


def test_bad_blocks(client):
    X, y = make_data("logistic")
    with pytest.raises(ValueError, match="inconsistent numbers of samples"):
        MODELS["logistic"]().fit(in_blocks(X, 30), y[1:])
    with pytest.raises(ValueError, match="cannot work on Dask"):
        MODELS["logistic"](solver="block-cd").fit(in_blocks(X, 30), y)
    X[70, 3] = np.nan
    with pytest.raises(ValueError, match="X contains NaN"):
        MODELS["logistic"]().fit(in_blocks(X, 30), y)


def test_stopping_early_and_predicting_along_a_path():
    X, y = make_data("logistic", n=90, p=40)
    blocks = in_blocks(X, 30), in_blocks(y, 30)
    model = sl.LHACLogisticRegression(tol=1e-9)
    paths = [
        sl.regularization_path(model, *own, grid=9, max_features=6) for own in ((X, y), blocks)
    ]
    np.testing.assert_array_equal(paths[1].predict(blocks[0]).compute(), paths[0].predict(X))
    search = sl.PathSearchCV(model.set_params(tol=1e-4), grid=20, cv=2, patience=2)
    assert search.fit(*blocks).stopped_by_ == "patience"
