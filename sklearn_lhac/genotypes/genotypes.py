"""Genotypes in two bits per call, which every linear model takes as X."""

from __future__ import annotations

import os
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.storage import ALL
from sklearn_lhac._inputs.frames import is_frame
from sklearn_lhac._inputs.labels import column_names, listed
from sklearn_lhac.exceptions import DoubtfulDataWarning, warn

from .alignment import aligned
from .cohort import pack_counts
from .fileset import Fileset
from .panel import Panel
from .sample_ids import as_ids


def _selected(key: Any, size: int, axis: str) -> Array:
    key = [key] if isinstance(key, Integral) else key
    if not isinstance(key, slice):
        key = np.asarray(key) if len(key) else np.zeros(0, np.intp)
        if key.ndim != 1 or key.dtype.kind not in "biu":
            raise IndexError(f"The {axis} of Genotypes take a slice, integers or a mask.")
    return np.asarray(np.arange(size)[key])


def _row_labels(frame: Any) -> list[str] | None:
    """None for an unnamed index that only numbers the rows, in any order."""
    index = getattr(frame, "index", None)
    if index is None or index.nlevels > 1:
        return None
    labels = as_ids(index)
    is_count = index.name is None and set(labels) == set(as_ids(range(len(labels))))
    return None if is_count and index.dtype.kind in "iu" else labels


