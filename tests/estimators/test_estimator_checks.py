"""scikit-learn's own checks, with no expected failure."""

import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklearn_lhac as sl


@pytest.mark.filterwarnings("ignore:.*scored best at", "ignore:A class is missing")
@parametrize_with_checks(
    [
        sl.LHACLogisticRegression(),
        sl.LHACLogisticRegression(groups=2),
        sl.LHACLinearSVC(),
        sl.LHACLasso(),
        sl.LHACGroupLasso(),
        sl.LHACPoissonRegressor(),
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
