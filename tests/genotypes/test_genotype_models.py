"""Models of Genotypes equal those of the same numbers in float64, and score other cohorts."""

import io
import pickle
import shutil
import subprocess

import joblib
import numpy as np
import pandas as pd
import pytest
from cohorts import bim_rows, draw_counts, fam_rows, filled, write_plink
from problems import MODELS, assert_same_model, draw_target
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, train_test_split

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_lhac.GridEdgeWarning", "ignore:X does not have valid feature names"
)
COUNTS = draw_counts(203, 40, 0.1)
COVARIATES = np.random.default_rng(1).normal([50, 0], [10, 1], (203, 2))
FACTORS, WEIGHT = np.r_[0, 0, np.ones(40)], np.arange(203) % 4 * 1.0


def floats(rows=slice(None), weight=None):
    return np.c_[COVARIATES, filled(COUNTS, rows, weight)]


def target(kind):
    return draw_target(kind, floats() / np.r_[10, np.ones(41)], np.random.default_rng(0))


@pytest.fixture(scope="module")
def G(tmp_path_factory):
    calls = sl.read_plink(write_plink(tmp_path_factory.mktemp("plink") / "cohort", COUNTS))
    return calls.with_covariates(pd.DataFrame(COVARIATES, columns=["age", "pc"]))


@pytest.mark.parametrize("kind", sorted({*MODELS, "cox"} - {"group", "multitask"}))
def test_every_family_on_shuffled_weighted_rows(kind, G):
    model = sl.LHACCoxRegression(0.02) if kind == "cox" else MODELS[kind]()
    model, y = model.set_params(standardize=True, tol=1e-11), target(kind)
    rows, rest = train_test_split(np.arange(203), random_state=0)
    train, test = train_test_split(G, random_state=0)
    X = floats(rows, WEIGHT[rows])
    found = clone(model).fit(train, y[rows], WEIGHT[rows])
    expected = model.set_params(penalty_factor=FACTORS).fit(X[rows], y[rows], WEIGHT[rows])
    assert_same_model(found, expected, 1e-5)
    assert found.coef_[..., 2:].any() and not found.coef_[..., 5:7].any()
    assert found.score(test, y[rest]) == pytest.approx(expected.score(X[rest], y[rest]), abs=1e-5)


@pytest.mark.parametrize(
    ("options", "plain"),
    [
        ({"l1_ratio": 0}, {}),
        ({"alpha": 0, "fit_intercept": False}, {}),
        ({"solver": "lhac", "max_iter": 10**5, "standardize": True}, {}),
        ({"penalty_factor": {"pc": 3, "rs0": 0}}, {"penalty_factor": np.r_[0, 3, 0, np.ones(39)]}),
        (
            {"penalty_factor": pd.Series(2.0, [f"rs{j}" for j in range(40)])},
            {"penalty_factor": 2 * FACTORS},
        ),
        ({"penalty_factor": np.ones(42)}, {"penalty_factor": None}),
    ],
)
def test_covariates_are_free_unless_they_are_given_a_factor(options, plain, G):
    model = sl.LHACLasso(0.03, tol=1e-11).set_params(**options)
    expected = clone(model).set_params(**{"penalty_factor": FACTORS} | plain)
    predictions = expected.fit(floats(), target("lasso")).predict(floats())
    np.testing.assert_allclose(model.fit(G, target("lasso")).predict(G), predictions, atol=1e-4)


@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
def test_runs_of_variants_are_groups_beside_free_covariates(l1_ratio, G):
    """Free columns of least squares can be projected out beforehand."""
    model, y = sl.LHACGroupLasso(0.1, groups=4, l1_ratio=l1_ratio, tol=1e-11), target("lasso")
    basis = np.linalg.qr(np.c_[np.ones(203), COVARIATES])[0]
    X, rest = (own - basis @ (basis.T @ own) for own in (filled(COUNTS), y))
    expected = clone(model).fit(X, rest).coef_
    np.testing.assert_allclose(model.fit(G, y).coef_[2:], expected, atol=1e-5)


def test_collinear_covariates(G):
    X = G.with_covariates(COVARIATES[:, 0] + 1e-6 * np.cos(np.arange(203)))
    same = G.with_covariates(np.cos(np.arange(203)))
    found, expected = (sl.LHACLasso(0.03).fit(own, target("lasso")) for own in (X, same))
    assert found.objective_ == pytest.approx(expected.objective_, rel=1e-4)


