"""Each stored field is changed in turn, with the fingerprint and the hash chain made to match."""

import copy
import re
import shutil

import pytest

import ledger
from tests.support.ledgers import events, forge, refingerprint, rows, solved

CASE = """function mpc = small
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 60 9 0 0 1 1 0 230 1 1.1 0.9;
           3 1 50 5 0 0 1 1 0 115 1 1.1 0.9];
mpc.gen = [1 0 0 90 -90 1 100 1 200 0; 3 0 0 9 -9 1 100 1 10 0; 2 0 0 9 -9 1 100 0 5 0];
mpc.branch = [1 2 0.01 0.1 0 90 0 0 0 0 1 -360 360; 1 3 0.01 0.2 0 70 0 0 0 0 1 -360 360;
              2 3 0.01 0.1 0 40 0 0 0 0 1 -360 360; 1 2 0.01 0.3 0 50 0 0 0 0 1 -360 360;
              2 3 0.01 0.1 0 40 0 0 0 0 0 -360 360];
mpc.bus_name = {'North'; 'Mill'; 'Town'};
"""

# What an answer says of how it was reached. Every other key, even a new one, counts as a result.
CIRCUMSTANCES = {
    "algorithm",
    "solver",
    "reason",
    "message",
    "seconds",
    "head",
    "warnings",
    "caps_bind",
}


def leaves(value, path=()):
    """The path of each value that holds no other."""
    parts = dict(enumerate(value)) if isinstance(value, list) else value
    if isinstance(parts, dict) and parts:
        for key, part in parts.items():
            yield from leaves(part, (*path, key))
    else:
        yield path


def fields(history):
    """The last place of each field, such as RunStarted.game.components.name."""
    found = {}
    for path in leaves(history):
        keys = tuple(key for key in path if isinstance(key, str))
        if keys not in (("type",), ("seq",)):
            found[(history[path[0]]["type"], *keys)] = path
    return found


def changed(value):
    match value:
        case bool():
            return not value
        case int() | float():
            return value + 1 if isinstance(value, int) else 1.5 * value + 7
        case str():
            return "cap-1" if value == "exact" else value + "x"
        case list():
            return ["2-3-1"]
    return 1 if value is None else {"1": 2}


def tampered(history, path):
    history = holder = copy.deepcopy(history)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = changed(holder[path[-1]])
    if path[-1] != "fingerprint":
        refingerprint(history)
    return history


def results(path):
    answer = ledger.open_run(path).answer.to_dict()
    return {key: value for key, value in answer.items() if key not in CIRCUMSTANCES}


def escapes(tmp_path, study, budgets):
    """The fields whose change passes the deep audit unseen, with what is wrong about that."""
    (tmp_path / "small.m").write_text(CASE)
    path = solved(game=ledger.read_case("small.m", **study), **budgets)
    history, stated, found = events(path), results(path), {}
    honest = ledger.audit(path, deep=True, case="small.m", workers=0)
    assert honest.ok and honest.complete and not honest.warnings, honest
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"\((.*?)\)", honest.unchecked[-1]))))
    original = shutil.copyfile(path, tmp_path / "original")
    for field, place in fields(history).items():
        shutil.copyfile(original, path)
        forge(path, tampered(history, place))
        request = {"case": "small.m", "head": rows(path)[-1][-1], "workers": 0}
        try:
            # Most changes fail the checks that need no solver, so those go first.
            audit = ledger.audit(path, time_limit=0, **request)
            audit = ledger.audit(path, deep=True, **request) if audit.ok else audit
        except ledger.InputError as error:
            assert "newer" in str(error), field
            continue
        if (
            not (audit.ok and audit.complete)
            or audit.warnings
            or audit.unchecked != honest.unchecked
        ):
            continue  # it fails, or tells of the change
        if listed.isdisjoint(field[1:]):
            found[".".join(field)] = "is neither checked nor listed in UNCHECKED_FIELDS"
        elif moved := [key for key, value in results(path).items() if value != stated[key]]:
            found[".".join(field)] = f"is unchecked, but changes {moved}"
    assert len(fields(history)) > 100
    return found


def test_every_field_of_a_plain_run(tmp_path):
    assert escapes(tmp_path, {}, {"k": 2, "h": 1}) == {}


@pytest.mark.slow
def test_every_field_of_a_study(tmp_path):
    (tmp_path / "parts.csv").write_text(
        "component,harden_cost,attack_cost,group\n1-2-1,2,0.5,north\n1-2-2,1,0.5,north\n"
    )
    (tmp_path / "weights.csv").write_text("bus,weight\n3,10\n")
    (tmp_path / "seasons.csv").write_text("scenario,load_scale\nsummer,1\nwinter,0.8\n")
    study = {
        "components": "parts.csv",
        "priorities": "weights.csv",
        "scenarios": "seasons.csv",
        "assets": ["lines", "generators"],
        "hardened": ["gen 1-1"],
    }
    assert escapes(tmp_path, study, {"k": 2, "h": 3}) == {}
