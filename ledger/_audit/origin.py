"""The checks of where a ledger comes from: its file, its head, its game and its inputs."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import msgspec

from ledger._audit.verdict import Verdict, listed
from ledger._base.errors import LedgerError
from ledger._base.text import counted, quoted
from ledger._games.record import rebuild, record_of, same_game
from ledger._log import events, folder
from ledger._log.events import GameRecord, RunStarted
from ledger._log.reader import Contents
from ledger._problem.contracts import Game
from ledger._problem.kinds import kind_named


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
    harmless = events.StretchStarted, events.StretchStopped, events.PostRunEvent
    if not all(isinstance(event, harmless) for event in later):
        verdict.warnings.append(
            f"The run went on for {counted(len(later), 'later event')} after the head that was "
            "given, so its answer may no longer be the one that was quoted."
        )


def find_sources(data: Any) -> Iterator[tuple[str, str]]:
    """Yield the hash and name of each input file that a game's data mention."""
    if isinstance(data, dict):
        if isinstance(data.get("sha256"), str):
            yield data["sha256"], str(data.get("name", "a file"))
        data = list(data.values())
    for part in data if isinstance(data, list) else ():
        yield from find_sources(part)


def compare_records(
    parts: Mapping[str, tuple[Sequence[Any], Sequence[Any]]], name: str
) -> list[str]:
    """List where the recorded buses, arcs or the like differ from those read from a file."""
    faults = []
    for part, (recorded, read) in parts.items():
        if len(recorded) != len(read):
            faults.append(f"event 1 has {len(recorded):,} {part}, but {name} has {len(read):,}")
        else:
            pairs = zip(recorded, read, strict=True)
            faults += [f"event 1 has {a}, but {name} has {b}" for a, b in pairs if a != b]
    return faults


def judge_case(verdict: Verdict, name: str, faults: list[str], same_file: bool) -> None:
    if faults and same_file:
        faults[0] = (
            f"{name} is the run's file, but today's reading of it differs from the network that "
            "the ledger recorded and keeps. Either an earlier release read it otherwise, or the "
            f"ledger was changed; solve it again for an answer about the file: {faults[0]}"
        )
    verdict.judge(
        "case", faults, f"{name} is the run's case, and reading it again gives the recorded network"
    )


def check_name(verdict: Verdict, run: RunStarted) -> None:
    """Check that the ledger was not renamed to another point of its sweep."""
    if run.plan and run.plan.kind == "sweep" and verdict.run_id.startswith(f"{run.plan.id}-k"):
        own = f"{run.plan.id}-{folder.budget_tag(run.attack_budget, run.defense_budget)}"
        if verdict.run_id != own:
            verdict.failed("point", f"the file holds the point {quoted(own)}")


def check_game(
    verdict: Verdict,
    payload: str,
    record: GameRecord,
    given: Game | None,
    find_own_faults: Callable[[Game], Iterable[str]],
) -> Game | None:
    """Check that the recorded game follows from its data. Return it, or the one given, if sound."""
    faults = list(_find_record_faults(payload, record))
    try:
        rebuilt = rebuild(record)
        if rebuilt is not None:
            faults += _find_data_faults(verdict, record, rebuilt)
            faults += (f"in event 1, {fault}" for fault in find_own_faults(rebuilt))
        if given is not None and not same_game(record, given):
            faults.append("event 1 holds other components or data than the game that was passed")
    except LedgerError as error:
        verdict.failed("game", *faults, f"in event 1: {error}")
        return None
    except (LookupError, ValueError, ArithmeticError) as error:  # such as a branch to no bus
        verdict.failed("game", *faults, f"in event 1, the game's data do not fit ({error!r})")
        return None
    detail = f"{counted(len(record.components), 'component')} and the data match the fingerprint"
    if rebuilt is not None:
        detail += ", and each other"
    elif given is not None:
        detail += ", as does the game that was passed"
    verdict.judge("game", faults, detail)
    return None if faults else given if rebuilt is None else rebuilt


def _find_record_faults(payload: str, record: GameRecord) -> Iterator[str]:
    # The hash is taken from the stored text, since decoding a record turns a cost of 2 into 2.0.
    written = msgspec.json.decode(payload)["game"]
    text = msgspec.json.encode([written["components"], written["data"]], order="sorted")
    if (digest := hashlib.sha256(text).hexdigest()) != record.fingerprint:
        yield (
            f"event 1 has the fingerprint {record.fingerprint[:12]}, "
            f"but its components and data give {digest[:12]}"
        )
    # A false kind would turn off every check that needs the game.
    if kind_named(record.kind).name != record.kind:
        yield f"event 1 holds a game of the unknown kind {quoted(record.kind)}"
    elif record.custom and not record.probes:
        yield "event 1 calls its game custom, but has none of the sample costs that one records"


def _find_data_faults(verdict: Verdict, record: GameRecord, game: Game) -> Iterator[str]:
    derived = record_of(game)
    recorded, real = ({c.name: c for c in each.components} for each in (record, derived))
    if odd := recorded.keys() ^ real.keys():
        yield f"in event 1, the components and the game's data disagree on {listed(odd)}"
    for stored in record.components:
        true = real.get(stored.name, stored)
        given, due = ((c.harden_cost, c.attack_cost) for c in (stored, true))
        if given != due:
            yield f"event 1 gives {stored.name} the costs {given}, but the game's data {due}"
        if stored.label != true.label:
            yield f"event 1 labels {stored.name} {stored.label!r}, but the data give {true.label!r}"
    for what, then, now in (
        ("name", record.name, derived.name),
        ("unit", record.unit, derived.unit),
        ("hardened components", record.remarks.hardened, derived.remarks.hardened),
        ("assumptions", record.remarks.assumptions, derived.remarks.assumptions),
    ):
        if then != now:
            yield f"event 1 has the {what} {then!r}, but the game's data give {now!r}"
    if list(record.footprints.items()) != list(derived.footprints.items()):
        yield "the footprints of event 1 are not those of the game's data"
    if record.scenarios not in (None, derived.scenarios):
        yield f"event 1 has {record.scenarios} scenarios, but the data give {derived.scenarios}"
    # An earlier release may have warned of less, so that is no fault.
    verdict.warnings += [
        f"The run's answer lacks this warning: {warning}"
        for warning in derived.remarks.warnings
        if warning not in record.remarks.warnings
    ]
