"""The scorer that a search's `scoring` stands for."""

from __future__ import annotations

from typing import Any

from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import MetadataRequest

from sklearn_lhac.estimators.base import Estimator

CONCORDANCE = "concordance"


class OwnScore:
    """A model's own, such as concordance. A search gives it any held-out offset and strata."""

    def __call__(self, model: Estimator, *data: Any, **weights: Any) -> float:
        return float(model.score(*data, **weights))

    def get_metadata_routing(self) -> Any:
        request = MetadataRequest(owner=CONCORDANCE)
        request.score.add_request(param="sample_weight", alias=True)
        return request


def is_concordance(scoring: Any) -> bool:
    return isinstance(scoring, str) and scoring == CONCORDANCE


def is_placeholder(value: Any) -> bool:
    """Whether it stands for a default of scikit-learn 1.9's LogisticRegressionCV."""
    return isinstance(value, str) and value == "warn"


def scorer_of(scoring: Any) -> Any:
    if is_concordance(scoring):
        return OwnScore()
    return get_scorer("accuracy" if is_placeholder(scoring) else scoring)
