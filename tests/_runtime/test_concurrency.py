"""Threads, processes, repeatability and Ctrl-C."""

import copy
import ctypes
import multiprocessing
import os
import signal
import sys
import sysconfig
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import sklearn
from children import in_a_child
from problems import MODELS, gaussian_rows, make_data
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import sklearn_lhac as sl
from sklearn_lhac._core.runtime import Control, helped_parts, running_fits
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._runtime.cgroups import cpu_quotas
from sklearn_lhac._runtime.crew import interruptibly, map_in_threads
from sklearn_lhac._runtime.threads import cores, thread_budget

X, Y = make_data("logistic", n=6000, p=200)


def fit(seed=0, layout=np.asarray):
    return MODELS["logistic"](random_state=seed).fit(layout(X), Y).coef_


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_the_same_bits_for_any_number_of_threads(layout):
    with threadpool_limits(1):
        before, expected = helped_parts(), fit(layout=layout)
        assert helped_parts() == before
    two_threads()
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


def test_budgets_that_many_threads_take_and_release_are_all_counted():
    def take_and_release(times):
        for _ in range(times):
            with thread_budget():
                pass

    before = threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(take_and_release, [10_000] * 4))
    assert threadpool_info() == before and running_fits() == 0


def fit_without_the_global_lock():
    fit()
    assert not sys._is_gil_enabled()


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="Python has the GIL")
def test_free_threaded_python_stays_so():
    in_a_child(fit_without_the_global_lock)


@pytest.mark.parametrize("user_api", ["blas", "openmp", None])
def test_threadpoolctl_limits_are_obeyed(user_api):
    if user_api and user_api not in {each["user_api"] for each in threadpool_info()}:
        pytest.skip("no such library can be limited here, as with Apple's Accelerate")
    with threadpool_limits(1, user_api), thread_budget() as control:
        assert control.thread_limit == 1


def fit_beside_another_blas(library):
    def its_limit():
        (own,) = (each for each in threadpool_info() if os.path.samefile(each["filepath"], library))
        return own["num_threads"]

    def fit_and_look(_):
        before = its_limit()
        with thread_budget() as control:
            assert control.thread_limit > 1 and its_limit() == 1 < before
            fit()
        assert its_limit() == before

    ctypes.CDLL(library)
    fit_and_look(None)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(fit_and_look, range(6)))
    with threadpool_limits(1, "blas"), thread_budget() as control:
        assert control.thread_limit == 1


@pytest.mark.parametrize("library", os.environ.get("SKLEARN_LHAC_OTHER_BLAS", "").split())
def test_blas_whose_limit_is_per_thread(library):
    """The variable lists the files of MKL and of an OpenBLAS on OpenMP; .ci/run sets it."""
    two_threads()
    in_a_child(fit_beside_another_blas, library)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*fork:RuntimeWarning")
def test_fit_after_fork():
    expected = fit()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(fit).get(timeout=120), expected)
    np.testing.assert_array_equal(fit(), expected)


ENDLESS = {"solver": "ista", "tol": 1e-13, "max_iter": None}
ENDLESS_FITS = {
    "fit": (sl.LHACLasso(1e-4), lambda model, X: model.fit(X, Y)),
    "path": (sl.LHACLasso(), lambda model, X: sl.regularization_path(model, X, Y, n_jobs=2)),
    "search": (sl.LHACLassoCV(alphas=[1e-4], n_jobs=2), lambda model, X: model.fit(X, Y)),
    "graph": (sl.SparseInverseCovariance(0.3), lambda model, X: model.fit(gaussian_rows(20, 1600))),
}
# Ten times the promised half second, as other tests share the cores. The fits would take hours.
DEADLINE_SECONDS = 5


