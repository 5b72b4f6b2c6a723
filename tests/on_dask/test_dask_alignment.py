"""X, y, weights and offsets stay row for row together on Dask, or the call is refused."""

import numpy as np
import pandas as pd
import pytest
from problems import assert_same_model
from sklearn.base import clone

import sklearn_lhac as sl

dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
FEATURES = ["a", "b"]


def table(n=4000):
    rng = np.random.default_rng(0)
    a, b, offset = rng.normal(size=(3, n))
    y = 2 * a - b + offset + 0.1 * rng.normal(size=n)
    return pd.DataFrame(
        {"id": rng.permutation(n), "a": a, "b": b, "y": y, "offset": offset, "w": 1 + (a > 0)}
    )


def merged(frame):
    left = frame[["id", "a", "b"]]
    right = frame.drop(columns=FEATURES).sample(frac=1, random_state=0)
    return dd.from_pandas(left, 6).merge(dd.from_pandas(right, 6), on="id", broadcast=False)


STEPS = {
    "merge": merged,
    "shuffle": lambda frame: dd.from_pandas(frame, 6).shuffle("id"),
    "merge and filter": lambda frame: (own := merged(frame))[own.a > -1].repartition(npartitions=4),
    "set_index": lambda frame: dd.from_pandas(frame, 6).set_index("w", drop=False),
    "random function": lambda frame: dd.from_pandas(frame, 6).map_partitions(
        lambda part: part.sample(frac=1)
    ),
}
every_step = pytest.mark.parametrize("step", STEPS)


def arguments(frame):
    return frame[FEATURES], frame["y"], frame["w"], frame["offset"]


@every_step
@pytest.mark.parametrize("fits_memory", [True, False])
def test_fit_path_and_score(step, fits_memory, monkeypatch):
    if not fits_memory:
        monkeypatch.setattr("sklearn_lhac.distributed.reading._spare_memory", lambda: 0)
    lazy = STEPS[step](table())
    local, (X, y, weight, offset) = arguments(lazy.compute()), arguments(lazy)
    expected = sl.LHACLasso(1e-3, tol=1e-9).fit(*local)
    assert_same_model(clone(expected).fit(X, y, weight, offset), expected)
    path = sl.regularization_path(expected, X, y, grid=[1e-3], sample_weight=weight, offset=offset)
    np.testing.assert_allclose(path.coefs[0], expected.coef_, atol=1e-6)
    assert expected.score(X, y, weight, offset) == pytest.approx(expected.score(*local))
    graph = sl.SparseInverseCovariance().fit(local[0], sample_weight=local[2])
    np.testing.assert_allclose(
        clone(graph).fit(X, sample_weight=weight).precision_, graph.precision_, atol=1e-6
    )
    assert graph.score(X, None, weight) == pytest.approx(graph.score(local[0], None, local[2]))


@every_step
def test_searches(step):
    X, y, weight, offset = arguments(STEPS[step](table()))
    search = sl.LHACLassoCV(alphas=[1e-3], cv=2, scoring="r2").fit(X, y, weight, offset)
    assert search.cv_results_["mean_test_score"] > 0.99
    search = sl.LHACLogisticRegressionCV(Cs=[1], cv=2, scoring="roc_auc").fit(X, y > offset)
    assert search.scores_.min() > 0.99 and search.score(X, y > offset) > 0.99


def test_on_a_cluster(client):
    X, y, weight, offset = arguments(merged(table()))
    model = sl.LHACLasso(1e-3).fit(X, y, weight, offset)
    np.testing.assert_allclose(model.coef_, [2, -1], atol=0.01)
    assert model.score(X, y, weight, offset) > 0.99
    with pytest.raises(ValueError, match="cannot be kept aligned"):
        model.fit(X, y.compute())


@pytest.mark.parametrize(
    "take",
    [
        lambda frame: (frame[FEATURES], frame["y"].compute()),
        lambda frame: (frame[FEATURES].compute(), frame["y"]),
        lambda frame: (frame[FEATURES].to_dask_array(True), frame["y"].to_dask_array(True)),
    ],
)
def test_what_cannot_be_aligned_is_refused_until_it_is_persisted(take):
    lazy = merged(table())
    with pytest.raises(ValueError, match=r"cannot be kept aligned.*persist"):
        sl.LHACLasso(1e-3).fit(*take(lazy))
    np.testing.assert_allclose(
        sl.LHACLasso(1e-3).fit(*take(lazy.persist())).coef_, [2, -1], atol=0.05
    )


def test_a_unique_sorted_index_fixes_the_order():
    frame = table()
    lazy = dd.from_pandas(frame, 6).set_index("id")
    model = sl.LHACLasso(1e-3).fit(lazy[FEATURES], frame.sort_values("id")["y"].to_numpy())
    np.testing.assert_allclose(model.coef_, [2, -1], atol=0.05)


def test_xarray_in_memory_and_on_dask():
    xarray, frame = pytest.importorskip("xarray"), table()
    X, y = xarray.DataArray(frame[FEATURES]), xarray.DataArray(frame["y"])
    expected = sl.LHACLasso(1e-3, tol=1e-9).fit(X.values, y.values)
    for own in (X, y), (X.chunk(1000), y.chunk(700)):
        model = clone(expected).fit(*own)
        assert_same_model(model, expected)
        assert model.score(*own) == pytest.approx(expected.score(X.values, y.values))


def test_arrays_in_memory_are_sent_once(client, monkeypatch):
    from sklearn_lhac.distributed.data import DaskData

    monkeypatch.setattr("sklearn_lhac.distributed.reading._spare_memory", lambda: 0)
    X = (
        pytest.importorskip("dask.array")
        .random.default_rng(0)
        .normal(size=(80_000, 3), chunks=(20_000, 3))
    )
    y, tasks, sizes = X[:, 0].compute(), DaskData.tasks, []

    def measured(*args):
        made = tasks(*args)
        sizes.append(len(pytest.importorskip("cloudpickle").dumps(dict(made[0].dask))))
        return made

    monkeypatch.setattr(DaskData, "tasks", measured)
    sl.LHACLasso(0.1).fit(X, y, sample_weight=np.abs(y), offset=y / 2)
    assert 0 < max(sizes) < y.nbytes / 20
