"""Sweeps on a real Dask scheduler and worker process, both on 127.0.0.1."""

import socket
import sys
import threading
import time

import pytest

from sdr_ncota import NcotaError
from sdr_ncota.sweep import cluster
from sdr_ncota.sweep.grid import Grid
from tests.support import EXAMPLES

distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard the scheduler serves HTTP, by default on one fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def address():
    with local_cluster(1) as running:
        yield running.scheduler_address


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_cluster_gives_the_same_table_and_reports_failures(command, tiny, tmp_path, address):
    own = [f"--plugin={EXAMPLES / 'own_scheme.py'}", "--set=scheme=example"]
    options = ["sweep", tiny, *own, "--vary=task.kind=consensus,custom", "--seeds=2"]
    status, said = command(*options, f"--scheduler={address}", "--out=there")
    assert (status, "2 of 4 runs finished" in said) == (2, True)
    assert "task.kind=custom, seed 0 failed: task.kind is" in said
    command(*options, "--workers=1", "--out=here")
    here, there = ((tmp_path / name / "sweep.csv").read_bytes() for name in ("here", "there"))
    assert here == there


def test_stopping_frees_the_clusters_worker(tiny, address):
    jobs, stop = Grid.of(tiny, {}, {"rounds": ["20", "1e9"]}, 1).jobs, threading.Event()
    with distributed.Client(address, set_as_default=False) as observer:

        def running():
            return sum(observer.run(lambda dask_worker: len(dask_worker.active_threads)).values())

        with cluster.connect(address, pytest.fail) as client:
            for _, reply in cluster.run_on_cluster(jobs, client, stop):
                assert reply.record
                wait_for(running)
                stop.set()
        wait_for(lambda: not running())


def test_a_scheduler_without_workers_is_mentioned_and_a_lost_one_is_an_error(tiny):
    warnings = []
    with (
        local_cluster(0) as empty,
        cluster.connect(empty.scheduler_address, warnings.append) as client,
    ):
        closer = threading.Timer(0.3, empty.close)
        closer.start()
        with pytest.raises(NcotaError, match="lost the Dask scheduler"):
            list(cluster.run_on_cluster(Grid.of(tiny, {}, {}, 1).jobs, client, threading.Event()))
        closer.join()
    assert "no workers yet" in warnings[0]


def test_an_absent_scheduler_is_an_error(command, tiny, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        status, said = command("sweep", tiny, f"--scheduler=127.0.0.1:{reserved.getsockname()[1]}")
    assert status == 1
    assert "cannot reach a Dask scheduler" in said
    assert list(tiny.parent.iterdir()) == [tiny]


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "tcp://127.0.0.1:abc"])
def test_a_malformed_address_is_refused(command, tiny, address):
    status, said = command("sweep", tiny, f"--scheduler={address}")
    assert (status, "not a Dask scheduler's address" in said) == (2, True)


def test_without_dask_the_error_names_the_extra(command, tiny, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, said = command("sweep", tiny, "--scheduler=127.0.0.1:1")
    assert (status, "sdr-ncota[dask]" in said) == (2, True)
