"""Threads, processes, repeatability and Ctrl-C."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems import MODELS, gaussian_rows, make_data
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import sklearn_lhac as sl
from sklearn_lhac._core.runtime.control import helped_parts
from sklearn_lhac._runtime.threads import thread_budget

X, Y = make_data("logistic", n=6000, p=200)


def fit(seed=0, layout=np.asarray):
    return MODELS["logistic"](random_state=seed).fit(layout(X), Y).coef_


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_the_same_bits_for_any_number_of_threads(layout):
    with threadpool_limits(1):
        before, expected = helped_parts(), fit(layout=layout)
        assert helped_parts() == before
    with thread_budget() as control:
        if control.thread_limit < 2:
            pytest.skip("needs two cores")
    for _ in range(200):  # on a busy machine the helpers may not get a part at once
        np.testing.assert_array_equal(fit(layout=layout), expected)
        if helped_parts() > before + 20:
            return
    pytest.fail("no second thread ran")


def test_other_seeds_give_the_same_optimum():
    values = [
        MODELS["logistic"](random_state=s).fit(X, Y).objective_
        for s in (None, 1, np.random.RandomState(2))
    ]
    assert len(set(values)) > 1 and np.ptp(values) <= 1e-4 * min(values)


def test_fits_in_several_threads_leave_blas_as_it_was():
    before, expected = threadpool_info(), fit()
    with ThreadPoolExecutor(4) as pool:
        for coef in pool.map(fit, [0] * 8):
            np.testing.assert_array_equal(coef, expected)
    assert threadpool_info() == before


@pytest.mark.parametrize("user_api", ["blas", "openmp", None])
def test_threadpoolctl_limits_are_obeyed(user_api):
    if user_api and user_api not in {each["user_api"] for each in threadpool_info()}:
        pytest.skip("no such library can be limited here, as with Apple's Accelerate")
    with threadpool_limits(1, user_api), thread_budget() as control:
        assert control.thread_limit == 1


OTHER_BLAS = """
import ctypes, sys
from concurrent.futures import ThreadPoolExecutor
import numpy as np, threadpoolctl
ctypes.CDLL(sys.argv[1])
from sklearn_lhac import LHACLasso
from sklearn_lhac._runtime.threads import thread_budget
X, before = np.random.default_rng(0).normal(size=(3000, 300)), threadpoolctl.threadpool_info()
with ThreadPoolExecutor(3) as pool:
    list(pool.map(lambda _: LHACLasso(0.01).fit(X, X[:, 0]), range(9)))
with thread_budget() as control:
    assert control.thread_limit > 1
assert all(each in threadpoolctl.threadpool_info() for each in before)  # MKL loads more later
"""


@pytest.mark.parametrize("library", os.environ.get("SKLEARN_LHAC_OTHER_BLAS", "").split())
def test_blas_whose_limit_is_per_thread(library):
    """The variable lists library files, such as an OpenBLAS built on OpenMP, or MKL's runtime."""
    subprocess.run([sys.executable, "-c", OTHER_BLAS, library], check=True, cwd=os.sep)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*fork:RuntimeWarning")
def test_fit_after_fork():
    expected = fit()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(fit).get(timeout=120), expected)
    np.testing.assert_array_equal(fit(), expected)


def press_ctrl_c():
    if sys.platform == "win32":  # where os.kill would end the process
        signal.raise_signal(signal.SIGINT)
    else:
        os.kill(os.getpid(), signal.SIGINT)


ENDLESS = {"solver": "ista", "tol": 1e-13, "max_iter": None}


@pytest.mark.parametrize(
    ("model", "run"),
    [
        (sl.LHACLasso(1e-4), lambda model, X: model.fit(X, Y)),
        (sl.LHACLasso(), lambda model, X: sl.regularization_path(model, X, Y, n_jobs=2)),
        (sl.LHACLassoCV(alphas=[1e-4], n_jobs=2), lambda model, X: model.fit(X, Y)),
        (sl.SparseInverseCovariance(0.3), lambda model, X: model.fit(gaussian_rows(20, 1600))),
    ],
)
def test_ctrl_c_stops_a_fit_that_would_take_hours(model, run):
    before = vars(model.fit(X[:, :5], Y).set_params(**ENDLESS)).copy()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    threading.Timer(0.7, press_ctrl_c).start()
    with pytest.raises(KeyboardInterrupt):
        run(model, X * np.geomspace(1, 1e5, 200))
    assert vars(model).keys() == before.keys() and all(
        vars(model)[name] is before[name] for name in before
    )
    for _ in range(600):
        if not sl._core.runtime.control.running_fits():
            return
        time.sleep(0.1)
    pytest.fail("a worker is still fitting")
