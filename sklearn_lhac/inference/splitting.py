"""Inference by sample splitting: select on one half of the rows, and test on the other.

The test half has had no part in the selection, so its Wald tests are valid if the selection has
kept the terms that matter. A term that was not selected is tested as an addition to those that
were. The halves then swap their roles, and all is repeated on other splits.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.moments import column_moments
from sklearn_lhac._paths.parallel import Stretch, Workers
from sklearn_lhac._paths.progress import progress_bar
from sklearn_lhac._paths.subsets import fit_subsets
from sklearn_lhac._problems.fits import Watcher
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.terms import Terms
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.estimators.base import Estimator, schema_of
from sklearn_lhac.exceptions import BiasWarning, SeparationWarning, quietly, warn
from sklearn_lhac.selection.folds import dealt
from sklearn_lhac.selection.searcher import PathSearch

from .additions import Additions
from .clusters import splits_by_groups
from .contrasts import Contrasts
from .p_values import aggregate, two_sided
from .sample import INFORMATIVE, Sample
from .wald import Estimates, UnpenalizedFit

# The informative observations that a test half must have for each coefficient. Least squares only
# loses precision with fewer, while other likelihoods also exaggerate their coefficients.
ROWS_PER_SQUARES_TERM, ROWS_PER_TERM = 2, 5
TOL = 1e-8  # of a test half's fit; a last Newton step follows


class Splits(NamedTuple):
    number: int
    random_seed: int
    n_jobs: int | None


class Half(NamedTuple):
    estimates: Estimates
    p_values: Array  # corrected for the number of terms that were selected, and 1 for the rest
    is_separated: bool
    is_cut: bool = False  # whether the selection was too large to be tested whole


@dataclass
class HalfTask:
    """Paths 2 k and 2 k + 1 select on the two halves of split k. `spreads` are the terms'."""

    estimator: Estimator
    given: Given
    sample: Sample
    contrasts: Contrasts
    spreads: Array
    random_seed: int

    def is_selecting(self, number: int) -> Array:
        """Clusters stay whole. Without them, classes and events are split evenly."""
        (split, half), sample = divmod(number, 2), self.sample
        generator = np.random.default_rng([self.random_seed, split])
        if sample.clusters is not None:
            return np.asarray(
                generator.permutation(sample.clusters.max() + 1)[sample.clusters] % 2 == half
            )
        kinds = sample.settings.family.kinds_of_rows(sample.rows.target)
        return np.asarray(dealt(kinds, 2, generator) == half)

    def fit(self, number: int, control: Control) -> Estimator:
        """On the half that selects."""
        is_selecting, groups = self.is_selecting(number), {}
        if self.sample.clusters is not None and splits_by_groups(self.estimator):
            groups = {"groups": self.sample.clusters[is_selecting]}
        half = self.given.take(self.sample.places[is_selecting], np.shape(self.given.X)[0])
        with quietly():  # a selection need not be exact
            return _selecting_fit(self.estimator, half.X, half.y, half.keywords() | groups)

    def judge(self, fitted: Estimator, stretch: Stretch, control: Control, _: Watcher) -> Half:
        test = self.sample.take(~self.is_selecting(stretch.path))
        columns, is_cut = self.within_reach(self.importances(fitted), test)
        return self.test(test, columns, control)._replace(is_cut=is_cut)

    def importances(self, fitted: Estimator) -> Array:
        """For each column of X, its largest standardised coefficient."""
        own, terms = Terms(schema_of(fitted)), self.contrasts.terms
        sizes = np.maximum.reduceat(np.abs(np.atleast_2d(fitted.coef_)).max(axis=0), own.firsts)
        importances = sizes * np.maximum.reduceat(self.spreads, terms.firsts)
        importances[terms.columns[self.sample.settings.penalty.free()]] = np.inf
        return np.asarray(importances)

    def within_reach(self, importances: Array, test: Sample) -> tuple[Array, bool]:
        """The most important columns that the test half can bear, and whether that is not all."""
        family, contrasts = test.settings.family, self.contrasts
        each = ROWS_PER_SQUARES_TERM if family.is_quadratic else ROWS_PER_TERM
        room = test.informative_count() / each / (test.n_outputs if family.couples_outputs else 1)
        ranked = np.argsort(-importances, kind="stable")[: np.count_nonzero(importances)]
        widths = np.bincount(contrasts.terms.columns[contrasts.kept], minlength=len(importances))
        fits = (widths[ranked].cumsum() <= room) | np.isinf(importances[ranked])
        return ranked[fits], not fits.all()

    def test(self, test: Sample, columns: Array, control: Control) -> Half:
        kept, asked, terms = self.contrasts.kept, self.contrasts.asked, self.contrasts.terms
        is_selected = np.isin(terms.columns[kept], [*columns, *self.contrasts.constant])
        fit = UnpenalizedFit(test, kept[is_selected], self.contrasts.intercept, control, TOL)
        values, variances = np.zeros((2, test.n_outputs, len(terms.columns)))
        inflation, selected = _inflation(fit), kept[is_selected]
        values[:, selected], variances[:, selected], freedom = fit.estimates()
        others = kept[~is_selected & np.isin(terms.columns[kept], terms.columns[asked])]
        widths = np.bincount(terms.columns[others])[terms.columns[others]]
        for width in np.unique(widths):
            blocks = others[widths == width].reshape(-1, width)
            values[:, blocks], variances[:, blocks] = Additions(fit).add(blocks)
        estimates = Estimates(values[:, asked], inflation * variances[:, asked], freedom)
        is_tested = np.isin(asked, selected)
        corrected = np.minimum(test.n_outputs * is_tested.sum() * two_sided(estimates), 1)
        return Half(estimates, np.where(is_tested, corrected, 1), fit.is_separated)


