"""Fitted objects that fill every private attribute, and questions whose answers depend on those.

Run this file under a release to store its objects and their answers.
"""

import io
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cohorts import draw_counts
from optional import optional
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_lhac as sl
from sklearn_lhac._problems import compact
from sklearn_lhac.genotypes.tables import VARIANT

Figure = optional("matplotlib.figure").Figure

FOLDER = Path(__file__).with_name("stored") / "rich"


def draw_numbers():
    rng = np.random.default_rng(0)
    return {"normal": rng.normal(size=(60, 30)), "calls": draw_counts(60, 12)}


def cases(normal, calls):
    """By name: a function that fits an object, and one that asks it questions."""
    X, noise, offset, place = normal[:, :4], normal[:, 4], normal[:, 5] / 4, np.arange(60)
    y = X[:, 0] + place % 3 + noise / 2
    labels, counts = np.array(["b", "c", "a"])[place % 3], np.round(np.exp(y / 2 + noise / 2))
    frame = pd.DataFrame(X, columns=list("wxyz")).assign(
        site=pd.Categorical(np.where(place % 7, labels, None), ["c", "b", "a"]),
        size=pd.Categorical.from_codes(place % 3, ["small", "medium", "large"], ordered=True),
    )
    numbers, targets = frame.iloc[:, :4], pd.DataFrame({"height": y, "weight": X[:, 1] - y})
    factors = {"categorical_features": "from_dtype", "ordered_features": "from_dtype"}
    variants = np.array([("1", f"rs{j}", 0, j + 1, "A", "G") for j in range(12)], VARIANT)
    G = sl.Genotypes(calls, variants=variants).with_covariates(numbers[["w"]])
    trait, turned = y + np.maximum(calls[:, 0], 0), G[:, ::-1]
    days = np.datetime64("2020-01-01") + np.round(50 * np.exp(-y / 2)).astype("m8[D]")
    survival = pd.DataFrame({"end": days, "event": place % 4 > 0})
    strata = pd.DataFrame({"sex": place % 2, "ward": np.where(place < 30, "east", "west")})
    rows, gaps = {"offset": offset, "strata": strata}, np.where(normal[:, 6:10] > 1.5, np.nan, X)
    path, search = sl.regularization_path, {"cv": 2}

    def of_genotypes(model):
        sl.write_scores(model, file := io.StringIO())
        return model.predict(turned), file.getvalue()

    def of_factors(model):
        table = model.coef_table(all=True)
        return model.predict(frame), model.coef_names_, str(table[["name", "level"]].tolist())

    def of_cox(model):
        turned_strata = strata[["ward", "sex"]]
        curves = model.predict_survival_function(X, days[:3], turned_strata, offset)
        return curves, model.score(X, survival, **rows)

    def of_offset(model):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model.score(X, counts)
        kinds = [own.category.__name__ for own in caught]
        return model.predict(X, offset), model.score(X, counts, offset=offset), kinds

    def of_targets(model):
        return model.predict(numbers), model.coef_table()["target"], model.active_groups_

    def of_graph(model):
        return model.score(gaps), model.edges()["partial_correlation"]

    def last(ask):
        return lambda found: ask(found.estimator(-1))

    def drawn(found):
        return len(found.plot(Figure().subplots()).get_yticks())

    cox, logistic = sl.LHACCoxRegression(0.01), sl.LHACLogisticRegression(alpha=0.5)
    lasso, tasks = sl.LHACLasso(0.01, **factors), sl.LHACGroupLasso(0.1)
    ranks = sl.SparseInverseCovariance(missing="pairwise", correlation="kendall")
    scaled = Pipeline([("scale", StandardScaler()), ("model", sl.LHACLasso())])
    settings = {"scale__with_std": [True, False], "model__alpha": [0.01, 0.1]}
    return {
        "genotypes": (lambda: sl.LHACLasso(0.05).fit(G, trait), of_genotypes),
        "genotype search": (lambda: sl.LHACLassoCV(alphas=4, **search).fit(G, trait), of_genotypes),
        "genotype path": (lambda: path(sl.LHACLasso(), G, trait, grid=3), last(of_genotypes)),
        "stored genotypes": (lambda: G[5:20, 2:], lambda own: (np.asarray(own), own.columns)),
        "factors": (lambda: lasso.fit(frame, y), of_factors),
        "factor search": (
            lambda: sl.PathSearchCV(sl.Relaxed(lasso), grid=3, **search).fit(frame, y),
            of_factors,
        ),
        "factor path": (lambda: path(sl.Reweighted(lasso), frame, y, grid=3), last(of_factors)),
        "cox": (lambda: cox.fit(X, survival, **rows), of_cox),
        "cox path": (lambda: path(cox, X, survival, grid=6, **rows), last(of_cox)),
        "cox search": (
            lambda: sl.PathSearchCV(cox, grid=3, **search).fit(X, survival, **rows),
            of_cox,
        ),
        "tweedie": (
            lambda: sl.LHACTweedieRegressor(0.01, power=1.5).fit(X, counts, offset=offset),
            of_offset,
        ),
        "theta path": (
            lambda: path(sl.LHACNegativeBinomialRegressor(), X, counts, grid=3, offset=offset),
            last(of_offset),
        ),
        "targets": (lambda: tasks.fit(numbers, targets), of_targets),
        "target path": (lambda: path(tasks, numbers, targets, grid=3), last(of_targets)),
        "compact path": (
            lambda: path(logistic, normal, labels, grid=3, eps=0.8),
            lambda found: (found.predict(normal), found.estimator(2).coef_, found.coefs),
        ),
        "compact search": (
            lambda: sl.LHACLogisticRegressionCV(Cs=[0.01, 0.1], **search).fit(normal, y > 1),
            lambda model: (model.predict_proba(normal), model.coefs_paths_, model.scores_),
        ),
        "one against the rest": (
            lambda: sl.LHACLogisticRegression(solver="liblinear").fit(X, labels).sparsify(),
            lambda model: (model.predict_proba(X), model.predict(X)),
        ),
        "ranks": (lambda: ranks.fit(gaps), of_graph),
        "rank path": (lambda: path(ranks, gaps, grid=3), last(of_graph)),
        "joint path": (
            lambda: path(sl.JointSparseInverseCovariance(), X, labels, grid=3),
            last(lambda model: (model.score(X, labels), model.precisions_)),
        ),
        "stable factors": (
            lambda: sl.StabilitySelection(lasso, n_pairs=3, expected_false=3).fit(frame, y),
            lambda model: (list(model.transform(frame)), drawn(model)),
        ),
        "inference": (
            lambda: sl.infer(sl.LHACLogisticRegression(C=np.inf), numbers, y > 1),
            lambda found: (found.to_frame()["odds_ratio"].to_numpy(), drawn(found)),
        ),
        "gaps": (
            lambda: sl.LHACLasso(0.01, missing="indicator").fit(gaps, y),
            lambda model: (model.predict(gaps[::-1]), model.coef_names_),
        ),
        "pipeline search": (
            lambda: sl.PathSearchCV(scaled, settings, keep=True, **search).fit(numbers, y),
            lambda model: (
                model.predict(numbers),
                model.coef_table()["name"],
                model.path_.predict(numbers),
                model.path_.estimator(0).predict(numbers),
                model.cv_predictions_,
            ),
        ),
        "validation": (
            lambda: sl.validate(logistic, X, y > 1, cv=3),
            lambda found: (found.to_frame().to_numpy(), len(found.plot(Figure().subplots()).lines)),
        ),
        "bootstrap": (
            lambda: sl.bootstrap(lasso, frame, y, n_resamples=5),
            lambda found: (found.to_frame()["frequency"].to_numpy(), drawn(found)),
        ),
    }


if __name__ == "__main__":
    compact.MOST_DENSE_ENTRIES = 0  # so that small coefficients are kept compact
    numbers, stored = draw_numbers(), {}
    for name, (fit, ask) in cases(**numbers).items():
        content = pickle.dumps(fit(), protocol=4)  # before a question fills anything in
        stored[name] = content, ask(pickle.loads(content))
    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / f"{sl.__version__}.pickle").open("xb") as file:
        pickle.dump((numbers, stored), file, protocol=4)
