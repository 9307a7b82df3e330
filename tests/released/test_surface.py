"""What released versions promised. `surface.txt` may gain lines, but never lose one."""

import dataclasses
import inspect
from pathlib import Path

import typer

import ledger
from ledger_cli.main import app
from tests.support.cli import ledger_json

PINNED = set((Path(__file__).parent / "surface.txt").read_text().splitlines())


def python_names():
    for name in ledger.__all__:
        thing = getattr(ledger, name)
        yield from parameters(name, thing)
        if inspect.isclass(thing):
            own = [kind for kind in thing.__mro__ if kind.__module__.startswith("ledger")]
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            members = {member for kind in own for member in vars(kind)} | {f.name for f in fields}
            for member in (member for member in members if not member.startswith("_")):
                yield from parameters(f"{name}.{member}", getattr(thing, member, None))


def parameters(name, thing):
    yield f"python {name}"
    if inspect.isfunction(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            where = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else place
            required = " required" * (parameter.default is parameter.empty)
            yield f"python {name}({parameter.name}) {where}{required}"


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"flag {name} {o}" for p in command.params for o in p.opts if o.startswith("-"))


def keys(prefix, document):
    if isinstance(document, list):
        for item in document:
            yield from keys(prefix, item)
    elif isinstance(document, dict):
        for key, value in document.items():
            if key.isidentifier():  # not a component's or a bus's name
                yield f"json {prefix}.{key}"
                if key not in ("payload", "seconds", "seconds_by_phase"):
                    yield from keys(f"{prefix}.{key}", value)


def json_keys(folder):
    small = "ieee14 -k 2 -h 1 --workers 0"
    for label, command in {
        "solve": f"solve {small} --name a",
        "inspect": "inspect a",
        "iterations": "inspect a --iterations",
        "iteration": "inspect a --iteration 1",
        "events": "inspect a --events",
        "list": "inspect",
        "audit": "audit a --workers 0",
        "case": "case ieee14",
        "evaluate": "evaluate ieee14 --out 1-2",
        "sweep": f"sweep {small}",
        "bench": f"bench {small} --algorithm bri-ss-lazy",
    }.items():
        yield from keys(label, ledger_json(*command.split(), cwd=folder))


def test_the_public_surface_is_the_pinned_one(tmp_path):
    surface = {*python_names(), *flags(), *json_keys(tmp_path)}
    assert sorted(PINNED - surface) == [], "a released name has gone"
    assert sorted(surface - PINNED) == [], "a new public name: if it is meant, pin it"