def _selecting_fit(estimator: Estimator, X: Any, y: Any, rows: dict[str, Any]) -> Any:
    """A search that estimates a negative binomial's theta is repeated at the theta that it found.

    On wide data such a path leaps from a few columns to an overfitted Poisson model. The first
    search then stops short of effects that matter, which would bias the tests of their correlates.
    """
    fitted = clone(estimator).fit(X, y, **rows)
    fixed = {
        name: fitted.theta_
        for name, value in estimator.get_params().items()
        if name.endswith("__theta") and value == "auto"
    }
    if fixed and isinstance(fitted, PathSearch):
        return clone(estimator).set_params(**fixed).fit(X, y, **rows)
    return fitted


def _inflation(fit: UnpenalizedFit) -> float:
    """What allows for the degrees of freedom of a large selection, unless a dispersion has."""
    count = fit.sample.informative_count()
    if count < fit.parameters + 1:
        raise ValueError(
            f"A half has {count:g} {INFORMATIVE}, which is too few to test the intercept and the "
            "unpenalised features on."
        )
    has_allowed = fit.sample.settings.family.has_dispersion and not fit.sample.robust
    return 1.0 if has_allowed else count / (count - fit.parameters)


def _pooled(halves: list[Half]) -> Estimates:
    """The mean of each split's two independent halves, and then the median over the splits.

    A half that does not determine a coefficient is left out. The median varies less than a single
    split's mean does, so the median of their variances errs on the safe side.
    """
    shape = len(halves) // 2, 2, *halves[0].p_values.shape
    values, variances, freedoms = map(np.array, zip(*(own.estimates for own in halves)))
    variances *= 1 + 2 / np.maximum(freedoms - 2, 1)[:, None, None]  # as Student's distribution has
    is_known = np.isfinite(variances)
    counts, values, variances = (
        np.where(is_known, own, 0).reshape(shape).sum(axis=1) for own in (1, values, variances)
    )
    values = np.ma.array(values / np.maximum(counts, 1), mask=counts == 0)
    variances = np.where(counts, variances / np.maximum(counts, 1) ** 2, np.inf)
    return Estimates(np.ma.median(values, axis=0).filled(0), np.median(variances, axis=0))


def split_inference(
    estimator: Estimator, given: Given, sample: Sample, contrasts: Contrasts, splits: Splits
) -> tuple[Estimates, Array]:
    """The estimates, and the p-values that hold for all terms together."""
    if estimator.get_params().get("verbose", 0) is None:  # one bar shows all halves
        estimator = clone(estimator).set_params(verbose=0)
    bar = progress_bar(None, "infer", 2 * splits.number)
    with thread_budget(busy=False) as control:
        spreads = np.sqrt(column_moments(sample.rows.X, sample.rows.weight, control).variance)
        task = HalfTask(estimator, given, sample, contrasts, spreads, splits.random_seed)
        workers = Workers(splits.n_jobs, control, bar)
        halves = fit_subsets(task.fit, task.judge, 2 * splits.number, workers)
    if bar:
        bar.close()
    if (cuts := sum(own.is_cut for own in halves)) > splits.number:
        warn(
            f"In {cuts} of {len(halves)} halves more was selected than the other half could test, "
            "so only the largest terms were kept. If those miss some that matter, the intervals of "
            "their correlates may be wrong. A stronger penalty selects less, and so does a search "
            "with rule='1se' or max_features.",
            BiasWarning,
        )
    if (separated := sum(own.is_separated for own in halves)) > splits.number:
        warn(
            f"In {separated} of {len(halves)} halves the selected columns separate the data, so "
            "some coefficients have no estimate there, and their intervals are very wide.",
            SeparationWarning,
        )
    return _pooled(halves), aggregate(np.array([own.p_values for own in halves]))
