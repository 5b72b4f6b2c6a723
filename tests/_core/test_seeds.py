"""Each step records its seed, and the cost model picks the one that suits the data."""

import pytest
from problems import MODELS, gaussian_rows, make_data
from scipy import sparse

import sklearn_lhac as sl


@pytest.mark.slow
def test_the_seed_follows_the_shape_of_the_problem():
    X, y = make_data("logistic", n=2000, p=30)
    assert set(MODELS["logistic"]().fit(X, y).history_["seed"]) == {"dense"}
    X, y = make_data("logistic", n=4000, p=6000, density=0.003)
    assert MODELS["logistic"](C=30).fit(sparse.csr_array(X), y).history_["seed"][-1] != "dense"
    seeds = sl.SparseInverseCovariance(0.3, tol=1e-9).fit(gaussian_rows(200, 60)).history_["seed"]
    assert (seeds[0], seeds[-1]) == ("columns", "products")


@pytest.mark.parametrize(
    ("options", "seed"),
    [
        ({"solver": "lhac"}, "diagonal"),
        ({"solver": "block-cd"}, "block"),
        ({"penalty": "l2", "dual": True}, "dual"),
    ],
)
def test_verbose_shows_the_seed(options, seed, capsys):
    model = MODELS["svc"](verbose=1, **options).fit(*make_data("svc"))
    assert model.history_["seed"][0] == seed
    assert [line.split()[-1] for line in capsys.readouterr().out.splitlines()] == [
        "seed",
        *model.history_["seed"],
    ]
