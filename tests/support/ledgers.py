"""Small runs, and ways to damage and forge their ledgers that share no code with the store."""

import hashlib
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec

import ledger

HERE = ledger.Options(workers=0, solver="scip")


def here(**options):
    return ledger.Options(**{"workers": 0, "solver": "scip"} | options)


class Valuables(ledger.Game):
    """The loss is the sum of what is taken, so the best defense hardens the worst items."""

    name = "valuables"

    def __init__(self, count=7):
        self.data = {f"item{i}": 10 * i for i in range(1, count + 1)}
        self.components = [ledger.Component(name, 1, 1) for name in self.data]

    def cost(self, attack):
        return sum(self.data[name] for name in attack)


def solved(name="run", game=None, k=2, h=2, options=HERE, **question):
    """The ledger of a run, by default on ieee14."""
    game = game or ledger.read_case("ieee14")
    return Path(ledger.solve(game, k, h, name=name, options=options, **question).ledger)


def rows(path):
    with closing(sqlite3.connect(path)) as db:
        return [list(row) for row in db.execute("SELECT * FROM events ORDER BY seq")]


def write_rows(path, new):
    with closing(sqlite3.connect(path)) as db, db:
        for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type='trigger'").fetchall():
            db.execute(f"DROP TRIGGER {name}")
        db.execute("DELETE FROM events")
        db.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?)", new)


def events(path):
    """Each payload, with its type and number."""
    return [json.loads(row[3]) | {"type": row[1], "seq": row[0]} for row in rows(path)]


def last(history, kind):
    return next(event for event in reversed(history) if event["type"] == kind)


def forge(path, history):
    """Replace the events, numbered afresh and with a hash chain to match."""
    previous, new, at = "", [], "2026-01-01T00:00:00.000Z"
    for seq, event in enumerate(history, 1):
        event["seq"] = seq
        payload = json.dumps({k: v for k, v in event.items() if k not in ("type", "seq")})
        fields = [str(seq), event["type"], at, payload]
        previous = hashlib.sha256("\n".join([previous, *fields]).encode()).hexdigest()
        new.append([*fields, previous])
    write_rows(path, new)


def faults(run, **terms):
    """The details of the audit's failed checks, by name."""
    audit = ledger.audit(run, workers=0, **terms)
    found = {check.name: check.detail for check in audit.checks if not check.ok}
    assert audit.ok == (not found)
    return found


def refingerprint(history):
    """Make the first event's fingerprint match its components and data."""
    game = history[0]["game"]
    text = msgspec.json.encode([game["components"], game["data"]], order="sorted")
    game["fingerprint"] = hashlib.sha256(text).hexdigest()
