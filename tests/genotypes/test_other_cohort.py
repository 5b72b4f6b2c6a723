"""Selecting and describing a cohort, and scoring one that lacks some of a model's variants."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_lhac as sl

RNG = np.random.default_rng(0)
COUNTS = np.where(RNG.random((61, 8)) < 0.1, np.nan, RNG.integers(0, 3, (61, 8)))
IDS, NAMES = [f"s{k}" for k in range(61)], [f"rs{k}" for k in range(8)]
TABLE = sl.Genotypes(COUNTS, variants=NAMES).variants
TABLE["allele1"], TABLE["allele2"], TABLE["position"] = "A", "G", np.arange(8)
G = sl.Genotypes(COUNTS, samples=IDS, variants=TABLE)
AGE = pd.DataFrame({"age": RNG.normal(size=61)})
Y = np.nan_to_num(COUNTS) @ [3, 0, 1, 0, -2, 0, 0, 2] + AGE.age.to_numpy()


def test_samples_are_selected_by_id():
    assert_array_equal(G.loc[["s7", "s2", "s7"]], COUNTS[[7, 2, 7]])
    assert_array_equal(G[10:].loc[pd.Index(["s12"]), ["rs3"]], COUNTS[[12]][:, [3]])
    assert G.loc["s5"].shape == (1, 8) and G.loc[[]].shape == (0, 8)
    numbered = sl.Genotypes(COUNTS, samples=[f"{k:03}" for k in range(61, 0, -1)])
    assert_array_equal(numbered.loc[[61, 1]], COUNTS[[0, 60]])
    with pytest.raises(KeyError, match="s99"):
        G.loc[["s1", "s99"]]


def test_repeated_ids_need_their_families():
    samples = G.samples
    samples["id"][:2], samples["family"][:2] = "child", ["f", "g"]
    related = sl.Genotypes(COUNTS, samples=samples)
    with pytest.raises(ValueError, match="pairs of the family and the ID"):
        related.loc[["child"]]
    assert_array_equal(related.loc[[("g", "child")]], COUNTS[[1]])


@pytest.mark.parametrize("rows", [slice(None), [5, 3, 3, 40, 41, 42, 7]])
def test_frequencies_and_call_rates(rows):
    cohort = G.with_covariates(AGE)[rows, [0, 6, 2]]
    assert_allclose(cohort.allele_frequencies(), np.nanmean(COUNTS[rows], axis=0)[[5, 1]] / 2)
    assert_allclose(cohort.call_rates(), np.isfinite(COUNTS[rows]).mean(axis=0)[[5, 1]])


def test_absent_variants_count_as_their_training_means():
    model = sl.Relaxed(sl.LHACLasso(0.3)).fit(G.with_covariates(AGE), Y)
    table, counts = TABLE[[7, 4, 2, 1]], COUNTS[:, [7, 4, 2, 1]]
    table["allele1"][0], table["allele2"][0], counts[:, 0] = "G", "A", 2 - counts[:, 0]
    table["allele1"][2] = "T"
    other = sl.Genotypes(counts, samples=IDS, variants=table).with_covariates(AGE)[:30]
    with pytest.raises(ValueError, match=r"X.align\(model\)"):
        model.predict(other)
    with pytest.warns(sl.DoubtfulDataWarning) as caught:
        aligned = other.align(model)
    effects = np.abs(model.coef_[1:])
    (message,) = (str(own.message) for own in caught)
    assert "2 of the 4 variants" in message
    assert f"{effects[[0, 2]].sum() / effects.sum():.1%}" in message
    known = np.where(np.isin(np.arange(8), [4, 7]), COUNTS, np.nan)
    filled = np.where(np.isnan(known), np.nanmean(COUNTS, axis=0), known)
    expected = np.column_stack([AGE, filled])[:30] @ model.coef_ + model.intercept_
    assert_allclose(pickle.loads(pickle.dumps(aligned)).call_rates(), aligned.call_rates())
    assert_allclose(model.predict(aligned), expected)
    assert aligned.variants["id"].tolist() == NAMES
    assert np.isnan(aligned.allele_frequencies()[0]) and aligned.call_rates()[0] == 0


def test_a_whole_cohort_is_aligned_in_silence_and_a_covariate_is_never_made_up():
    model = sl.LHACLasso(0.3).fit(G.with_covariates(AGE), Y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        aligned = G[:, ::-1].with_covariates(AGE).align(model)
    assert_array_equal(aligned, G.with_covariates(AGE))
    with pytest.raises(ValueError, match=r"covariates \['age'\]"):
        G.align(model)
    with pytest.raises(ValueError, match="fitted on Genotypes"):
        G.align(sl.LHACLasso().fit(np.nan_to_num(COUNTS), Y))
