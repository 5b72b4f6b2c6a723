#!/usr/bin/env bash
# Installs the peers: R's through Debian's packages (as root), the rest into the active environment.
set -e
apt-get update
apt-get install -y --no-install-recommends r-base-core r-cran-glmnet r-cran-glasso r-cran-domc \
    liblapack-dev libopenblas-dev
pip install cython setuptools wheel pandas matplotlib ipython skglm celer glum glmstar liblinear-multicore \
    scikit-survival pybiglasso hidimstat gglasso "dask[array,dataframe,distributed]"
pip install --no-deps adelie  # its pin on NumPy is older than it needs
pip install --no-deps --no-build-isolation skggm
