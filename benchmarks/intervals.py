"""How often the intervals of `infer` cover the truth, and how often it reports a false effect.

    python benchmarks/intervals.py [PATTERN ...] [--repeats N] [--write]

A pattern is matched against "method/family/design". Five coefficients are not zero; their places
and signs are drawn anew in each repeat, and so is X unless it is real.
"""

from __future__ import annotations

import argparse
import fnmatch
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from everyday import chain
from joblib import Parallel, delayed
from measure import write_table
from problems import linked_variants, lymphoma_genes
from scipy import special
from sklearn.base import clone

import sklearn_lhac as sl

TRUE, LEVEL = 5, 0.95
FALSE_SHARE = 0.1  # the nominal false discovery rate
TRIALS = 4  # behind each proportion of the binomial model
WALD_MULTIPLE = 10  # of the repeats, as that method is so quick


class Family(NamedTuple):
    """`size` is that of the true coefficients, on standardised columns. `weight` is each row's."""

    model: Any
    draw: Callable[[Any, np.ndarray], Any]
    size: float
    weight: int | None = None


def _survival(rng: Any, z: np.ndarray) -> np.ndarray:
    event, end = rng.exponential(np.exp(-z)), rng.exponential(3, len(z))
    return np.column_stack([np.minimum(event, end), event <= end])


def _classes(rng: Any, z: np.ndarray) -> np.ndarray:
    return (np.outer(z, [0, 1, -1]) + rng.gumbel(size=(len(z), 3))).argmax(axis=1)


def _claims(rng: Any, z: np.ndarray) -> np.ndarray:
    """A sum of Gamma claims, whose mean is exp(z) and whose variance is that to the 1.5."""
    return rng.gamma(rng.poisson(2 * np.exp(z / 2)), np.exp(z / 2) / 2)


FAMILIES = {
    "least squares": Family(sl.LHACLasso(), lambda rng, z: rng.normal(z), 0.5),
    "logistic": Family(
        sl.LHACLogisticRegression(), lambda rng, z: rng.random(len(z)) < special.expit(z), 0.7
    ),
    "Poisson": Family(sl.LHACPoissonRegressor(), lambda rng, z: rng.poisson(np.exp(z + 0.5)), 0.3),
    "Cox": Family(sl.LHACCoxRegression(), _survival, 0.5),
    "binomial": Family(
        sl.LHACBinomialRegressor(),
        lambda rng, z: rng.binomial(TRIALS, special.expit(z)) / TRIALS,
        0.35,
        TRIALS,
    ),
    "negative binomial": Family(
        sl.LHACNegativeBinomialRegressor(),
        lambda rng, z: rng.poisson(rng.gamma(2, np.exp(z + 1) / 2)),
        0.35,
    ),
    "multinomial": Family(sl.LHACLogisticRegression(), _classes, 0.5),
    "Gamma": Family(sl.LHACGammaRegressor(), lambda rng, z: rng.gamma(2, np.exp(z) / 2), 0.35),
    "Tweedie": Family(sl.LHACTweedieRegressor(power=1.5), _claims, 0.4),
    "Huber": Family(
        sl.LHACHuberRegressor(delta=1.5), lambda rng, z: z + rng.standard_t(3, len(z)), 0.6
    ),
}


DESIGNS: dict[str, Callable[[int], np.ndarray]] = {
    "tall independent": lambda seed: chain(500, 20, 0, seed),
    "tall correlated": lambda seed: chain(500, 20, 0.8, seed),
    "wide independent": lambda seed: chain(200, 250, 0, seed),
    "wide correlated": lambda seed: chain(200, 250, 0.8, seed),
    "real genes": lambda seed: lymphoma_genes(),
    "linked variants": lambda seed: linked_variants(),
}
METHODS = {
    "wald": (list(FAMILIES), [*list(DESIGNS)[:2], "real genes"]),
    "debiased": (list(FAMILIES)[:5], list(DESIGNS)),
    "split": (list(FAMILIES), list(DESIGNS)[:5]),
}


def problem(method: str, family: str, design: str, seed: int) -> tuple[Any, Any, Any, np.ndarray]:
    """The estimator, X, y and the true coefficients. Wald's method gets only 12 real columns."""
    (model, draw, size, _), rng = FAMILIES[family], np.random.default_rng([seed, 1])
    X = DESIGNS[design](seed)[:, : 12 if (method, design) == ("wald", "real genes") else None]
    coef = np.zeros(X.shape[1])
    coef[rng.choice(len(coef), TRUE, replace=False)] = rng.choice([-size, size], TRUE)
    y, truth = draw(rng, X @ coef), np.append(coef, -coef) if family == "multinomial" else coef
    if method == "wald":
        return clone(model).set_params(alpha=0), X, y, truth
    return sl.PathSearchCV(model, grid=12, eps=0.05, cv=3), X, y, truth


def trial(method: str, family: str, design: str, seed: int) -> np.ndarray:
    warnings.simplefilter("ignore")
    estimator, X, y, truth = problem(method, family, design, seed)
    options = {"n_splits": 5} if method == "split" else {}
    options["sample_weight"] = FAMILIES[family].weight
    found = sl.infer(estimator, X, y, method=method, level=LEVEL, **options)
    covers, is_found = (found.low <= truth) & (truth <= found.high), found.p_adjusted <= 1 - LEVEL
    is_zero, is_discovered = truth == 0, found.p_fdr <= FALSE_SHARE
    return np.array(
        [
            covers[is_zero].mean(),
            covers[~is_zero].mean(),
            is_found[is_zero].any(),
            is_found[~is_zero].mean(),
            (is_discovered & is_zero).sum() / max(is_discovered.sum(), 1),
        ]
    )


def rows(patterns: list[str], repeats: int) -> Iterator[dict[str, Any]]:
    with Parallel(-1) as pool:
        for method, (families, designs) in METHODS.items():
            seeds = range(repeats * (WALD_MULTIPLE if method == "wald" else 1))
            for case in ((method, family, design) for family in families for design in designs):
                if any(fnmatch.fnmatch("/".join(case), pattern) for pattern in patterns):
                    means = np.mean(pool(delayed(trial)(*case, seed) for seed in seeds), axis=0)
                    headings = (
                        "zeros covered",
                        "others covered",
                        "family-wise error",
                        "others found",
                        "false discoveries",
                    )
                    yield dict(zip(("method", "family", "design"), case)) | dict(
                        zip(headings, (100 * means).round(1))
                    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--write", action="store_true", help="rewrite the manual's table")
    args = parser.parse_args()
    write_table("intervals" if args.write else None, rows(args.patterns, args.repeats))