def interrupt_endless_fits():
    def press_ctrl_c():
        pressed.append(time.monotonic())
        if sys.platform == "win32":  # where os.kill would end the process
            signal.raise_signal(signal.SIGINT)
        else:
            os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    pressed, limits = [], threadpool_info()
    for name, (model, run) in ENDLESS_FITS.items():
        before = vars(model.fit(X[:, :5], Y).set_params(**ENDLESS)).copy()
        threading.Timer(0.7, press_ctrl_c).start()
        with pytest.raises(KeyboardInterrupt):
            run(model, X * np.geomspace(1, 1e5, 200))
        assert time.monotonic() - pressed[-1] < DEADLINE_SECONDS, name
        assert vars(model).keys() == before.keys()
        assert all(vars(model)[key] is before[key] for key in before)
        while running_fits() or threadpool_info() != limits:  # a worker ends its LAPACK call
            time.sleep(0.02)


def test_ctrl_c_stops_a_fit_that_would_take_hours():
    in_a_child(interrupt_endless_fits)


def test_a_budget_that_is_entered_and_dropped_is_given_back():
    limits, budget = threadpool_info(), thread_budget()
    budget.__enter__()
    assert running_fits() == 1
    del budget
    assert threadpool_info() == limits and not running_fits()


def interrupt_small_fits():
    limits, small = threadpool_info(), X[:40, :4]
    signal.signal(signal.SIGALRM, signal.default_int_handler)

    def report_other_errors(swallowed):
        """Python swallows an interrupt that lands in any destructor, and reports it on stderr."""
        if swallowed.exc_type is not KeyboardInterrupt:
            sys.__unraisablehook__(swallowed)

    sys.unraisablehook = report_other_errors
    for delay in np.random.default_rng(0).uniform(1e-5, 4e-3, 500):
        with suppress(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, delay)
            for _ in range(100):
                sl.LHACLasso(0.1).fit(small, Y[:40])
                sl.regularization_path(sl.LHACLasso(), small, Y[:40], grid=[0.1])
    assert threadpool_info() == limits and not running_fits()
    assert MODELS["logistic"](tol=1e-9).fit(X, Y).converged_


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_ctrl_c_at_any_moment_leaves_no_trace():
    in_a_child(interrupt_small_fits)


def fit_after_the_main_thread():
    def work():
        threading.main_thread().join()
        sl.LHACLasso(0.1).fit(X[:60, :5], X[:60, 5:8])
        os._exit(0)

    threading.Thread(target=work).start()
    sys.exit(1)


def test_a_fit_may_outlive_the_main_thread():
    in_a_child(fit_after_the_main_thread)


def two_threads():
    with thread_budget() as control:
        if control.thread_limit < 2:
            pytest.skip("needs two cores")


def endless_work(control):
    for _ in range(6000):
        control.check()
        time.sleep(0.01)
    pytest.fail("this worker was not cancelled")


def test_the_first_error_cancels_its_crew_and_nothing_else():
    two_threads()

    def work(item):
        if item:
            raise MemoryError("the cause")
        interruptibly(partial(endless_work, control), control)

    with thread_budget() as control:
        with pytest.raises(MemoryError, match="the cause"):
            map_in_threads(work, [0, 1], control)
        time.sleep(0.05)
        assert map_in_threads(lambda item: control.check() or item, [3, 4], control) == [3, 4]


@pytest.mark.parametrize("error", [MemoryError, ZeroDivisionError])
def test_a_search_raises_the_error_of_its_worker(error):
    two_threads()

    def scoring(model, X, y):
        if len(y) == 7:
            raise error("the cause")
        endless_work(Control())

    limits, rows = threadpool_info(), np.arange(60)
    folds = [(rows[10:], rows[:10]), (rows[7:], rows[:7])]
    with pytest.raises(error, match="the cause"):
        sl.LHACLassoCV(alphas=[0.1], cv=folds, scoring=scoring, n_jobs=2).fit(X[:60], Y[:60])
    for _ in range(1000):
        if threadpool_info() == limits and not running_fits():
            return
        time.sleep(0.01)
    pytest.fail("a worker still holds BLAS")


