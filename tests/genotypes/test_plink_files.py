"""Reading PLINK filesets as people have them, and refusing broken ones by name."""

import gc
import pickle
from pathlib import Path

import numpy as np
import pytest
from cohorts import assert_decodes_to, bim_rows, draw_counts, fam_rows, write_plink
from problems import DATA

import sklearn_lhac as sl
from sklearn_lhac.genotypes.genotypes import panel_of

COUNTS = draw_counts(103, 60)


@pytest.fixture
def prefix(tmp_path):
    return write_plink(tmp_path / "cohort.v1", COUNTS)


def rewrite(prefix, suffix, change):
    path = Path(f"{prefix}.{suffix}")
    path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize("n", [1, 4, 5, 6, 7])
def test_any_number_of_samples(n, tmp_path):
    assert_decodes_to(sl.read_plink(write_plink(tmp_path / "few", COUNTS[:n])), COUNTS[:n])


def test_the_tables(prefix):
    G = sl.read_plink(f"{prefix}.bed")
    assert G.shape == COUNTS.shape and G.columns[7] == "rs7"
    assert G.samples[5].tolist() == ("f2", "s5", "0", "0", 2, 1.25)
    assert G.variants[7].tolist() == ("1", "rs7", 0.0, 107, "A", "G")


@pytest.mark.parametrize(
    ("name", "shape", "missing", "total"),
    [
        ("LCT", (503, 607), 3, 130_298),
        ("some_missing", (100, 100), 2182, 15_176),
        ("regenie_example", (500, 1000), 0, 149_712),
    ],
)
def test_real_files_decode_as_in_bed_reader(name, shape, missing, total):
    if not (folder := DATA / "references").exists():
        pytest.skip("needs the reference files; set SKLEARN_LHAC_DATA")
    values = np.asarray(sl.read_plink(folder / name))
    assert (values.shape, np.isnan(values).sum(), np.nansum(values)) == (shape, missing, total)
    if (published := folder / f"{name}.val.npy").exists():
        np.testing.assert_array_equal(values, np.load(published))


def quoted(text):
    return b"\n".join(
        b" ".join(b'"%s"' % own for own in line.split()) for line in text.splitlines()
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(b" ", b"\t"),
        lambda text: b"  " + text.replace(b" ", b" \t  "),
        lambda text: text.replace(b"\n", b" \r\n"),
        lambda text: text.replace(b" ", b"\t").replace(b"\n", b"\t\r"),
        lambda text: b"\xef\xbb\xbf" + text.rstrip(),
        lambda text: text.decode().encode("utf-16"),
        lambda text: b"# a comment\n\n" + text + b"\n\n",
        quoted,
    ],
)
def test_text_as_people_save_it(change, prefix):
    expected = sl.read_plink(prefix)
    for suffix in "bim", "fam":
        rewrite(prefix, suffix, change)
    G = sl.read_plink(prefix)
    assert G.samples.tolist() == expected.samples.tolist()
    assert G.variants.tolist() == expected.variants.tolist()


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("NA -9 -9.0 nan 0 1.5", [np.nan] * 4 + [0, 1.5]),
        ("1 2 0 -9 1 2", [1, 2, np.nan, np.nan, 1, 2]),
        ("1 0 0 1 1 0", [1, 0, 0, 1, 1, 0]),
    ],
)
def test_missing_phenotypes(written, read, tmp_path):
    fam = [[*row[:5], own, "7"] for row, own in zip(fam_rows(6), written.split())]
    G = sl.read_plink(write_plink(tmp_path / "few", COUNTS[:6], fam=fam))
    np.testing.assert_array_equal(G.samples["phenotype"], read)


def test_awkward_ids_give_distinct_columns(tmp_path):
    bim, fam = bim_rows(5), fam_rows(3)
    bim[0][1] = bim[1][1] = "."
    bim[2][1], bim[4], bim[0][3], fam[1][1] = "rs3", bim[3], "1e+05", '"Ann Lee"'
    G = sl.read_plink(write_plink(tmp_path / "few", COUNTS[:3, :5], bim, fam))
    assert list(G.columns) == ["1:100000:G:A", "1:101:G:A", "1:102:G:A", "1:103:G:A", "1:103:G:A#2"]
    assert G.samples["id"][1] == "Ann Lee"


