"""An option for fewer tests, a real cluster of two processes, and data that counts as large."""

import sys

import pytest

from sklearn_lhac._data import pieces
from sklearn_lhac._problems.linear import candidates
from sklearn_lhac.selection import rounds

SLOW_FOLDERS = "_runtime", "on_dask"  # their tests start processes


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test that is quick")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        firsts = {}
        for item in items:
            if item.path.parent.name not in SLOW_FOLDERS and not item.get_closest_marker("slow"):
                firsts.setdefault((item.path, item.originalname), item)
        items[:] = firsts.values()


@pytest.fixture(autouse=True)
def close_figures():
    """pyplot keeps every figure, and warns once one process has twenty."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="module")
def idle_client():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    # A worker waits this long for a peer that was killed. The profiler would only take the cores.
    settings = {"distributed.comm.timeouts.connect": 6, "distributed.worker.profile.enabled": False}
    with (
        pytest.importorskip("dask").config.set(settings),
        distributed.LocalCluster(processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(idle_client):
    with idle_client.as_current(), pytest.importorskip("dask").config.set(scheduler="distributed"):
        yield idle_client


@pytest.fixture
def as_if_large(monkeypatch):
    """Small data is read in pieces, and solved on few candidates."""
    monkeypatch.setattr(pieces, "LARGE_SHARE", 0)
    monkeypatch.setattr(pieces, "PIECE_ENTRIES", 9000)
    monkeypatch.setattr(candidates, "LEAST_CANDIDATES", 5)


@pytest.fixture
def short_rounds(monkeypatch):
    """Under patience, small data is solved in as many rounds as large data is."""
    monkeypatch.setattr(rounds, "LEAST_ROUND_ENTRIES", 0)
