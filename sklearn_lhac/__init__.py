"""Fast sparse models for scikit-learn, all on one proximal quasi-Newton solver."""

from .estimators.binomial import LHACBinomialRegressor
from .estimators.covariance import SparseInverseCovariance
from .estimators.cox import LHACCoxRegression
from .estimators.group_lasso import LHACGroupLasso
from .estimators.huber import LHACHuberRegressor
from .estimators.joint_covariance import JointSparseInverseCovariance
from .estimators.lasso import LHACLasso
from .estimators.logistic import LHACLogisticRegression
from .estimators.negative_binomial import LHACNegativeBinomialRegressor
from .estimators.poisson import LHACPoissonRegressor
from .estimators.quantile import LHACQuantileRegressor
from .estimators.refined import Relaxed, Reweighted
from .estimators.score_file import write_scores
from .estimators.svc import LHACLinearSVC
from .estimators.tweedie import LHACGammaRegressor, LHACTweedieRegressor
from .exceptions import (
    BiasWarning,
    CollinearityWarning,
    DoubtfulDataWarning,
    ErasedClassWarning,
    GridEdgeWarning,
    IgnoredArgumentWarning,
    LeverageWarning,
    MaxIterWarning,
    MissingClassWarning,
    MissingOffsetWarning,
    MissingStrataWarning,
    NonFiniteScoreWarning,
    NoOverdispersionWarning,
    PenaltyConflictWarning,
    RepairedCovarianceWarning,
    RepeatedColumnWarning,
    SeparationWarning,
    ShortPathWarning,
    StalledWarning,
    UndeterminedWarning,
)
from .genotypes.genotypes import Genotypes, read_plink
from .inference.infer import infer
from .inference.result import Inference
from .methods import Method
from .optimize import minimize
from .resampling.bootstrap import Bootstrap, bootstrap
from .resampling.validate import validate
from .resampling.validation import Validation
from .selection.covariance_cv import SparseInverseCovarianceCV
from .selection.least_squares_cv import LHACGroupLassoCV, LHACLassoCV
from .selection.logistic_cv import LHACLogisticRegressionCV
from .selection.path import RegularizationPath, regularization_path
from .selection.path_search_cv import PathSearchCV
from .selection.stability import StabilitySelection
from .versions import show_versions

__version__ = "0.4.0"

__all__ = [
    "BiasWarning",
    "Bootstrap",
    "CollinearityWarning",
    "DoubtfulDataWarning",
    "ErasedClassWarning",
    "Genotypes",
    "GridEdgeWarning",
    "IgnoredArgumentWarning",
    "Inference",
    "JointSparseInverseCovariance",
    "LHACBinomialRegressor",
    "LHACCoxRegression",
    "LHACGammaRegressor",
    "LHACGroupLasso",
    "LHACGroupLassoCV",
    "LHACHuberRegressor",
    "LHACLasso",
    "LHACLassoCV",
    "LHACLinearSVC",
    "LHACLogisticRegression",
    "LHACLogisticRegressionCV",
    "LHACNegativeBinomialRegressor",
    "LHACPoissonRegressor",
    "LHACQuantileRegressor",
    "LHACTweedieRegressor",
    "LeverageWarning",
    "MaxIterWarning",
    "Method",
    "MissingClassWarning",
    "MissingOffsetWarning",
    "MissingStrataWarning",
    "NoOverdispersionWarning",
    "NonFiniteScoreWarning",
    "PathSearchCV",
    "PenaltyConflictWarning",
    "RegularizationPath",
    "Relaxed",
    "RepairedCovarianceWarning",
    "RepeatedColumnWarning",
    "Reweighted",
    "SeparationWarning",
    "ShortPathWarning",
    "SparseInverseCovariance",
    "SparseInverseCovarianceCV",
    "StabilitySelection",
    "StalledWarning",
    "UndeterminedWarning",
    "Validation",
    "bootstrap",
    "infer",
    "minimize",
    "read_plink",
    "regularization_path",
    "show_versions",
    "validate",
    "write_scores",
]