def test_one_fileset_for_each_chromosome(tmp_path):
    first = write_plink(tmp_path / "chr1", COUNTS[:, :25])
    second = write_plink(tmp_path / "chr2", COUNTS[:, 25:], bim_rows(35, 25))
    G = sl.read_plink([first, second])
    assert_decodes_to(G, COUNTS)
    assert_decodes_to(G[::2, ["rs40", "rs2"]], COUNTS[::2, [40, 2]])
    del G  # Windows refuses to overwrite a file that is mapped
    write_plink(second, COUNTS[:, 25:], fam=fam_rows(103)[::-1])
    with pytest.raises(ValueError, match=r"chr2\.fam must list the same samples as .*chr1\.fam"):
        sl.read_plink([first, second])


@pytest.mark.parametrize(
    "fit",
    [
        sl.LHACLasso(0.05).fit,
        sl.LHACLassoCV(alphas=[1, 0.1], cv=2, n_jobs=2).fit,
        lambda G, y: sl.regularization_path(sl.LHACLasso(), G, y, grid=12),
    ],
    ids=["fit", "search", "path"],
)
@pytest.mark.filterwarnings("ignore:.*scored best at")
def test_a_fit_leaves_no_file_mapped(fit, tmp_path):
    """Windows could not delete or replace such a file until the next garbage collection."""
    prefix = write_plink(tmp_path / "köhorte 群", COUNTS)
    gc.disable()
    try:
        fitted = fit(sl.read_plink(prefix), np.sin(np.arange(len(COUNTS))))
        assert not [own for own in gc.get_objects() if is_map_in(own, tmp_path)]
        Path(f"{prefix}.bed").unlink()
    finally:
        gc.enable()
    assert np.isfinite(fitted.predict(sl.read_plink(write_plink(prefix, COUNTS)))).all()


def is_map_in(value, folder):
    return type(value) is np.memmap and str(folder) in str(value.filename)


def without_lines(count):
    return lambda text: b"\n".join(text.splitlines()[:-count])


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        ("bed", lambda data: b"\x1f\x8b" + data[2:], "magic number"),
        ("bed", lambda data: data[:2] + b"\0" + data[3:], "sample-major"),
        ("bed", lambda data: data[:2] + b"\x10" + data[3:], "plink2 --pfile"),
        ("bed", lambda data: data[:-1], "truncated"),
        ("bed", lambda data: b"", "empty"),
        ("bed", lambda data: data + b"\0", "too long"),
        ("bim", without_lines(1), "suit a .bim of 60 variants"),
        ("fam", without_lines(9), "suit a .fam of 101 to 104 samples"),
        ("fam", without_lines(1), "has calls for more"),
        ("fam", lambda text: text + b"f s 0 0 0 1\n", "has calls for fewer"),
        ("fam", lambda text: b"FID IID PAT MAT SEX PHENO\n" + text, "line 1.*no header"),
        ("fam", lambda text: text.replace(b"s7 0", b"s7"), "line 8: there are 5 fields"),
        ("fam", lambda text: text.replace(b"s7", b"J\xf6rg"), "line 8.*UTF-8"),
        ("fam", lambda text: text.replace(b"0.25", b"0,25"), "line 2.*phenotype"),
        ("bim", lambda text: text.replace(b" ", b","), "line 1: there are 1 fields"),
        ("bim", lambda text: text.replace(b" 107 ", b" x "), "line 8.*position"),
        ("bim", lambda text: b"\n", "empty"),
    ],
)
def test_a_broken_file_is_named_with_its_fault(suffix, change, message, prefix):
    rewrite(prefix, suffix, change)
    with pytest.raises(ValueError, match=message) as caught:
        sl.read_plink(prefix)
    assert f"{prefix}.{suffix}" in str(caught.value)


def test_absent_files_and_plink_2(prefix, tmp_path):
    Path(f"{prefix}.bim").unlink()
    with pytest.raises(FileNotFoundError, match=r"cohort\.v1\.bim"):
        sl.read_plink(prefix)
    (tmp_path / "new.pgen").touch()
    for name in "new", "new.pgen":
        with pytest.raises(ValueError, match=r"plink2 --pfile \S*new .*--make-bed"):
            sl.read_plink(tmp_path / name)
    for wrong in None, [], [3]:
        with pytest.raises(TypeError, match="prefix"):
            sl.read_plink(wrong)


