"""A table that holds the samples' IDs is matched by them or refused, and never read by position."""

import numpy as np
import pandas as pd
import pytest
from cohorts import draw_counts, fam_rows, write_plink
from optional import optional
from problems import assert_same_model
from sklearn.model_selection import GridSearchCV, train_test_split

import sklearn_lhac as sl

pl = optional("polars")

pytestmark = pytest.mark.filterwarnings("error", "ignore::sklearn_lhac.GridEdgeWarning")

N, RNG = 60, np.random.default_rng(0)
COUNTS, ORDER, AGES = draw_counts(N, 9, missing=0), RNG.permutation(N), RNG.integers(20, 80, N)
TRAIT = COUNTS[:, 0] + 0.3 * RNG.normal(size=N)
IDS = {
    "text": np.array([f"s{i}" for i in range(N)]),
    "numbers": 7001 + 3 * np.arange(N),
    "counters": 1 + RNG.permutation(N),
}
FORMS = {
    "a column": lambda table: table.reset_index(drop=True),
    "a named index": lambda table: table.set_index("person"),
    "an unnamed index": lambda table: table.set_index("person").rename_axis(None),
    "a sorted index": lambda table: table.set_index("person").rename_axis(None).sort_index(),
    "two levels": lambda table: table.assign(site="a").set_index(["site", "person"]),
    "polars": lambda table: pl.DataFrame(table.to_dict("list")),
}


def table_of(ids, **columns):
    return pd.DataFrame({"person": ids, **columns}).iloc[ORDER]


def ages(G):
    assert G.shape == (N, 10)
    return np.asarray(G[:, "age"])[:, 0]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", IDS)
def test_ids_are_recognised_by_their_values(kind, form):
    G, table = sl.Genotypes(COUNTS, samples=IDS[kind]), table_of(IDS[kind], age=AGES)
    np.testing.assert_array_equal(ages(G.with_covariates(FORMS[form](table))), AGES)
    table.iloc[3, 0] = "s 1" if kind == "text" else 99
    with pytest.raises(ValueError, match=rf"no row for the samples \['{IDS[kind][ORDER[3]]}'\]"):
        G.with_covariates(FORMS[form](table))


def test_ids_whose_zeros_in_front_were_lost():
    G = sl.Genotypes(COUNTS, samples=[f"{own:06}" for own in IDS["numbers"]])
    np.testing.assert_array_equal(ages(G.with_covariates(table_of(IDS["numbers"], age=AGES))), AGES)


@pytest.mark.parametrize("heading", ["FID", "household"])
def test_families_alone_tell_samples_apart_or_are_refused(heading, tmp_path):
    table = table_of(IDS["numbers"], age=AGES).rename(columns={"person": heading})
    fam = [[str(own), "1", *row[2:]] for own, row in zip(IDS["numbers"], fam_rows(N))]
    G = sl.read_plink(write_plink(tmp_path / "single", COUNTS, fam=fam))
    np.testing.assert_array_equal(ages(G.with_covariates(table)), AGES)
    fam = [[str(7000 + i // 2), str(1 + i % 2), *row[2:]] for i, row in enumerate(fam)]
    G = sl.read_plink(write_plink(tmp_path / "pairs", COUNTS, fam=fam))
    with pytest.raises(ValueError, match="columns FID and IID"):
        G.with_covariates(table.assign(**{heading: 7000 + ORDER // 2}))


def test_a_frame_of_counts_gives_its_ids():
    frame = pd.DataFrame(COUNTS, IDS["numbers"])
    assert list(sl.Genotypes(frame).samples["id"]) == list(map(str, IDS["numbers"]))
    assert not any(sl.Genotypes(frame.set_axis(ORDER)).samples["id"])


def test_an_index_that_could_be_either_is_named():
    G = sl.Genotypes(COUNTS, samples=ORDER)
    with pytest.warns(sl.DoubtfulDataWarning, match="name it IID"):
        np.testing.assert_array_equal(ages(G.with_covariates(pd.DataFrame({"age": AGES}))), AGES)
    named = pd.DataFrame({"age": AGES}).rename_axis("IID")
    np.testing.assert_array_equal(ages(G.with_covariates(named)), AGES[ORDER])


def test_minus_nine_is_missing_unless_it_has_neighbours():
    G = sl.Genotypes(COUNTS)
    with pytest.raises(ValueError, match=r"\['age'\] hold -9"):
        G.with_covariates(pd.DataFrame({"age": np.where(ORDER < 2, -9, AGES)}))
    np.testing.assert_array_equal(
        ages(G.with_covariates(pd.Series(ORDER - 30, name="age"))), ORDER - 30
    )


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize(
    "model",
    [sl.LHACLasso(0.01), sl.LHACLassoCV(alphas=5), sl.PathSearchCV(sl.LHACLasso(), scoring="r2")],
)
def test_y_weights_and_offsets_are_matched(kind, model):
    G, rows = sl.Genotypes(COUNTS, samples=IDS[kind]), {"sample_weight": AGES, "offset": AGES / 99}
    table = table_of(IDS[kind], y=TRAIT, **rows).set_index("person")
    coef, score = model.fit(G, TRAIT, **rows).coef_, model.score(G, TRAIT, **rows)
    np.testing.assert_array_equal(model.fit(G, **table).coef_, coef)
    assert model.score(G, **table) == score


def test_survival_times_strata_and_clusters_are_matched():
    G, sites = sl.Genotypes(COUNTS[:, :3], samples=IDS["text"]), np.arange(N) % 7
    y = pd.DataFrame({"time": np.exp(TRAIT) + ORDER, "event": AGES > 30})
    table = table_of(IDS["text"], **y)
    labels = table_of(IDS["text"], site=sites).set_index("person")["site"]
    model = sl.LHACCoxRegression(0)
    np.testing.assert_allclose(
        model.fit(G, table, strata=labels).coef_, model.fit(G, y, strata=sites).coef_
    )
    with pytest.warns(sl.BiasWarning, match="51 events"):
        found, right = (sl.infer(model, G, a, clusters=b) for a, b in ((table, labels), (y, sites)))
    np.testing.assert_allclose(found.std_error, right.std_error)


def test_what_a_split_leaves_in_an_index_is_no_id():
    G = sl.Genotypes(COUNTS, samples=1 + np.arange(N))
    train, _, y, _ = train_test_split(G, pd.Series(TRAIT), test_size=2, random_state=0)
    assert_same_model(sl.LHACLasso(0.01).fit(train, y), sl.LHACLasso(0.01).fit(train, y.to_numpy()))


def test_a_splitter_that_goes_by_position_is_refused():
    G = sl.Genotypes(COUNTS, samples=IDS["text"])
    y = table_of(IDS["text"], y=TRAIT).set_index("person")["y"]
    with pytest.raises(ValueError, match="no row for the samples"):
        GridSearchCV(sl.LHACLasso(), {"alpha": [0.1]}, cv=2, error_score="raise").fit(G, y)