class Genotypes:
    """A matrix of samples by variants that holds the copies of allele 1 in two bits each.

    It is ``X`` for every linear model, path and search. :func:`read_plink` makes one from files.
    ``G[rows]`` and ``G[rows, columns]`` select by slices, integers or masks, and columns also by
    name. The result is always a ``Genotypes``, and shares the calls. ``numpy.asarray(G)`` decodes
    it to float64, with NaN for missing calls.

    A ``y``, weights or offsets that come as a Series or a frame with the samples' IDs are matched
    by those, and not by position.

    In a fit, a missing call counts as the variant's mean over the rows that are fitted, under their
    ``sample_weight``. The model uses the same means when it predicts.

    Parameters
    ----------
    counts : array or data frame of shape (n_samples, n_variants)
        0, 1 or 2 copies. NaN and masked entries are missing calls.
    missing : number or boolean array, default=-9
        The value that marks a missing call, or a mask that is true at each.
    samples, variants : array, optional
        Their IDs, or tables like the attributes. They default to a data frame's labels.

    Attributes
    ----------
    shape : tuple
        The numbers of samples and of columns, which are the covariates and the variants.
    samples : structured array
        ``family``, ``id``, ``father``, ``mother``, ``sex`` and ``phenotype``, which may be NaN, or
        a word.
    variants : structured array
        ``chromosome``, ``id``, ``centimorgans``, ``position``, ``allele1`` and ``allele2``.
    columns : array
        The name of each column. A variant whose ID is "." or is repeated is called
        ``chromosome:position:allele2:allele1``.

    Notes
    -----
    Each fold of a search, and each half in stability selection, computes its own means. A variant
    that is constant or wholly missing gets a coefficient of zero.

    Sample IDs are recognised by their values, in the index or under any heading. A sample without a
    row raises a ``ValueError``, and other samples' rows are left out. A model finds a variant whose
    ID is "." by its chromosome and position. Chromosome 23 is X, 24 is Y and 26 is MT.

    As in PLINK, a covariate of -9 is missing, unless its column has other values from -10 to -8.
    With ``groups``, each group that has only covariates is unpenalised; ``groups=10`` makes runs of
    ten variants, and a group of each covariate.

    Examples
    --------
    >>> from sklearn_lhac import Genotypes
    >>> G = Genotypes([[0, 2], [1, -9], [2, 1]], variants=["rs1", "rs2"])
    >>> G.with_covariates([[31], [52], [47]])[:2]
    Genotypes(2 samples, 2 variants, 1 covariates)
    """

    def __init__(
        self, counts: Any, missing: Any = -9, *, samples: Any = None, variants: Any = None
    ) -> None:
        if is_frame(counts):
            variants = column_names(counts) if variants is None else variants
            samples = _row_labels(counts) if samples is None else samples
        self._panel = Panel.of(pack_counts(counts, missing, samples, variants))

    def __getstate__(self) -> dict[str, Any]:
        return {f"_{name}": value for name, value in self._panel._asdict().items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._panel = Panel(*(state[f"_{name}"] for name in Panel._fields))

    @property
    def shape(self) -> tuple[int, int]:
        return self._panel.covariates.shape[1], len(self._panel.column_numbers())

    @property
    def ndim(self) -> int:
        return 2

    @property
    def samples(self) -> Array:
        return np.array(self._panel.roster().samples)

    @property
    def variants(self) -> Array:
        return self._panel.variants()

    @property
    def columns(self) -> Array:
        return self._panel.after_covariates(self._panel.cohort.names)

    @property
    def loc(self) -> ByID:
        """``G.loc[ids]`` and ``G.loc[ids, columns]`` select samples by their IDs, in that order.

        Where IDs repeat, give a list of pairs of the family and the ID.
        """
        return ByID(self)

    def allele_frequencies(self) -> Array:
        """Return the share of allele 1 among each variant's calls, or NaN if it has none."""
        counts = self._panel.call_counts()[:3]
        called = counts.sum(axis=0)
        return np.asarray(np.arange(3) @ counts / np.where(called, 2 * called, np.nan))

    def call_rates(self) -> Array:
        """Return the share of the samples that have a call, for each variant."""
        return np.asarray(self._panel.call_counts()[:3].sum(axis=0) / (len(self) or np.nan))

    def align(self, model: BaseEstimator) -> Genotypes:
        """Return these samples with the columns of a model that was fitted on other genotypes.

        A variant that is absent here, or has other alleles, gets missing calls, which the model
        counts as its training mean. One :class:`DoubtfulDataWarning` gives the shares of the
        model's variants and of its effect that are lost so. No calls are copied.

        Parameters
        ----------
        model : estimator
            A fitted linear model, or a search or wrapper around one.

        Returns
        -------
        Genotypes
            Swapped alleles stay as they are, for ``predict`` to turn round.
        """
        return holding(aligned(self._panel, model))

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        covariates = np.count_nonzero(self._panel.is_covariate())
        rest = f", {covariates} covariates" if covariates else ""
        return f"Genotypes({len(self)} samples, {self.shape[1] - covariates} variants{rest})"

    def __getitem__(self, key: Any) -> Genotypes:
        keys = [
            ALL if own is Ellipsis else own for own in (key if isinstance(key, tuple) else [key])
        ]
        if len(keys) not in (1, 2):
            raise IndexError("Genotypes has two axes: samples and columns.")
        (rows, columns), panel = [*keys, ALL][:2], self._panel
        if not (isinstance(rows, slice) and rows == ALL):
            panel = panel.take_rows(_selected(rows, len(self), "samples"))
        if not (isinstance(columns, slice) and columns == ALL):
            columns = _selected(self._by_name(columns), self.shape[1], "columns")
            panel = panel._replace(columns=panel.column_numbers()[columns])
        return holding(panel)

    def _by_name(self, key: Any) -> Any:
        names = [key] if isinstance(key, str) else key
        if not (np.iterable(names) and isinstance(next(iter(names), None), str)):
            return key
        place = {name: j for j, name in enumerate(self.columns)}
        if unknown := [name for name in names if name not in place]:
            raise KeyError(f"These genotypes have no columns {listed(unknown)}.")
        return [place[name] for name in names]

    def with_covariates(self, covariates: Any) -> Genotypes:
        """Return these genotypes with numeric columns before them, such as age, sex and ancestry.

        Models leave them unpenalised, unless ``penalty_factor`` names them.

        Parameters
        ----------
        covariates : data frame or array
            Its rows are matched to the samples by ID if a column or the index holds their IDs,
            under any heading. ``FID`` tells repeated IDs apart, and other samples' rows are left
            out. Without IDs, rows are matched by position. No value may be NaN or -9.

        Returns
        -------
        Genotypes
            It shares the calls with this one.
        """
        return holding(self._panel.with_covariates(covariates))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        storage = self._panel.storage()
        values = storage.with_fill(np.full(self.shape[1], np.nan)).gather()
        return np.asarray(values, dtype)


class ByID:
    """What `Genotypes.loc` indexes."""

    def __init__(self, genotypes: Genotypes) -> None:
        self.genotypes = genotypes

    def __getitem__(self, key: Any) -> Genotypes:
        ids, *columns = key if isinstance(key, tuple) else (key,)
        if not (isinstance(ids, slice) and ids == ALL):
            ids = panel_of(self.genotypes).roster().places(ids)
        return self.genotypes[(ids, *columns)]


def holding(panel: Panel) -> Genotypes:
    genotypes = Genotypes.__new__(Genotypes)
    genotypes._panel = panel
    return genotypes


def panel_of(X: Genotypes) -> Panel:
    return X._panel


def read_plink(prefix: Any) -> Genotypes:
    """Map a PLINK 1 fileset into memory, without reading its calls.

    Parameters
    ----------
    prefix : path or list of paths
        What precedes ``.bed``, ``.bim`` and ``.fam`` in the files' names. Several filesets, such as
        one for each chromosome, must list the same samples in the same order.

    Returns
    -------
    Genotypes
        The copies of allele 1, which is the fifth column of the ``.bim``. It pickles as the files'
        absolute path, so they must stay where they are.

    Notes
    -----
    The ``.bed`` must be in PLINK 1's variant-major format. For a ``.pgen`` or a sample-major file,
    the error gives the ``plink2`` command that converts it. The ``.bim`` and ``.fam`` may be
    separated by spaces or tabs, have quoted fields and any line ending, and be in UTF-8 or in
    UTF-16 with a byte-order mark. A phenotype of ``NA`` or -9 becomes NaN. So does 0 if the other
    values are 1 and 2, which PLINK reads as controls and cases. Phenotypes may also be words. A
    variant with a negative position is left out, as in PLINK, with a warning.

    Do not change the files while they are in use. Windows refuses to change or delete them until
    every ``Genotypes`` that maps them is gone. A fitted model does not depend on them.
    """
    prefixes = (
        [prefix]
        if isinstance(prefix, str | os.PathLike) or not np.iterable(prefix)
        else list(prefix)
    )
    if not prefixes or not all(isinstance(own, str | os.PathLike) for own in prefixes):
        raise TypeError(f"prefix must be a path or a non-empty list of paths, got {prefix!r}.")
    first, *others = filesets = tuple(map(Fileset.open, prefixes))
    for other in others:
        if not np.array_equal(first.samples[["family", "id"]], other.samples[["family", "id"]]):
            raise ValueError(
                f"{other.path('fam')} must list the same samples as {first.path('fam')}, in the "
                "same order. plink2 can select and sort them with --keep and --indiv-sort."
            )
    genotypes = holding(Panel.of(*filesets))
    is_kept = genotypes.variants["position"] >= 0
    if is_kept.all():
        return genotypes
    warn(
        f"The variants {listed(genotypes.columns[~is_kept].tolist())} have negative positions, by "
        "which a .bim excludes them. They are left out, as in PLINK.",
        DoubtfulDataWarning,
    )
    return genotypes[:, is_kept]
