"""
A network, and how stable it is
===============================

Which of thirteen chemical measurements of Italian wines depend on each other directly? The data is
Forina's. The wines come from three cultivars, whose differences would pass for dependence, so we
first subtract each cultivar's means.
"""

from matplotlib import pyplot
from sklearn.datasets import load_wine
from sklearn.model_selection import KFold, cross_val_score

import sklearn_lhac as sl

X, cultivar = load_wine(return_X_y=True, as_frame=True)
X = X.rename(columns={"od280/od315_of_diluted_wines": "od_ratio"})
X -= X.groupby(cultivar).transform("mean")

search = sl.SparseInverseCovarianceCV(criterion="ebic", relax=True, standardize=True)
folds = KFold(shuffle=True, random_state=0)
print(f"held-out log-likelihood of a wine: {cross_val_score(search, X, cv=folds).mean():.1f}")
search.fit(X).plot_graph(layout="circle")

# %%
# The bootstrap repeats the choice of the penalty in each resample.

spread = sl.bootstrap(search, X, n_resamples=200)
print(spread.to_frame().query("frequency > 0.9").round(2))
spread.plot(max_rows=15)
pyplot.show()
