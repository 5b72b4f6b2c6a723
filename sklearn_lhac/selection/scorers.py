"""The scorer that a search's `scoring` stands for."""

from __future__ import annotations

from typing import Any

from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import MetadataRequest

from sklearn_lhac._inputs.parameters import meaning_of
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


def named_scorings(scoring: Any) -> dict[str, Any]:
    """A lone one is called "score"."""
    if scoring is None or isinstance(scoring, str) or callable(scoring):
        return {} if scoring is None else {"score": scoring}
    named = scoring
    if isinstance(scoring, list | tuple | set) and all(isinstance(own, str) for own in scoring):
        named = dict(zip(scoring, scoring)) if len(set(scoring)) == len(scoring) else {}
    if not (named and isinstance(named, dict) and all(isinstance(own, str) for own in named)):
        raise ValueError(
            "scoring must be a name, a callable, a list of distinct names, or a dict of scorers by "
            f"name; got {scoring!r}."
        )
    return dict(named)


def is_multimetric(scoring: Any) -> bool:
    return isinstance(scoring, list | tuple | set | dict)


def asks_only_for_predictions(scorer: Any) -> bool:
    """Such a scorer cannot tell a pipeline on raw rows from its last step on transformed ones."""
    return type(scorer) in (OwnScore, type(get_scorer("r2")))


def scorer_of(scoring: Any) -> Any:
    if is_concordance(scoring):
        return OwnScore()
    return get_scorer(meaning_of("scoring", scoring))
