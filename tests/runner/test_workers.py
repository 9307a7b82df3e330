"""A proof in pieces, on local workers and on a Dask cluster on loopback, with a worker killed."""

import json
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import ledger
from ledger._attacker.pieces import gaps
from ledger._problem.oracle import Piece

OPTIMUM = 689  # RTS-GMLC at k = h = 5, from an independent trial


def solve_and_kill(options, victim):
    """Kill a worker once the proof is under way."""
    killed = []

    def watch(now):
        if now.proved and not killed:
            killed.append(victim())
            killed[0].kill()

    answer = ledger.solve(
        ledger.read_case("rts-gmlc"), 5, 5, proof="exact", options=options, progress=watch
    )
    assert killed
    assert (answer.status, answer.cost, answer.proof) == ("solved", OPTIMUM, "exact")

    events = ledger.open_run(answer.run_id).events
    start = max(i for i, event in enumerate(events) if event["type"] == "ProofStarted")
    pieces = sorted(
        Piece(tuple(event["payload"]["start"]), tuple(event["payload"]["stop"]))
        for event in events[start:]
        if event["type"] == "PieceFinished"
    )
    assert len(pieces) > 4
    assert not gaps(pieces, len(events[start]["payload"]["order"]))
    assert [piece.stop for piece in pieces[:-1]] == [piece.start for piece in pieces[1:]]


def local_workers():
    return [p for p in psutil.Process().children() if "ledger._runner.workers.child" in p.cmdline()]


def test_a_dead_local_worker_costs_only_its_piece():
    solve_and_kill(ledger.Options(workers=2, solver="scip"), lambda: local_workers()[0])
    assert not local_workers()


@pytest.fixture
def cluster():
    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(
            subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], **quiet)
        )

    processes, file = [], Path("scheduler.json")
    try:
        dask("scheduler", "--port", "0", "--scheduler-file", file)
        for _ in range(2):
            dask("worker", "--scheduler-file", file, "--nthreads", "1", "--no-nanny")
        for _ in range(600):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dead_dask_worker_costs_only_its_piece(cluster):
    address, workers = cluster
    solve_and_kill(ledger.Options(workers=1, solver="scip", scheduler=address), lambda: workers[0])
    recorder = next(e for e in ledger.open_run("latest").events if e["type"] == "StretchStarted")
    assert recorder["payload"]["options"]["workers"] == 2


def test_a_scheduler_that_cannot_be_reached_is_bad_input(tmp_path):
    with pytest.raises(ledger.InputError, match="dask scheduler"):
        ledger.solve(
            ledger.read_case("ieee14"), 1, 1, options=ledger.Options(scheduler="no://such")
        )
    assert not list(tmp_path.iterdir())
