import time

import pytest

import ledger
from ledger._attacker.counting import AttackCounter
from ledger._runner.recorder import Recorder
from tests.support.games import ALGORITHMS, SOLVERS, BruteForce, Table, here


def steps(answer):
    return [
        (i.number, i.defense, i.attack, i.cost, i.proof, i.pool, i.lower_bound, i.upper_bound)
        for i in ledger.open_run(answer.run_id).iterations
    ]


def check_stopping_changes_nothing(make_game, k, h, solver="scip", **question):
    whole = ledger.solve(make_game(), k, h, **question, options=here(solver))
    one = here(solver, max_iterations=1)
    answer, stops = ledger.solve(make_game(), k, h, **question, options=one), 0
    while answer.status == "stopped":
        stops += 1
        assert (answer.reason, answer.iterations) == ("max-iterations", stops)
        answer = ledger.resume(answer.run_id, game=make_game(), options=one)
    assert stops >= 2
    assert steps(answer) == steps(whole)
    assert (answer.defense, answer.cost) == (whole.defense, whole.cost)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "algorithm",
    [pytest.param(a, marks=[pytest.mark.slow] * (a != ALGORITHMS[0])) for a in ALGORITHMS],
)
def test_a_capped_run_stopped_after_each_iteration(algorithm, solver):
    check_stopping_changes_nothing(
        lambda: ledger.read_case("ieee14"), 2, 4, solver, algorithm=algorithm, proof=2, pool_size=2
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_exact_run_stopped_after_each_iteration(algorithm):
    check_stopping_changes_nothing(
        lambda: ledger.read_case("ieee118"), 2, 4, algorithm=algorithm, proof="exact", pool_size=3
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_custom_game_stopped_after_each_iteration(algorithm):
    check_stopping_changes_nothing(lambda: Table(2, 9), 2, 4, algorithm=algorithm, pool_size=1)


def test_a_resume_repeats_no_finished_piece(monkeypatch):
    monkeypatch.setattr(AttackCounter, "allowance", lambda *_: 1000)  # ten attacks a piece
    game, record, stops = Table(0, 10), Recorder.record, [KeyboardInterrupt]

    def stop_after_five_pieces(recorder, event):
        time.sleep(0.01)
        record(recorder, event)
        if stops and recorder.state.proof and len(recorder.state.proof.finished) == 5:
            raise stops.pop()

    monkeypatch.setattr(Recorder, "record", stop_after_five_pieces)
    with pytest.raises(ledger.Interrupted):
        ledger.solve(game, 3, 0, algorithm="bri", name="run", options=here())
    assert ledger.open_run("run").pieces == 5
    assert ledger.open_run("run").seconds_by_phase["proof"] > 0.04  # though no iteration has ended

    answer = ledger.resume("run", game=game, options=here())
    BruteForce(game.components, game.cost, 3).check(answer)
    pieces = [e["payload"] for e in ledger.open_run("run").events if e["type"] == "PieceFinished"]
    assert len(pieces) == 18  # for 1 + 10 + 45 + 120 attacks
    assert [p["start"] for p in pieces] == [[], *(p["stop"] for p in pieces[:-1])]
