"""A proof in pieces, on local workers and on a Dask cluster on loopback, with a worker killed."""

import json
import pickle
from contextlib import closing
from pathlib import Path

import psutil
import pytest

import ledger
from ledger._attacker.pieces import gaps
from ledger._problem.contracts import Piece
from ledger._runner.workers.local import LocalWorkers
from tests.runner.forks import quiet_module
from tests.support.ledgers import HERE, faults
from tests.support.processes import event_types, started, until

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


def test_workers_that_start_ahead_of_a_proof_prepare_for_it():
    with closing(LocalWorkers(pickle.dumps(list), 2)) as workers:
        assert workers.submit(list.copy).result() == []
        (first,) = local_workers()
        workers.prepare(list.append, "ready")
        until(lambda: len(local_workers()) == 2)
        first.kill()
        assert workers.submit(list.copy).result() == ["ready"]


@pytest.fixture
def cluster():
    from distributed import Client

    def dask(*arguments):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(quiet_module("dask", *arguments, "--scheduler-file", file.name, *loopback))

    processes, file = [], Path("scheduler.json")
    try:
        dask("scheduler", "--port", "0")
        for _ in range(2):
            dask("worker", "--nthreads", "1", "--no-nanny")
        until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dead_dask_worker_costs_only_its_piece(cluster):
    address, (_, worker, _) = cluster
    solve_and_kill(ledger.Options(workers=0, solver="scip", scheduler=address), lambda: worker)
    recorder = next(e for e in ledger.open_run("latest").events if e["type"] == "StretchStarted")
    assert recorder["payload"]["options"]["workers"] == 2


@pytest.mark.slow  # Dask tries to reconnect for a while
def test_a_scheduler_that_dies_ends_the_run_with_a_message(cluster):
    address, (scheduler, *_) = cluster
    command = ["solve", "rts-gmlc", "-k", 5, "-h", 5, "--proof", "exact", "--name", "run"]
    with started(*command, "--workers", 0, "--scheduler", address) as process:
        until(lambda: "ProofStarted" in event_types())
        scheduler.kill()
        assert process.wait() == 1
    assert "The cluster failed" in Path("stderr").read_text()
    assert ledger.resume("run", options=HERE).cost == OPTIMUM
    assert not faults("run")


def test_a_scheduler_that_cannot_be_reached_is_bad_input(tmp_path):
    with pytest.raises(ledger.InputError, match="dask scheduler"):
        ledger.solve(
            ledger.read_case("ieee14"), 1, 1, options=ledger.Options(scheduler="no://such")
        )
    assert not list(tmp_path.iterdir())
