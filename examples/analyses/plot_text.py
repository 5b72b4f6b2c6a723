"""
A text classifier
=================

The vectoriser's sparse matrix goes straight to the classifier, and one search tunes both. It
reads the texts once in each fold for each range of n-grams, however many penalties it tries. The
reviews are made up: a few words carry the verdict, and "not" reverses the word after it.
"""

import numpy as np
from matplotlib import pyplot
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.pipeline import Pipeline

from sklearn_lhac import LHACLogisticRegression, PathSearchCV, validate

rng = np.random.default_rng(0)
verdicts = {"good": 1, "great": 2, "bad": -1, "awful": -2, "not good": -1, "not bad": 1}
filler, reviews, liked = [f"word{number}" for number in range(5000)], [], []
for _ in range(3000):
    said = rng.choice(list(verdicts), 3).tolist()
    words = said + [filler[number % 5000] for number in rng.zipf(1.2, 30)]
    reviews.append(" ".join(rng.permutation(words)))
    liked.append(sum(map(verdicts.get, said)) + rng.logistic(scale=0.5) > 0)

pipeline = Pipeline([("words", CountVectorizer()), ("model", LHACLogisticRegression())])
grid = {"words__ngram_range": [(1, 1), (1, 2)], "model__C": np.logspace(-2, 1, 10)}
search = PathSearchCV(pipeline, grid, scoring="neg_log_loss").fit(reviews, liked)

table = search.coef_table()
print(f"{search.best_params_} keeps {len(table)} of {search.coef_.size} terms")
print(validate(search, reviews, liked, cv=3).to_frame().round(3))

largest = table[np.argsort(np.abs(table["coefficient"]))[-10:]]
_, ax = pyplot.subplots(figsize=(6, 3.2), layout="constrained")
ax.barh(largest["name"], largest["coefficient"])
ax.set_xlabel("log-odds of a liked product, per occurrence")
pyplot.show()
