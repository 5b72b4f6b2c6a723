"""
Recovering a graph, as GraphicalLasso does
==========================================

Both minimise the same objective, so they find the same graph.
"""

import time

import numpy as np
from matplotlib import pyplot
from sklearn.covariance import GraphicalLasso, empirical_covariance

from sklearn_lhac import SparseInverseCovariance

side, alpha = 12, 0.09
chain = np.eye(side, k=1) + np.eye(side, k=-1)
truth = np.eye(side**2) - 0.245 * (np.kron(chain, np.eye(side)) + np.kron(np.eye(side), chain))
X = np.random.default_rng(0).multivariate_normal(np.zeros(side**2), np.linalg.inv(truth), 4000)
X /= X.std(axis=0)
S = empirical_covariance(X)

pictures = {"the true grid": truth}
for model in (GraphicalLasso(alpha, enet_tol=1e-6), SparseInverseCovariance(alpha)):
    start = time.perf_counter()
    T = model.fit(X).precision_
    seconds = time.perf_counter() - start
    objective = np.sum(S * T) - np.linalg.slogdet(T)[1] + alpha * (np.abs(T).sum() - np.trace(T))
    pictures[f"{type(model).__name__}\n{seconds:.3f} s, objective {objective:.4f}"] = T

figure, axes = pyplot.subplots(1, 3, figsize=(10, 4.9), layout="constrained")
for ax, (title, T) in zip(axes, pictures.items()):
    ends = np.array(np.nonzero(np.triu(T, 1)))
    for pair, weight in zip(ends.T, np.abs(T[tuple(ends)]) / np.abs(np.triu(T, 1)).max()):
        ax.plot(*np.divmod(pair, side), color="C0" if truth[tuple(pair)] else "C3", lw=2.5 * weight)
    ax.set(title=title, aspect="equal", xticks=[], yticks=[])
key = [pyplot.Line2D([], [], color=colour) for colour in ("C0", "C3")]
figure.legend(
    key, ["true edge", "false edge"], title="width: strength", loc="outside lower center", ncols=2
)
pyplot.show()
