"""Running out of memory raises MemoryError, and Python survives."""

import ctypes
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from children import in_a_child
from problems import MODELS, gaussian_rows, make_data
from scipy import sparse

import sklearn_lhac as sl
from sklearn_lhac._problems.covariance import splitting
from sklearn_lhac._runtime.memory import cgroup_limits

on_linux = pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs Linux and its own allocator",
)


def fits():
    """Small fits that between them reach every part of the core."""
    for kind, layout, options in [
        ("lasso", np.array, {"penalty_factor": np.arange(12) > 1}),
        ("group", np.asfortranarray, {"solver": "dplbfgs-ls"}),
        ("multinomial", sparse.csr_array, {"bounds": (-1, 1), "l1_ratio": 0.5}),
        ("logistic", np.array, {"solver": "apqna-lbfgs"}),
        ("poisson", np.array, {"solver": "block-cd"}),
        ("svc", np.array, {"penalty": "l2", "dual": True}),
    ]:
        X, y = make_data(kind)
        yield MODELS[kind](max_iter=3, **options), layout(X), y
    for kind in "lasso", "logistic":
        X, y = make_data(kind, n=400, p=700, density=0.01)
        yield (
            MODELS[kind](max_iter=10, **{"alpha": 1e-3} if kind == "lasso" else {"C": 30}),
            sparse.csr_array(X),
            y,
        )
    X, y = make_data("multitask", n=700)
    for kind in "lasso", "multitask":
        yield MODELS[kind](max_iter=3), X, y
    X, y = make_data("multinomial", n=60, p=500)
    yield MODELS["multinomial"](penalty="l2", max_iter=2), X, y
    yield sl.SparseInverseCovariance(0.01, max_iter=6), gaussian_rows(8, 40), None
    yield sl.LHACCoxRegression(max_iter=3), *make_data("cox")
    splitting.SMALL_ORDER, splitting.FULL_SHARE = 0, 2  # so that a small graph gets a sparse factor
    yield (
        sl.SparseInverseCovariance(0.5, sparse_output=True, max_iter=6),
        gaussian_rows(30, 9),
        None,
    )


def fail_each_allocation():
    armed_for, raised = ctypes.c_long.in_dll(ctypes.CDLL(None), "armed_for"), 0
    for number, (model, X, y) in enumerate(fits(), 1):
        expected = model.fit(X, y).objective_
        while not armed_for.value:
            armed_for.value = number
            try:
                assert np.array_equal(model.fit(X, y).objective_, expected)
            except MemoryError:
                raised += 1
        armed_for.value = 0
    assert raised > 1000


def shrink_the_address_space():
    import resource

    X, y = make_data("logistic", n=20_000, p=600)
    ctypes.CDLL(None).malloc_trim(0)
    sl.LHACLogisticRegression().fit(X[:50, :3], y[:50])
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    outcomes = set()
    for megabytes in range(0, 200, 8):
        resource.setrlimit(resource.RLIMIT_AS, (used + (megabytes << 20), resource.RLIM_INFINITY))
        try:
            outcomes.add(sl.LHACLogisticRegression().fit(X, y).converged_)
        except MemoryError:
            outcomes.add(MemoryError)
    assert outcomes == {MemoryError, True}, outcomes


@on_linux
def test_every_allocation_of_the_core_may_fail(tmp_path):
    compiler = shutil.which(sysconfig.get_config_var("CXX").split()[0])
    if not compiler:
        pytest.skip("needs a C++ compiler")
    source, library = Path(__file__).with_name("failing_allocator.cpp"), tmp_path / "failing.so"
    subprocess.run([compiler, "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
    in_a_child(fail_each_allocation, LD_PRELOAD=str(library))


@on_linux
def test_any_limit_on_the_address_space():
    in_a_child(shrink_the_address_space)


def fit_a_file_beyond_the_memory(path, order):
    import resource

    rng = np.random.default_rng(0)
    X = np.memmap(path, float, "w+", shape=(4000, 10_000), order=order)
    X[:, :50] = rng.normal(size=(4000, 50))
    y = 2 * X[:, 5] + rng.normal(size=4000)
    fits = [
        lambda X: sl.LHACLasso(0.5).fit(X, y),
        lambda X: sl.Relaxed(sl.LHACLogisticRegression(C=0.002)).fit(X, y > 0),
        lambda X: sl.LHACLassoCV(alphas=[1, 0.5], cv=2).fit(X, y),
    ]
    expected = [fit(X[:, :50]).predict(X[:, :50]) for fit in fits]
    used = int(Path("/proc/self/status").read_text().split("VmData:")[1].split()[0]) << 10
    resource.setrlimit(resource.RLIMIT_DATA, (used + X.nbytes // 5, resource.RLIM_INFINITY))
    for fit, predictions in zip(fits, expected):
        np.testing.assert_allclose(fit(X).predict(X), predictions, atol=1e-2)


@on_linux
@pytest.mark.parametrize("order", "CF")
def test_a_mapped_file_may_be_larger_than_the_memory(order, tmp_path):
    in_a_child(fit_a_file_beyond_the_memory, tmp_path / "X", order)


@pytest.mark.parametrize(
    ("membership", "folder", "name"),
    [
        ("0::/slurm/job/step", "", "memory.max"),
        ("4:memory:/slurm/job/step\n0::/", "memory", "memory.limit_in_bytes"),
    ],
)
def test_limits_of_enclosing_control_groups(membership, folder, name, tmp_path):
    step = tmp_path / "sys/fs/cgroup" / folder / "slurm/job/step"
    step.mkdir(parents=True)
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(membership)
    for group, limit in zip((step, *step.parents), ("max", "2000\n", "9000\n")):
        (group / name).write_text(limit)
    assert list(cgroup_limits(tmp_path)) == [2000, 9000]