def test_mutated_files_are_read_or_refused_by_name(tmp_path):
    prefix, outcomes = write_plink(tmp_path / "few", COUNTS[:10, :6]), set()
    files = {own: own.read_bytes() for own in sorted(tmp_path.iterdir())}
    for seed in range(600):
        rng, path = np.random.default_rng(seed), list(files)[seed % 3]
        data = bytearray(files[path])
        for _ in range(rng.integers(1, 4)):
            at, letters = rng.integers(len(data) + 1), list(b' \t\n\r"#.-9e\0\xff{')
            data[at : at + rng.choice([0, 1, 1, 30])] = rng.choice(
                letters, rng.integers(3)
            ).tolist()
        path.write_bytes(data)
        try:
            G = sl.read_plink(prefix)
            assert np.asarray(G).shape == (len(G.samples), len(set(G.columns)))
            outcomes.add("read")
            del G
        except ValueError as error:
            assert str(path) in str(error)
            outcomes.add("refused")
        path.write_bytes(files[path])
    assert outcomes == {"read", "refused"}


def test_it_pickles_as_its_path(tmp_path):
    counts = draw_counts(400, 300)
    prefix = write_plink(tmp_path / "cohort", counts)
    G = sl.read_plink(prefix)
    assert G.columns[0] == "rs0"
    stored = pickle.dumps(G)
    assert len(stored) < 1000
    assert len(pickle.dumps(panel_of(G).storage())) < counts.size / 10
    assert_decodes_to(pickle.loads(stored), counts)
    rewrite(prefix, "bim", lambda text: text.replace(b"rs7 ", b"rs07 "))
    with pytest.raises(ValueError, match=r"cohort\.bim has changed"):
        sl.LHACLasso().fit(pickle.loads(stored), counts[:, 0])


def test_tabs_and_spaces_in_one_line_part_fields_alike(prefix):
    expected = sl.read_plink(prefix)
    for gaps in "\t\t\t\t ", " \t\t\t\t", "\t \t \t":
        for suffix, rows in ("bim", bim_rows(60)), ("fam", [[*own, "7"] for own in fam_rows(103)]):
            lines = ["".join(map(str.__add__, row, [*gaps, "\t", ""])).rstrip() for row in rows]
            Path(f"{prefix}.{suffix}").write_text("\n".join(lines))
        G = sl.read_plink(prefix)
        assert G.samples.tolist() == expected.samples.tolist()
        assert G.variants.tolist() == expected.variants.tolist()


def test_between_tabs_an_id_may_hold_a_space(prefix):
    rewrite(prefix, "fam", lambda text: text.replace(b" ", b"\t").replace(b"\ts", b"\tsample "))
    assert sl.read_plink(prefix).samples[5].tolist() == ("f2", "sample 5", "0", "0", 2, 1.25)


def test_words_as_phenotypes_are_classes(tmp_path):
    words = ["NONE", "-9", *np.where(COUNTS[2:, 0] > 0, "coast", "inland")]
    fam = [[*row[:5], own] for row, own in zip(fam_rows(103), words)]
    G = sl.read_plink(write_plink(tmp_path / "cohort", COUNTS, fam=fam))
    assert all(map(np.isnan, G.samples["phenotype"][:2]))
    model = sl.LHACLogisticRegression().fit(G[2:], G[2:].samples["phenotype"])
    assert list(model.classes_) == ["coast", "inland"] and model.coef_[0, 0] < 0


def test_a_negative_position_excludes_a_variant(tmp_path):
    bim = bim_rows(60)
    bim[1][3], bim[5][3], bim[7][3] = "-1", "-9", "0"
    with pytest.warns(sl.DoubtfulDataWarning, match=r"\['rs1', 'rs5'\] have negative"):
        G = sl.read_plink(write_plink(tmp_path / "cohort", COUNTS, bim))
    assert_decodes_to(G, np.delete(COUNTS, [1, 5], axis=1))


def test_the_last_inbred_line_may_be_the_reference(tmp_path):
    counts = 2 * (COUNTS > 0)
    counts[-1] = 2
    with pytest.warns(sl.DoubtfulDataWarning, match="reference line"):
        assert_decodes_to(sl.read_plink(write_plink(tmp_path / "lines", counts)), counts)


@pytest.mark.parametrize(
    ("first", "second"), [("23", "X"), ("chrM", "26"), ("24", "chrY"), ("25", "PAR1"), ("02", "2")]
)
def test_a_chromosome_has_several_names(first, second, tmp_path):
    old, new = (
        sl.read_plink(
            write_plink(tmp_path / code, COUNTS, [[code, ".", *own[2:]] for own in bim_rows(60)])
        )
        for code in (first, second)
    )
    model = sl.LHACLasso(0.01).fit(old, COUNTS[:, 0])
    np.testing.assert_allclose(model.predict(new), model.predict(old))
