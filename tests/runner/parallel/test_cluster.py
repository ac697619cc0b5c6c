"""A sweep on a real Dask scheduler with two worker processes, all on loopback."""

import contextlib
import json
import socket
import subprocess
import sys
import time

import pytest
from command_line import run

import fullkit
from fullkit.parallel import batch

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask_cluster(folder):
    """A client of the scheduler, and the workers' processes by name."""
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        file = folder / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(file))
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        workers = {
            name: start("worker", address, "--name", name, "--no-nanny", "--nthreads", "2")
            for name in ("first", "second")
        }
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


def test_a_sweep_survives_the_loss_of_a_worker(dask_cluster):
    client, workers = dask_cluster
    problem, costs, killed = fullkit.load("two-parts"), range(1, 25), []

    def kill_a_busy_worker(text, done):
        busy = [address for address, tasks in client.processing().items() if tasks]
        if done and busy and not killed:
            killed.append(client.scheduler_info()["workers"][busy[0]]["name"])
            workers[killed[0]].kill()

    address = client.scheduler.address
    results = fullkit.sweep(
        problem, {"backlog_cost": costs}, scheduler=address, check=False, progress=kill_a_busy_worker
    )
    assert killed
    assert len(client.nthreads()) == 1
    singles = [fullkit.solve(problem.replace(backlog_cost=cost), check=False) for cost in costs]
    assert [(r.status, r.policy, r.cost) for r in results] == [(r.status, r.policy, r.cost) for r in singles]

    ran = run("solve", "two-parts", "absent.toml", "--scheduler", address, "--json")
    assert [result["status"] for result in ran.json] == ["optimal", "failed"]


def test_an_address_with_no_scheduler_is_bad_input(folder, monkeypatch):
    monkeypatch.setattr(batch, "_SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        ran = run("solve", "two-parts", "--scheduler", f"tcp://127.0.0.1:{taken.getsockname()[1]}")
    assert ran.status == 2
    assert "no Dask scheduler answers" in ran.err


def test_without_dask_the_message_names_the_extra(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = run("solve", "two-parts", "--scheduler", "unused")
    assert ran.status == 2
    assert "dask extra" in ran.err
