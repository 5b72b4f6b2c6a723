#!/usr/bin/env bash
# Installs the peers into the active environment: R and its packages from conda-forge, which has glmnet 5,
# and the rest with pip. It needs micromamba, and root for the headers that skggm is built against.
set -e
apt-get update
apt-get install -y --no-install-recommends liblapack-dev libopenblas-dev
micromamba create -y -p "$VIRTUAL_ENV/r" -c conda-forge "r-glmnet>=5" r-glasso r-domc r-qgraph
pip install cython setuptools wheel pandas matplotlib ipython skglm celer glum glmstar liblinear-multicore \
    scikit-survival pybiglasso gglasso "dask[array,dataframe,distributed]"
pip install --no-deps adelie  # its pin on NumPy is older than it needs
pip install --no-deps --no-build-isolation skggm
