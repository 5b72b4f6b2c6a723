"""Rows of one cluster stay in one fold, or noise looks like an effect."""

import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, ShuffleSplit

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
PATIENTS = np.tile(np.arange(40), 4)


def visits(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(40, 60))[PATIENTS] + 0.3 * rng.normal(size=(160, 60))
    return X, rng.normal(size=40)[PATIENTS] + 0.3 * rng.normal(size=160)


@pytest.mark.parametrize("method", ["debiased", "split"])
@pytest.mark.parametrize("cv", [None, 3, KFold(4, shuffle=True)])
@pytest.mark.parametrize("kind", [sl.LHACLasso, sl.LHACLogisticRegression])
def test_no_patient_is_in_two_folds(kind, cv, method):
    (X, y), held_out = visits(0), []
    X[:, 0] = PATIENTS

    def scorer(model, X, y):
        held_out.append(np.unique(X[:, 0], return_counts=True)[1])
        return model.score(X, y)

    search = sl.PathSearchCV(kind(), grid=[0.1], cv=cv, scoring=scorer)
    sl.infer(search, X, y > 0, method=method, clusters=PATIENTS, features=[1])
    assert set(np.concatenate(held_out)) == {4} and search.cv is cv


def test_noise_is_seldom_reported():
    reports = [
        (
            sl.infer(sl.LHACLassoCV(alphas=10), *visits(seed), clusters=PATIENTS).p_adjusted < 0.05
        ).any()
        for seed in range(12)
    ]
    assert sum(reports) <= 3


@pytest.mark.parametrize(
    "options",
    [{"criterion": "bic"}, {"cv": ShuffleSplit(2)}, {"cv": PredefinedSplit(np.arange(160) % 3)}],
)
def test_a_search_that_cannot_keep_them_together_is_named(options):
    with pytest.warns(sl.BiasWarning, match="rows of a cluster to be independent"):
        sl.infer(
            sl.PathSearchCV(sl.LHACLasso(), grid=[0.2], **options), *visits(0), clusters=PATIENTS
        )


@pytest.mark.filterwarnings("error::sklearn_lhac.BiasWarning")
def test_listed_folds_of_whole_clusters_are_kept():
    X, y = visits(0)
    listed, made = (
        sl.infer(sl.LHACLassoCV(alphas=5, cv=cv), X, y, clusters=PATIENTS)
        for cv in (list(GroupKFold(3).split(X, y, PATIENTS)), 3)
    )
    np.testing.assert_allclose(listed.estimate, made.estimate)
