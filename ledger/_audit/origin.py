"""Where a ledger comes from: its file, a quoted head, its case file and its game."""

import hashlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from ledger._audit.verdict import Verdict, counted, listed
from ledger._base.errors import InputError, LedgerError
from ledger._base.files import PathLike, read_file
from ledger._games.grid import formats
from ledger._games.grid.game import GridGame
from ledger._games.grid.study.scenarios import Case
from ledger._games.record import rebuild, record_of, same_game
from ledger._problem.game import Game
from ledger._state.ac_events import AcEvent
from ledger._state.events import GameRecord, StretchStarted, StretchStopped
from ledger._store.reader import Contents


def parse_head(head: str) -> str:
    if not re.fullmatch("[0-9a-f]{12,64}", text := head.strip().lower()):
        raise InputError(f"'{head}' is not a head. Give the hash, or at least its first 12 digits.")
    return text


def check_file(verdict: Verdict, contents: Contents) -> None:
    if contents.damage:
        verdict.failed("file", contents.damage)
    else:
        verdict.passed(
            "file",
            f"SQLite finds no fault, and the hash chain joins {len(contents.rows):,} events "
            f"without a gap, up to the head {contents.rows[-1].hash[:16]}",
        )


def check_head(verdict: Verdict, contents: Contents, head: str) -> None:
    row = next((row for row in contents.rows if row.hash.startswith(head)), None)
    if row is None:
        last = f"the last has {contents.rows[-1].hash}" if contents.rows else "there is none"
        verdict.failed("head", f"no sound event has the hash {head}; {last}")
        return
    later = contents.events[row.seq :]
    found = f"the hash is that of event {row.seq} ({row.type}, {row.at})"
    verdict.passed(
        "head", f"{found}, " + (f"followed by {len(later):,} more" if later else "the last")
    )
    if not all(isinstance(event, StretchStarted | StretchStopped | AcEvent) for event in later):
        verdict.warnings.append(
            f"The run went on for {counted(len(later), 'later event')} after the head that was "
            "given, so its answer may no longer be the one that was quoted."
        )


def check_game(
    verdict: Verdict, payload: str, record: GameRecord, given: Game | None
) -> Game | None:
    """The game to price with, if there is one that the ledger vouches for."""
    # From the payload, since decoding a record turns a cost of 2 into 2.0.
    written = msgspec.json.decode(payload)["game"]
    text = msgspec.json.encode([written["components"], written["data"]], order="sorted")
    faults = []
    if (digest := hashlib.sha256(text).hexdigest()) != record.fingerprint:
        faults.append(
            f"event 1 has the fingerprint {record.fingerprint[:12]}, "
            f"but its components and data give {digest[:12]}"
        )
    try:
        rebuilt = rebuild(record)
    except LedgerError as error:
        verdict.failed("game", *faults, f"in event 1: {error}")
        return None
    if given is not None and not same_game(record, given):
        faults.append("event 1 holds other components or data than the game that was passed")
    detail = f"{counted(len(record.components), 'component')} and the data match the fingerprint"
    if rebuilt is not None:
        faults += _mismatches(record, record_of(rebuilt))
        detail += ", and each other"
    elif given is not None:
        detail += ", as does the game that was passed"
    verdict.judge("game", faults, detail)
    return None if faults else given if rebuilt is None else rebuilt


def _mismatches(record: GameRecord, rebuilt: GameRecord) -> Iterator[str]:
    """Labels and remarks are left aside: another release may word them otherwise."""
    then, now = (
        {c.name: (c.harden_cost, c.attack_cost) for c in each.components}
        for each in (record, rebuilt)
    )
    if odd := then.keys() ^ now.keys():
        yield f"in event 1, the components and the game's data disagree on {listed(odd)}"
    for name in then:
        if then[name] != now.get(name, then[name]):
            yield f"event 1 gives {name} the costs {then[name]}, but the game's data {now[name]}"
    if record.unit != rebuilt.unit:
        yield f"event 1 has the unit {record.unit}, but the game's data give {rebuilt.unit}"


def check_case(verdict: Verdict, record: GameRecord, game: Game | None, case: PathLike) -> None:
    name = os.fspath(case)
    sources = dict(_sources(record.data))
    digest = None if name.lower() in formats.bundled_cases() else _digest(name)
    tables = game._study.sources if isinstance(game, GridGame) else ()
    if digest and digest not in sources:
        had = ", ".join(f"{file} with {sha256[:12]}" for sha256, file in sources.items())
        verdict.failed(
            "case", f"{name} has the SHA-256 {digest[:12]}, but event 1 names {had or 'no file'}"
        )
    elif isinstance(game, GridGame) and digest not in [table.sha256 for table in tables]:
        verdict.judge(
            "case",
            [f for it in game._study.read_from(name, digest) for f in _grid_mismatches(it, name)],
            f"{name} is the run's case, and reading it again gives the recorded grid",
        )
    elif digest:
        verdict.passed("case", f"{name} has the SHA-256 of the run's input {sources[digest]}")
        verdict.unchecked.append(f"That the recorded data are what {name} holds.")
    else:
        verdict.failed("case", f"{name} is a grid, but event 1 holds no sound one")


def _digest(name: str) -> str:
    return read_file(Path(name).expanduser())[1].sha256


def _sources(data: Any) -> Iterator[tuple[str, str]]:
    """The hash and name of each input file that a game's data mention."""
    if isinstance(data, dict):
        if isinstance(data.get("sha256"), str):
            yield data["sha256"], str(data.get("name", "a file"))
        data = list(data.values())
    for part in data if isinstance(data, list) else ():
        yield from _sources(part)


def _grid_mismatches(grid: Case, case: str) -> Iterator[str]:
    """A hash is easily copied into a ledger of another grid, so the file is read again."""
    then = grid.network
    now = formats.read_case(case, dc_lines=bool(then.dc_lines))
    now = now.with_offline_units() if grid.offline_units else now
    if then.base_mva != now.base_mva:
        yield f"event 1 has a base of {then.base_mva:g} MVA, but {case} has {now.base_mva:g}"
    for part in ("buses", "generators", "branches", "dc_lines"):
        recorded, read = getattr(then, part), getattr(now, part)
        if len(recorded) != len(read):
            yield f"event 1 has {len(recorded):,} {part}, but {case} has {len(read):,}"
        else:
            pairs = zip(recorded, read, strict=True)
            yield from (f"event 1 has {a}, but {case} has {b}" for a, b in pairs if a != b)
