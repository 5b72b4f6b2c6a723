"""Each message that gives advice names a remedy, and following that remedy works."""

import warnings

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import gaussian_rows, make_data

import sklearn_lhac as sl
from sklearn_lhac import LHACLasso as Lasso
from sklearn_lhac import LHACLassoCV as LassoCV
from sklearn_lhac import LHACLogisticRegression as Logistic
from sklearn_lhac import PathSearchCV as Search
from sklearn_lhac import SparseInverseCovariance as Graph
from sklearn_lhac import SparseInverseCovarianceCV as GraphCV

pl = optional("polars")
pa = optional("pyarrow")

X, Y = make_data("lasso", n=90, p=6)
CLASSES, ROWS, PLACES = Y > 2, gaussian_rows(), np.arange(90)
GAPS = np.where(np.eye(90, 6) > 0, np.nan, X)
SITES = pd.DataFrame({"x": X[:, 0], "site": np.array(["a", "b", "c"])[PLACES % 3]})
ANSWERS = SITES.assign(site=pd.Categorical(SITES["site"], ordered=True))
MARKED = pd.DataFrame(X).add_prefix("x").assign(marker=1.0 * (CLASSES & (PLACES < 20)))
EXPOSURE = 1.0 + PLACES
COUNTS = np.random.default_rng(0).negative_binomial(1, 1 / (1 + EXPOSURE))
FREE = {"penalty_factor": [0, 0, 0, 1, 1, 1]}


def changed(model, *data, **changes):
    """The call that brings the message, and the same with other parameters."""
    return lambda: model.fit(*data), lambda: model.set_params(**changes).fit(*data)


