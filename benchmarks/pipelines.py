"""PathSearchCV beside GridSearchCV with scikit-learn's estimator, on pipelines for real data.

    python benchmarks/pipelines.py [--write] [names]

Each search has ten penalties and five folds. Only the two class names differ.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from measure import best_time, peak_memory, write_table
from problems import DATA, load
from scipy.stats import gmean
from sklearn import datasets
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer, TfidfVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    OneHotEncoder,
    PolynomialFeatures,
    SplineTransformer,
    StandardScaler,
)

import sklearn_lhac as sl

Job = tuple[list[Any], Any, Any]  # the earlier steps, X and y


def documents(counts: Any) -> list[str]:
    """The data has counts of words, so each word gets a name and is repeated."""
    rows = (np.repeat(row.indices, row.data.astype(int)) for row in counts.tocsr())
    return [" ".join(f"word{word}" for word in row) for row in rows]


def two_newsgroups() -> Job:
    counts, y = load("relathe")
    return [TfidfVectorizer()], documents(counts), y


def four_newsgroups() -> Job:
    counts, y = load("news20_counts")
    rows = np.flatnonzero(np.isin(y, [3, 4, 13, 14]))
    return [CountVectorizer(min_df=2), TfidfTransformer()], documents(counts[rows]), y[rows] % 2


def census() -> Job:
    X, y = load("corpus/adult")
    factors = [1, 3, 5, 6, 7, 8, 9, 13]
    frame = pd.DataFrame(X[:8000]).astype(dict.fromkeys(factors, str)).rename(columns=str)
    coding = (OneHotEncoder(handle_unknown="ignore"), factors)
    return [make_column_transformer(coding, remainder=StandardScaler())], frame, y[:8000]


def deaths() -> Job:
    cohort = np.load(DATA / "flchain.npz")
    steps = [SimpleImputer(add_indicator=True), SplineTransformer(), StandardScaler()]
    return steps, cohort["X"], cohort["event"].astype(int)


def digits() -> Job:
    X, y = datasets.load_digits(return_X_y=True)
    return [StandardScaler(), PCA(40)], X, y


def diabetes() -> Job:
    X, y = datasets.load_diabetes(return_X_y=True)
    return [PolynomialFeatures(include_bias=False), StandardScaler()], X, y / y.std()


def housing() -> Job:
    X, y = load("california_housing")
    return [SplineTransformer(knots="quantile"), StandardScaler()], X, y / y.std()


JOBS: dict[str, Callable[[], Job]] = {
    "Two newsgroups: tf-idf": two_newsgroups,
    "Four newsgroups: counts, tf-idf": four_newsgroups,
    "Breast cancer: scaling": lambda: (
        [StandardScaler()],
        *datasets.load_breast_cancer(return_X_y=True),
    ),
    "Census: one-hot coding, scaling": census,
    "Deaths: imputing, splines, scaling": deaths,
    "Leukaemia: scaling, 500 best genes": lambda: (
        [StandardScaler(), SelectKBest(k=500)],
        *load("leukemia_golub_raw"),
    ),
    "Ten digits: scaling, PCA": digits,
    "Diabetes: products, scaling": diabetes,
    "Housing: splines, scaling": housing,
}


def searches(steps: list[Any], y: np.ndarray) -> tuple[Any, Any]:
    if len(np.unique(y)) > 10:
        models, folds = (Lasso(), sl.LHACLasso()), KFold
        grid, scoring = {"model__alpha": np.logspace(-4, 0, 10)}, "r2"
    else:
        solver = "liblinear" if len(np.unique(y)) == 2 else "saga"
        kinds, folds = (LogisticRegression, sl.LHACLogisticRegression), StratifiedKFold
        models = tuple(kind(l1_ratio=1, solver=solver, random_state=0) for kind in kinds)
        grid, scoring = {"model__C": np.logspace(-2, 2, 10)}, "neg_log_loss"
    options = {"cv": folds(shuffle=True, random_state=0), "scoring": scoring}
    theirs, ours = (Pipeline([*make_pipeline(*steps).steps, ("model", own)]) for own in models)
    return GridSearchCV(theirs, grid, **options), sl.PathSearchCV(ours, grid, **options)


def rows(names: list[str]) -> Iterator[dict[str, Any]]:
    for name, job in JOBS.items():
        if names and not any(part in name for part in names):
            continue
        steps, X, y = job()
        pair = searches(steps, y)
        theirs, ours = (best_time(lambda own=own, X=X, y=y: own.fit(X, y), 3) for own in pair)
        yield {
            "pipeline": name,
            "GridSearchCV's seconds": theirs,
            "seconds": ours,
            "lead": theirs / ours,
            "MB": peak_memory(lambda own=pair[1], X=X, y=y: own.fit(X, y)) / 1e6,
            "its score": pair[0].best_score_,
            "score": pair[1].best_score_,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the names of the pipelines to run")
    parser.add_argument("--write", action="store_true", help="write the manual's table")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    table = write_table("pipelines" if arguments.write else None, rows(arguments.names))
    print(f"geometric mean of the leads: {gmean([row['lead'] for row in table]):.1f}")