def own_scorer(model, X, y):
    return -np.mean((model.predict(X[:]) - y) ** 2)


@pytest.mark.parametrize("scoring", [None, "neg_mean_squared_error", own_scorer])
def test_each_fold_fills_its_calls_from_its_training_rows(scoring, G):
    y, alphas, expected = target("lasso"), [0.1, 0.02], []
    for train, test in KFold(3).split(y):
        model, X = sl.LHACLasso(tol=1e-11, penalty_factor=FACTORS), floats(train)
        path = sl.regularization_path(model, X[train], y[train], grid=alphas)
        expected.append(-np.mean((path.predict(X[test]) - y[test]) ** 2, axis=1))
    search = sl.LHACLassoCV(alphas=alphas, cv=3, tol=1e-11, scoring=scoring).fit(G, y)
    grid = GridSearchCV(sl.LHACLasso(tol=1e-11), {"alpha": alphas}, cv=3, scoring=own_scorer)
    for own in search, grid.fit(G, y):
        np.testing.assert_allclose(
            own.cv_results_["mean_test_score"], np.mean(expected, 0), rtol=1e-5
        )
    np.testing.assert_allclose(search.predict(G), grid.predict(G), atol=1e-4)


@pytest.mark.slow
def test_process_workers(G):
    search = sl.PathSearchCV(sl.LHACLasso(random_state=0), grid=4, cv=2, n_jobs=2, scoring="r2")
    expected = clone(search).fit(G, target("lasso")).best_score_
    with joblib.parallel_config("loky"):
        assert search.fit(G, target("lasso")).best_score_ == pytest.approx(expected)


def test_paths_and_stability_selection(G):
    y = floats()[:, [10, 30]] @ [3, -3] + np.cos(np.arange(203))
    path = sl.regularization_path(sl.LHACLasso(), G, y, grid=5)
    assert path.coefs[0, :2].all() and not path.coefs[0, 2:].any()
    np.testing.assert_allclose(path.predict(G), path.predict(floats()))
    selector = sl.StabilitySelection(sl.LHACLasso(), n_pairs=5, random_state=0).fit(G, y)
    assert {"age", "pc", "rs8", "rs28"} <= set(selector.transform(G).columns)
    assert selector.transform(G).shape[1] < 8


def test_other_cohorts_are_matched_by_id_and_allele(tmp_path):
    bim = bim_rows(40)
    bim[8][1], bim[9][1], bim[10][1], bim[10][5] = ".", "twin", "twin", "T"
    G = sl.read_plink(write_plink(tmp_path / "first", COUNTS, bim))
    y = filled(COUNTS)[:, 7:13] @ np.arange(1, 7)
    model = pickle.loads(pickle.dumps(sl.LHACLasso(0.1).fit(G, y)))
    order, counts = [*np.flatnonzero(model.coef_)[::-1], 3], COUNTS[:50].copy()
    for j in 7, 8, 10:
        bim[j][4:], counts[:, j] = bim[j][:3:-1], np.where(counts[:, j] < 0, -9, 2 - counts[:, j])
    other = sl.read_plink(
        write_plink(tmp_path / "other", counts[:, order], [bim[j] for j in order])
    )
    expected = filled(COUNTS)[:50] @ model.coef_ + model.intercept_
    assert model.coef_[7:13].all()
    np.testing.assert_allclose(model.predict(other), expected)
    with pytest.raises(ValueError, match=r"variants \['rs11'\], but X lacks them"):
        model.predict(other[:, other.columns != "rs11"])
    bim[11][4] = "C"
    with pytest.raises(ValueError, match=r"\['rs11'\], but X has them with other alleles"):
        model.predict(sl.read_plink(write_plink(tmp_path / "third", counts, bim)))


