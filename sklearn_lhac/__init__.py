from .estimators.covariance import SparseInverseCovariance
from .estimators.group_lasso import LHACGroupLasso
from .estimators.lasso import LHACLasso
from .estimators.logistic import LHACLogisticRegression
from .estimators.poisson import LHACPoissonRegressor
from .estimators.svc import LHACLinearSVC
from .methods import Method
from .selection.path import RegularizationPath, regularization_path
