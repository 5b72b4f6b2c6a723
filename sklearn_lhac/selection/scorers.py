"""The scorer that a search's `scoring` stands for."""

from __future__ import annotations

from typing import Any

from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import MetadataRequest

CONCORDANCE = "concordance"


class _Concordance:
    """A survival model's own score. A search gives the model its held-out offset and strata."""

    def __call__(self, model: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        return float(model.score(X, y, sample_weight))

    def get_metadata_routing(self) -> Any:
        request = MetadataRequest(owner=CONCORDANCE)
        request.score.add_request(param="sample_weight", alias=True)
        return request


def is_concordance(scoring: Any) -> bool:
    return isinstance(scoring, str) and scoring == CONCORDANCE


def scorer_of(scoring: Any) -> Any:
    return _Concordance() if is_concordance(scoring) else get_scorer(scoring)