def test_a_limit_that_ends_during_a_fit_stays_ended():
    before, users = threadpool_info(), threadpool_limits(1, "blas")
    with thread_budget():
        users.restore_original_limits()
    assert threadpool_info() == before


def test_a_limit_is_not_raised_for_the_sake_of_other_fits():
    with threadpool_limits(1), thread_budget(), thread_budget(), thread_budget() as control:
        assert control.thread_limit == 1


def test_a_worker_keeps_to_its_callers_limit():
    def limit_of_a_new_fit():
        with thread_budget() as own:
            return own.thread_limit

    with thread_budget(Control(1)) as control:
        assert interruptibly(limit_of_a_new_fit, control) == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_a_changed_affinity_is_obeyed():
    two_threads()
    before = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(before)})
        with thread_budget() as control:
            assert control.thread_limit == 1
    finally:
        os.sched_setaffinity(0, before)
    assert cores() > 1


@pytest.mark.parametrize(
    ("membership", "mount", "files"),
    [
        ("0::/job/step", "", [{"cpu.max": "max 100000\n"}, {"cpu.max": "150000 100000\n"}]),
        (
            "3:cpu,cpuacct:/job/step\n0::/",
            "cpu",
            [{"cpu.cfs_quota_us": own, "cpu.cfs_period_us": "1000\n"} for own in ("-1", "1500")],
        ),
    ],
)
def test_quotas_of_enclosing_control_groups(membership, mount, files, tmp_path):
    step = tmp_path / "sys/fs/cgroup" / mount / "job/step"
    step.mkdir(parents=True)
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(membership)
    for group, contents in zip((step, step.parent), files):
        for name, text in contents.items():
            (group / name).write_text(text)
    assert list(cpu_quotas(tmp_path)) == [1.5]


def test_a_second_thread_never_sees_half_made_slopes():
    """It solves the shared problem at every line that the first thread runs in targets.py."""
    rows, targets = make_data("multitask")
    model, values, found = MODELS["lasso"](), np.array([0.05]), []
    data = model._recipe().read(Given(rows, targets))

    def solve_meanwhile(frame, event, argument):
        if not frame.f_code.co_filename.endswith("targets.py"):
            return None
        found.append(copy.copy(problem).solve(values, control).dense(float)[0])
        return solve_meanwhile

    with thread_budget(Control(1)) as control:
        problem, tracer = model._recipe().problem(data, control), sys.gettrace()
        sys.settrace(solve_meanwhile)
        try:
            problem.solve(values, control)
        finally:
            sys.settrace(tracer)
    expected = model.fit(rows, targets).coef_
    assert len(found) > 20 and expected.any()
    np.testing.assert_allclose(found, [expected] * len(found))


@pytest.mark.parametrize(
    "work",
    [
        lambda X, y: sl.infer(
            sl.LHACLogisticRegression(), X, y % 2, method="split", n_splits=2, n_jobs=2
        ),
        lambda X, y: sl.LHACLogisticRegressionCV(Cs=3, n_jobs=2).fit(X, y),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_warning_filters_of_the_process_are_never_set(work, monkeypatch):
    X, y = make_data("logistic", n=200)
    y[0], callers = 2, []
    for name in "simplefilter", "filterwarnings", "resetwarnings":
        monkeypatch.setattr(
            warnings, name, lambda *_, **__: callers.append(sys._getframe(1).f_code)
        )
    work(X, y)
    monkeypatch.undo()
    # scikit-learn's checks of arrays set them too, for a moment.
    assert not [
        own
        for own in callers
        if "validation.py" not in own.co_filename and "multiclass" not in own.co_filename
    ]


def test_threads_get_scikit_learns_configuration():
    def scorer(model, X, y):
        return sklearn.get_config()["working_memory"]

    with sklearn.config_context(working_memory=7):
        search = sl.LHACLassoCV(alphas=[1], scoring=scorer, n_jobs=2).fit(*make_data("lasso"))
    assert search.cv_results_["mean_test_score"] == 7
