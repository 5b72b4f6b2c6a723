"""
Sparse text in a Pipeline
=========================

The vectoriser's sparse matrix goes straight to the classifier, and ``GridSearchCV`` tunes both. The
reviews are made up: a few words carry the verdict, and "not" reverses the word after it.
"""

import numpy as np
from matplotlib import pyplot
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from sklearn_lhac import LHACLogisticRegression

rng = np.random.default_rng(0)
verdicts = {"good": 1, "great": 2, "bad": -1, "awful": -2, "not good": -1, "not bad": 1}
filler, reviews, liked = [f"word{number}" for number in range(5000)], [], []
for _ in range(3000):
    said = rng.choice(list(verdicts), 3).tolist()
    words = said + [filler[number % 5000] for number in rng.zipf(1.2, 30)]
    reviews.append(" ".join(rng.permutation(words)))
    liked.append(sum(map(verdicts.get, said)) + rng.logistic(scale=0.5) > 0)

pipeline = Pipeline([("words", CountVectorizer()), ("model", LHACLogisticRegression())])
grid = {"words__ngram_range": [(1, 1), (1, 2)], "model__C": [0.02, 0.1, 1]}
search = GridSearchCV(pipeline, grid, cv=3, scoring="neg_log_loss").fit(reviews, liked)

terms, coef = search.best_estimator_[0].get_feature_names_out(), search.best_estimator_[1].coef_[0]
print(f"{search.best_params_} keeps {np.count_nonzero(coef)} of {len(terms)} terms")

largest = np.argsort(np.abs(coef))[-10:]
_, ax = pyplot.subplots(figsize=(6, 3.2), layout="constrained")
ax.barh(terms[largest], coef[largest])
ax.set_xlabel("log-odds of a liked product, per occurrence")
pyplot.show()
