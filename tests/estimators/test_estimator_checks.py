"""scikit-learn's own checks, with no expected failure."""

import numpy as np
import pytest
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


@pytest.mark.filterwarnings("ignore:.*scored best at", "ignore:A class is missing")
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
        CoxOnTimes(ties="breslow"),
        sl.PathSearchCV(sl.LHACLasso(), grid=5, cv=3),
        sl.PathSearchCV(sl.LHACLogisticRegression(), grid=4, cv=3),
        sl.SparseInverseCovariance(),
        sl.SparseInverseCovariance(sparse_output=True),
        sl.LHACLogisticRegressionCV(Cs=4, cv=3),
        sl.LHACLassoCV(alphas=5, cv=3),
        sl.LHACGroupLassoCV(alphas=5, cv=3, groups=2),
        sl.SparseInverseCovarianceCV(alphas=5, cv=3),
        sl.SparseInverseCovarianceCV(alphas=5, criterion="ebic", relax=True),
    ]
)
def test_estimator(estimator, check):
    check(estimator)