def test_what_cannot_be_done_is_refused(G):
    y = target("lasso")
    model, plain = sl.LHACLasso(0.02).fit(G, y), sl.LHACLasso(0.02).fit(floats(), y)
    for call, message in [
        (lambda: model.predict(G[:, 1:]), r"covariates \['age'\]"),
        (lambda: model.fit(G, y[1:]), "inconsistent numbers of samples"),
        (lambda: model.fit(G[:0], y[:0]), "at least one sample"),
        (lambda: model.fit(G, y, 0), "zero for all rows"),
        (lambda: plain.predict(G), "missing calls"),
        (lambda: sl.LHACLasso(categorical_features=[0]).fit(G, y), "one-hot covariates"),
        (lambda: sl.write_scores(plain, io.StringIO()), "fitted on Genotypes"),
        (lambda: sl.write_scores(clone(model).fit(sl.Genotypes(COUNTS), y), None), "allele 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="cannot take Genotypes"):
        sl.SparseInverseCovariance().fit(G)
    assert model.score(G, y) > 0.3


def test_the_file_of_scores(G):
    model, file = (
        sl.PathSearchCV(sl.Relaxed(sl.LHACLogisticRegression()), grid=[0.1]),
        io.StringIO(),
    )
    sl.write_scores(model.fit(G, target("multinomial")), file)
    table = pd.read_csv(io.StringIO(file.getvalue()), sep="\t")
    used = 2 + np.flatnonzero(model.coef_[:, 2:].any(axis=0))
    assert list(table) == ["ID", "A1", "BETA_0", "BETA_1", "BETA_2"] and set(table["A1"]) == {"A"}
    assert list(table["ID"]) == list(G.columns[used])
    np.testing.assert_allclose(table.iloc[:, 2:].T, model.coef_[:, used], rtol=1e-12)


def plink2_sums(model, folder, fileset):
    sl.write_scores(model, folder / "effects")
    command = f"plink2 --bfile {fileset} --set-missing-var-ids @:#:$r:$a --memory 640"
    command += " --score effects 1 2 3 header cols=+scoresums"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return pd.read_csv(folder / "plink2.sscore", sep="\t")["SCORE1_SUM"]


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
def test_plink2_gives_the_same_scores(tmp_path):
    bim = bim_rows(40)
    bim[8][1] = "."
    G = sl.read_plink(write_plink(tmp_path / "cohort", COUNTS, bim))
    model = sl.LHACLasso(0.02).fit(G, filled(COUNTS)[:, 7:13].sum(axis=1))
    sums = plink2_sums(model, tmp_path, "cohort")
    np.testing.assert_allclose(sums + model.intercept_, model.predict(G), atol=1e-4)


@pytest.mark.parametrize("groups", [1, 4])
def test_a_covariate_beside_groups_is_penalised_by_its_name(groups, G):
    model = sl.LHACGroupLasso(0.1, groups=groups, penalty_factor={"pc": 1e3})
    age, pc = model.fit(G, target("lasso")).coef_[:2]
    assert age != 0 and pc == 0


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
@pytest.mark.filterwarnings("ignore:plink2 leaves the variants")
@pytest.mark.parametrize("chromosome", ["chr2", "23", "X", "24", "Y", "XY", "26", "chrM"])
def test_plink2_gives_the_same_scores_on_every_chromosome(chromosome, tmp_path):
    counts, fam = 2 * (draw_counts(missing=0) > 0), [[*own[:4], "1", "1"] for own in fam_rows(103)]
    bim = [[chromosome, ".", *own[2:]] for own in bim_rows(40)]
    G = sl.read_plink(write_plink(tmp_path / "men", counts, bim, fam))
    model = sl.LHACLasso(0.02).fit(G, counts[:, 7:13].sum(axis=1))
    sums = plink2_sums(model, tmp_path, "men")
    np.testing.assert_allclose(sums + model.intercept_, model.predict(G), atol=1e-4)


@pytest.mark.parametrize(("last", "multiple", "code"), [("1", 2, "MT"), ("29", 1, "26")])
def test_chromosome_26_is_haploid_in_humans_and_not_in_cattle(last, multiple, code, tmp_path):
    bim = [["26", ".", *own[2:]] for own in bim_rows(40)]
    bim[-1][0], file = last, io.StringIO()
    model = sl.LHACLasso(0.3).fit(
        sl.read_plink(write_plink(tmp_path / "a", COUNTS, bim)), COUNTS[:, 0]
    )
    sl.write_scores(model, file)
    name, _, effect = file.getvalue().splitlines()[1].split()
    assert (name, float(effect)) == (f"{code}:100:G:A", multiple * model.coef_[0])
