"""`certify`, `verify`, the audit and the report, as a user meets them."""

import hashlib
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from msgspec.structs import replace

import ledger
from ledger._grid.certificate import proving
from ledger._grid.certificate.claim import Claim
from ledger._grid.certificate.parts import lock_folder
from ledger._grid.game import GridGame
from ledger._grid.study.study import make_study
from ledger._log.lock import locked
from tests.support import cli
from tests.support.certificates import Opened, certified
from tests.support.ledgers import HERE, Valuables, faults, here, solved

ALONE = """
import runpy, sys
class OnlyNumpy:
    def find_spec(name, path=None, target=None):
        if name.split(".")[0] not in {"numpy", *sys.stdlib_module_names}:
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, OnlyNumpy)
sys.argv = sys.argv[1:]
runpy.run_path("checker.py", run_name="__main__")
"""


def test_from_a_run_to_a_referee():
    answer = ledger.open_run(solved()).answer
    written = cli.ledger_json("certify", "run", "-o", "proof.cert", "--workers", 2)
    sha256 = hashlib.sha256(Path("proof.cert").read_bytes()).hexdigest()
    assert (written["ok"], written["sha256"], written["head"]) == (True, sha256, answer.head)
    assert sorted(path.name for path in Path().iterdir()) == ["proof.cert", "runs"]
    found = cli.ledger_json("verify", "proof.cert")
    assert (found["ok"], found["lower_bound"], found["upper_bound"]) == (True, *[answer.cost] * 2)
    assert "proved ieee14, k = 2, h = 2" in cli.ledger("verify", "proof.cert").stdout
    after = ledger.open_run("run").answer
    assert replace(after, head=answer.head) == answer

    Path("checker.py").write_text(cli.ledger("verify", "--checker").stdout, encoding="utf-8")
    forged = Opened().save(upper_bound=answer.cost - 1)
    assert "NOT PROVED" in cli.ledger("verify", forged, code=1).stdout
    assert "not a certificate" in cli.ledger("verify", "checker.py", code=2).stderr
    for name, code, words in (("proof.cert", 0, f"more than {answer.cost}"), (forged, 1, "NOT")):
        command = [sys.executable, "-c", ALONE, "checker.py", name]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == code and words in done.stdout, done

    assert sha256 in ledger.report("run", "page.html").read_text(encoding="utf-8")


def test_the_audit_ties_a_certificate_to_its_run():
    answer = certified(ledger.read_case("ieee14"), 2, 2, name="run")
    plain = ledger.audit("run", head=answer.head, workers=0)
    assert plain.ok and not plain.warnings
    assert {"on trust", "--certificate"} == {
        words for words in ("on trust", "--certificate") if words in " ".join(plain.unchecked)
    }
    audit = cli.ledger_json("audit", "run", "--certificate", "proof.cert", "--workers", 0)
    assert "certificate" in [check["name"] for check in audit["checks"]]
    assert audit["ok"] and not audit["warnings"] and "on trust" not in " ".join(audit["unchecked"])

    file = Opened()
    for change, words in (
        ({"upper_bound": answer.cost + 1}, "its upper bound is"),
        ({"attack_budget": 1.0}, "its attack budget is 1, and the run's is 2"),
        ({"defense": []}, "its defense is not the run's"),
        ({"head": "0" * 64}, "is not in this ledger"),
        ({"bytes": 10**6}, "truncated"),
    ):
        assert words in faults("run", certificate=file.save(**change))["certificate"]
    file.parse()["prices"][0][:] = 0
    assert "its proof fails" in faults("run", certificate=file.save())["certificate"]
    solved("heavier", ledger.read_case("ieee14", load_scale=1.1))
    assert "its loads are not" in faults("heavier", certificate="proof.cert")["certificate"]
    assert not ledger.audit("run", certificate="proof.cert", time_limit=0, workers=0).complete
    assert "no file" in cli.ledger("audit", "run", "--certificate", "none", code=2).stderr


def test_a_stop_loses_no_finished_part(monkeypatch):
    solved(k=3)
    proved, honest = [], proving.prove_part

    def part(attacker, task):
        if len(proved) == 3 and not Path("stopped").exists():
            Path("stopped").touch()
            signal.raise_signal(signal.SIGINT)
        proved.append(task[1])
        return honest(attacker, task)

    monkeypatch.setattr(proving, "prove_part", part)
    monkeypatch.setattr(proving, "PART_WORK", 0)
    command = "certify", "run", "-o", "proof.cert", "--workers", 0
    assert "same command" in cli.ledger(*command, code=130).stderr
    assert not Path("proof.cert").exists()
    assert "time limit" in cli.ledger(*command, "--time-limit", "0", code=3).stdout
    cli.ledger(*command)
    assert len(proved) == len(set(proved)) > 10
    assert ledger.verify("proof.cert").ok and not Path("proof.cert.parts").exists()


