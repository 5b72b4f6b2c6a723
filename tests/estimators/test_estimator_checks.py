"""scikit-learn's own checks."""

import numpy as np
import pytest
from scipy import special
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklearn_lhac as sl


class CoxOnTimes(sl.LHACCoxRegression):
    """The checks can only make a plain y, so take that as times with no censoring."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self.events(y), sample_weight)

    def score(self, X, y):
        return super().score(X, self.events(y))

    @staticmethod
    def events(y):
        if y is None:
            return None
        times = np.abs(np.asarray(y))
        return np.column_stack([times, np.ones(len(times))])


class BinomialOnShares(sl.LHACBinomialRegressor):
    """The checks cannot keep y between 0 and 1, so take it as a logit, in units of two."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self.shares(y), sample_weight)

    def score(self, X, y):
        return super().score(X, self.shares(y))

    @staticmethod
    def shares(y):
        y = y if y is None else np.asarray(y)
        if y is None or y.dtype.kind == "c":
            return y
        return np.where(np.isfinite(y := y.astype(float)), special.expit(y / 2), y)


def does_not_apply(estimator):
    checks = [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")]
    if isinstance(estimator, sl.StabilitySelection):
        reason = "A weighted row goes whole into one half, and its copies would go into both."
        return dict.fromkeys(checks, reason)
    if isinstance(estimator, sl.JointSparseInverseCovariance):
        checks += ["check_sample_weights_shape", "check_sample_weights_not_overwritten"]
        return dict.fromkeys(checks, "A class has a constant column, so no optimum exists.")
    return {}


@pytest.mark.filterwarnings(
    "ignore:.*scored best at",
    "ignore:Leave-one-out",
    "ignore:A class is missing",
    "ignore:The counts show no",
    "ignore:The correlations were",
)
@parametrize_with_checks(
    [
        sl.LHACLogisticRegression(),
        sl.LHACLogisticRegression(groups=2),
        sl.LHACLinearSVC(),
        sl.LHACLasso(),
        sl.LHACGroupLasso(),
        sl.LHACPoissonRegressor(),
        sl.LHACGammaRegressor(),
        sl.LHACTweedieRegressor(),
        sl.LHACTweedieRegressor(power=1.5),
        sl.LHACHuberRegressor(),
        sl.LHACQuantileRegressor(),
        sl.LHACNegativeBinomialRegressor(),
        BinomialOnShares(),
        CoxOnTimes(ties="breslow"),
        sl.PathSearchCV(sl.LHACLasso(), grid=5, cv=3),
        sl.PathSearchCV(sl.LHACLogisticRegression(), grid=4, cv=3),
        sl.PathSearchCV(sl.LHACLasso(), grid=5, criterion="loo"),
        sl.Relaxed(sl.LHACLasso(0.01)),
        sl.Reweighted(sl.LHACLasso(0.01)),
        sl.Reweighted(sl.LHACLogisticRegression(), "adaptive"),
        sl.StabilitySelection(sl.LHACLasso(), n_pairs=2),
        sl.SparseInverseCovariance(),
        sl.SparseInverseCovariance(sparse_output=True),
        sl.SparseInverseCovariance(missing="pairwise"),
        sl.SparseInverseCovariance(correlation="kendall"),
        sl.JointSparseInverseCovariance(),
        sl.LHACLogisticRegressionCV(Cs=4, cv=3),
        sl.LHACLassoCV(alphas=5, cv=3),
        sl.LHACGroupLassoCV(alphas=5, cv=3, groups=2),
        sl.SparseInverseCovarianceCV(alphas=5, cv=3),
        sl.SparseInverseCovarianceCV(alphas=5, criterion="ebic", relax=True),
    ],
    expected_failed_checks=does_not_apply,
)
def test_estimator(estimator, check):
    check(estimator)