ADVICE = {
    "missing='pairwise'": changed(GraphCV(alphas=[0.1]), GAPS, missing="pairwise"),
    "correlation='spearman'": changed(Graph(), ANSWERS, correlation="spearman"),
    "Convert it to numbers, or drop it.$": (
        lambda: sl.JointSparseInverseCovariance().fit(SITES, CLASSES),
        lambda: sl.JointSparseInverseCovariance().fit(SITES.assign(site=PLACES % 3), CLASSES),
    ),
    "name it in categorical_features": changed(Lasso(), SITES, Y, categorical_features=["site"]),
    "set penalize_diagonal=True": changed(
        Graph(), np.c_[ROWS, np.ones(60)], penalize_diagonal=True
    ),
    "Use a positive alpha": changed(Graph(0), ROWS[:5], alpha=0.1),
    "Increase max_iter": changed(Logistic(max_iter=1), X, CLASSES, max_iter=100),
    r"columns \['marker'\]. Add a penalty": changed(Logistic(C=np.inf), MARKED, CLASSES, C=1),
    r"columns \['marker'\].*positive penalty_factor": changed(
        Logistic(penalty_factor={"marker": 0, "x0": 0}), MARKED, CLASSES, penalty_factor={"x0": 0}
    ),
    r"columns \['marker'\].*use a stronger one": changed(
        sl.Relaxed(Logistic(C=10)), MARKED, CLASSES, estimator__C=0.1
    ),
    r"columns \['marker'\].*the plain estimator": (
        lambda: sl.Reweighted(Logistic(C=10)).fit(MARKED, CLASSES),
        lambda: Logistic(C=10).fit(MARKED, CLASSES),
    ),
    r"perfectly, \['marker'\]": (
        lambda: sl.infer(Logistic(C=np.inf), MARKED, CLASSES),
        lambda: sl.infer(Logistic(C=np.inf), MARKED.drop(columns="marker"), CLASSES),
    ),
    "Every model has 3 that are unpenalised": changed(
        LassoCV(alphas=[9], max_features=2, **FREE), X, Y, max_features=3
    ),
    "A ridge has no zeros": changed(
        LassoCV(alphas=[9], max_features=2, l1_ratio=0), X, Y, l1_ratio=0.5
    ),
    "begin the grid at a stronger penalty": changed(
        LassoCV(alphas=[1e-3], max_features=2), X, Y, alphas=[9]
    ),
    "listing smaller values.$": changed(LassoCV(alphas=[0.9, 0.8]), X, Y, alphas=[0.8, 0.05, 1e-4]),
    "listing larger values, or lower eps": changed(
        sl.LHACLogisticRegressionCV(eps=0.5), X, CLASSES, eps=1e-3
    ),
    "Pass penalty='l2'": changed(Logistic(l1_ratio=0), X, CLASSES, penalty="l2"),
    "Raise it to at least 0.337": changed(
        sl.StabilitySelection(Lasso(), n_pairs=2, expected_false=0.1), X, Y, expected_false=0.337
    ),
    "Change penalty_factor": changed(
        sl.StabilitySelection(Lasso(penalty_factor=[0] * 6), n_pairs=2),
        X,
        Y,
        estimator__penalty_factor=None,
    ),
    "an SVC has none. Use 'cv'": changed(
        Search(sl.LHACLinearSVC(), grid=[1], criterion="bic"), X, CLASSES, criterion="cv"
    ),
    "would flatter an unshrunk fit. Use 'cv'": changed(
        Search(sl.Relaxed(Lasso()), grid=[0.1], criterion="loo"), X, Y, criterion="cv"
    ),
    "criterion='ebic' and n_samples": changed(
        GraphCV(covariance="precomputed"), np.cov(ROWS.T), criterion="ebic", n_samples=60
    ),
    "a power from 1 to 2 with link='log'": changed(
        sl.LHACTweedieRegressor(link="log"), X, COUNTS, power=1.5
    ),
    "logarithm of the exposure as offset": (
        lambda: sl.LHACNegativeBinomialRegressor().fit(X, COUNTS / EXPOSURE, EXPOSURE),
        lambda: sl.LHACNegativeBinomialRegressor().fit(X, COUNTS, offset=np.log(EXPOSURE)),
    ),
    "pass the trials as sample_weight": (
        lambda: sl.LHACBinomialRegressor().fit(X, PLACES % 5),
        lambda: sl.LHACBinomialRegressor().fit(X, PLACES % 5 / 4, np.full(90, 4)),
    ),
    "pass alpha=0 to a plain estimator": (
        lambda: sl.infer(Logistic(alpha=1), X, CLASSES, method="wald"),
        lambda: sl.infer(Logistic(alpha=0), X, CLASSES, method="wald"),
    ),
    "Pass robust=True": (
        lambda: sl.infer(Logistic(class_weight="balanced"), X, CLASSES),
        lambda: sl.infer(Logistic(class_weight="balanced"), X, CLASSES, robust=True),
    ),
    "Pass offset to score, or 0": (
        lambda: Lasso().fit(X, Y, offset=Y).score(X, Y),
        lambda: Lasso().fit(X, Y, offset=Y).score(X, Y, offset=0),
    ),
    "put PathSearchCV around both": (
        lambda: sl.Relaxed(LassoCV()).fit(X, Y),
        lambda: Search(sl.Relaxed(Lasso()), grid=[0.1]).fit(X, Y),
    ),
    "or set overlap=True": changed(
        sl.LHACGroupLasso(groups=[[0, 1, 2, 3], [3, 4, 5]]), X, Y, overlap=True
    ),
}


@pytest.mark.parametrize("advice", ADVICE)
def test_following_the_advice_works(advice):
    faulty, mended = ADVICE[advice]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((ValueError, TypeError, UserWarning), match=advice):
            faulty()
        assert mended() is not None


@pytest.mark.parametrize("frame", [lambda own: own, pl.from_pandas, pa.Table.from_pandas])
def test_a_graph_of_ranks_takes_ordered_categories(frame):
    codes = np.digitize(ROWS[:, :3], [0.5, 1.5]) - 2 * np.eye(60, 3, dtype=int) * 9
    answers, numbers = ["never", "sometimes", "always"], np.where(codes < 0, np.nan, codes)
    columns = [pd.Categorical.from_codes(own, answers, True) for own in np.maximum(codes, -1).T]
    table = frame(pd.DataFrame(dict(zip("abc", columns))))
    if isinstance(table, pl.DataFrame):
        table = table.cast(pl.String).cast(pl.Enum(answers))
    model = Graph(correlation="kendall", missing="pairwise")
    precision, score = model.fit(numbers).precision_, model.score(numbers)
    np.testing.assert_array_equal(model.fit(table).precision_, precision)
    assert model.score(table) == score
