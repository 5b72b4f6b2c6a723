"""Making Genotypes from arrays, selecting from them, and adding covariates."""

import numpy as np
import pandas as pd
import pytest
from cohorts import assert_decodes_to, draw_counts, fam_rows, write_plink
from optional import optional

import sklearn_lhac as sl
from sklearn_lhac.genotypes.genotypes import panel_of

pl = optional("polars")

COUNTS = draw_counts(21, 9)
IS_MISSING, IDS = COUNTS == -9, [f"s{i}" for i in range(21)]
AGES = np.arange(21.0) + 30


@pytest.mark.parametrize(
    ("counts", "missing"),
    [
        (COUNTS, -9),
        (np.asfortranarray(COUNTS).astype(int), -9),
        (COUNTS.tolist(), -9),
        (np.where(IS_MISSING, 255, COUNTS.astype(int)).astype(np.uint8), 255),
        (np.where(IS_MISSING, np.nan, COUNTS), None),
        (np.where(IS_MISSING, None, COUNTS), -9),
        (np.ma.array(np.abs(COUNTS), mask=IS_MISSING), -9),
        (np.abs(COUNTS), IS_MISSING),
        (pd.DataFrame(COUNTS).astype("Int8").mask(IS_MISSING), -9),
    ],
)
def test_ways_to_mark_missing_calls(counts, missing):
    assert_decodes_to(sl.Genotypes(counts, missing), COUNTS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"counts": [[0, 1], [2, 3]]}, "has 3 in row 1 and column 1"),
        ({"counts": [[0.4]]}, "Dosages"),
        ({"counts": [["a"]]}, "must hold numbers"),
        ({"counts": [0, 1]}, "samples by variants"),
        ({"missing": 0}, "is a count"),
        ({"missing": IS_MISSING[1:]}, "boolean mask of shape"),
        ({"samples": IDS[1:]}, "samples has 20 IDs"),
    ],
)
def test_bad_counts(arguments, message):
    with pytest.raises(ValueError, match=message):
        sl.Genotypes(**{"counts": COUNTS} | arguments)


def test_selections_share_the_calls():
    G = sl.Genotypes(pd.DataFrame(COUNTS, IDS, list("abcdefghi"))).with_covariates(AGES)
    rows, whole = [7, 2, 2, -1], np.c_[AGES, COUNTS]
    part = G[rows, ...][1:, ["c", "covariate0", "a"]]
    assert_decodes_to(part, whole[rows[1:]][:, [3, 0, 1]])
    assert list(part.samples["id"]) == ["s2", "s2", "s20"] and list(part.variants["id"]) == [
        "c",
        "a",
    ]
    assert np.shares_memory(*(panel_of(own).storage().array.blocks[1] for own in (G, part)))
    assert_decodes_to(G[AGES > 40, 2], whole[AGES > 40, 2:3])
    assert G[[]].shape == (0, 10)
    for key, error in ((21, IndexError), ([0.5], IndexError), (np.s_[:, "z"], KeyError)):
        with pytest.raises(error):
            G[key]


def test_later_covariates_follow_the_earlier_and_may_differ_between_repeats():
    G = sl.Genotypes(COUNTS).with_covariates(AGES)[[4, 4, 1], [2, 0]].with_covariates([1, 2, 3])
    assert list(G.columns) == ["covariate0", "covariate1", "x1"]
    assert_decodes_to(G, np.c_[AGES[[4, 4, 1]], [1, 2, 3], COUNTS[[4, 4, 1], 1]])


TABLE = pd.DataFrame({"IID": [*IDS, "other"], "age": [*AGES, np.nan]}).sample(
    frac=1, random_state=0
)


@pytest.mark.parametrize(
    "covariates",
    [
        TABLE,
        TABLE.rename(columns={"IID": "#iid"}).assign(FID="unused"),
        TABLE.set_index("IID"),
        TABLE.set_index("IID").rename_axis(None)["age"],
        pl.DataFrame(TABLE.to_dict("list")),
        pd.DataFrame({"age": AGES}, np.arange(21)[::-1]),  # what a shuffle leaves is no ID
    ],
)
def test_covariates_are_matched_by_id_or_else_by_position(covariates):
    G = sl.Genotypes(COUNTS, samples=IDS).with_covariates(covariates)
    assert G.columns[0] == "age"
    assert_decodes_to(G, np.c_[AGES, COUNTS])


def test_ids_that_are_numbers_and_that_repeat_across_families(tmp_path):
    fam = [[f"{i // 2}", f"{i % 2 + 1}", *row[2:]] for i, row in enumerate(fam_rows(21))]
    G = sl.read_plink(write_plink(tmp_path / "cohort", COUNTS, fam=fam))
    table = pd.DataFrame({"FID": np.arange(21) // 2, "IID": np.arange(21) % 2 + 1.0, "age": AGES})
    assert_decodes_to(G.with_covariates(table[::-1]), np.c_[AGES, COUNTS])
    for ambiguous in table.drop(columns="FID"), table.drop(columns="FID")[:2]:
        with pytest.raises(ValueError, match=r"IDs \['1', '2'\] repeat"):
            G.with_covariates(ambiguous)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (TABLE[TABLE["IID"] != "s4"], r"no row for the samples \['s4'\]"),
        (TABLE.assign(age=np.nan), "NaN in column 'age'"),
        (TABLE.assign(sex="male"), "column 'sex'"),
        (TABLE.rename(columns={"age": "x0"}), "names of other columns"),
        (AGES[1:], "one row for each of the 21 samples"),
    ],
)
def test_bad_covariates(covariates, message):
    with pytest.raises(ValueError, match=message):
        sl.Genotypes(COUNTS, samples=IDS).with_covariates(covariates)