def test_an_unfinished_run_gets_the_bounds_that_it_has():
    game = ledger.read_case("ieee14")
    answer = ledger.solve(game, 2, 2, algorithm="bri", options=here(max_iterations=2))
    ledger.certify(answer.ledger, "proof.cert", options=HERE)
    found = ledger.verify("proof.cert")
    assert answer.lower_bound == found.lower_bound < found.upper_bound == answer.upper_bound
    ledger.resume(answer.ledger, options=HERE)
    assert found.sha256 not in ledger.report(answer.ledger, "a.html").read_text(encoding="utf-8")
    assert "bound is" in faults(answer.ledger, certificate="proof.cert")["certificate"]


def test_a_run_to_a_target_loss():
    answer = certified(ledger.read_case("ieee14"), 2, None, target_loss=40)
    assert ledger.verify("proof.cert").defense_budget == answer.defense_budget > 0
    assert faults(answer.ledger, certificate="proof.cert") == {}


def test_a_bound_that_does_not_hold_is_refuted_by_name(monkeypatch):
    solved(h=0, k=1)
    monkeypatch.setattr(Claim, "of", lambda state: Claim(1.0, 0.0, (), 0.0, 1.0))
    with pytest.raises(ledger.SolverError, match=r"does not hold: to lose \d+-\d+-1"):
        ledger.certify("run", "proof.cert", options=HERE)
    monkeypatch.setattr(Claim, "of", lambda state: Claim(1.0, 0.0, (), 999.0, 999.0))
    with pytest.raises(ledger.SolverError, match="do not bear out its lower bound"):
        ledger.certify("run", "proof.cert", options=HERE)
    assert not Path("proof.cert").exists()


def test_a_hopeless_one_is_refused_with_its_size(monkeypatch):
    network = ledger.read_case("ieee118").data.network
    lines = (replace(network.branches[0], reactance=-0.01), *network.branches[1:])
    solved(game=GridGame(make_study(replace(network, branches=lines))), k=0, h=0)
    monkeypatch.setattr(Claim, "of", lambda state: Claim(3.0, 0.0, (), 0.0, 1e4))
    # 1 + 186 + 17,205 + 1,055,240 attacks
    with pytest.raises(ledger.InputError, match=r"\d+ MB, since some 1.1 million attacks.*--force"):
        ledger.certify("run", "proof.cert", options=HERE)
    monkeypatch.setattr(Claim, "of", lambda state: Claim(6.0, 0.0, (), 0.0, 1e4))
    with pytest.raises(ledger.InputError, match="reads at most 2 GB"):
        ledger.certify("run", "proof.cert", force=True, options=HERE)
    assert list(Path().iterdir()) == [Path("runs")]


def test_force_goes_beyond_the_usual_size(monkeypatch):
    solved()
    monkeypatch.setattr(proving, "USUAL_BYTES", 100)
    command = "certify", "run", "-o", "proof.cert", "--workers", 0
    assert "--force" in cli.ledger(*command, code=2).stderr
    cli.ledger(*command, "--force")


def test_what_cannot_be_certified_or_written():
    def refusal(run, path="proof.cert"):
        with pytest.raises(ledger.InputError) as error:
            ledger.certify(run, path, options=HERE)
        return str(error.value)

    path = solved()
    assert "not of a power grid" in refusal(solved("other", Valuables()))
    assert "no upper bound yet" in refusal(solved("early", options=here(time_limit=0)))
    assert "ledger" in refusal(path, path) and "is a folder" in refusal(path, ".")
    Path("costs.csv").write_text("component,harden_cost\n")
    assert "may be an input" in refusal(path, "costs.csv")
    assert "folder does not exist" in refusal(path, "absent/proof.cert")
    with lock_folder(Path("proof.cert.parts")):
        assert "Another process" in refusal(path)
    Path("proof.cert.parts").write_text("my notes" * 100)
    assert "Move it away" in refusal(path)
    assert Path("proof.cert.parts").read_text() == "my notes" * 100


def test_a_ledger_in_use_still_gets_its_certificate():
    with locked(solved()):
        written = ledger.certify("run", "proof.cert", options=HERE)
    assert written.ok and "could not record it" in written.message
    assert ledger.open_run("run").answer.head == written.head
    assert faults("run", certificate="proof.cert") == {}
