"""A real cluster of two worker processes, for the tests on Dask."""

import pytest


@pytest.fixture(scope="module")
def idle_client():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(idle_client):
    with idle_client.as_current(), pytest.importorskip("dask").config.set(scheduler="distributed"):
        yield idle_client
