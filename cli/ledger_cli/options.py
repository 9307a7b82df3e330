"""The arguments and options that commands share."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ledger
from ledger_cli import parsing
from ledger_cli.games import DEFAULT_GAME, READERS, load_own_game
from ledger_cli.groups import OptionGroup

CASE_HELP = "A grid file, or a bundled case: rts-gmlc, ieee14, ieee118 or ieee300."
RUN_HELP = "A run's or sweep's id, a unique part of one, latest, or the path of a ledger."


def option(metavar: str, text: str, *flags: str, **more: Any) -> Any:
    return Option(*flags, metavar=metavar, help=text, **more)


def flag(name: str, text: str, **more: Any) -> Any:
    return option("", text, name, **more)  # else the help suggests that it takes a value


_grid = partial(option, rich_help_panel="Grid")
_study = partial(option, rich_help_panel="Study")
_hazards = partial(option, rich_help_panel="Hazards")
_limits = partial(option, rich_help_panel="Limits")
_machine = partial(option, rich_help_panel="Machine")
_other = partial(option, rich_help_panel="Other games")
_names = partial(_study, "LIST", callback=parsing.parse_names)
search = partial(option, rich_help_panel="Search")

File = Path | None
Texts = list[str] | None

Case = Annotated[str, Argument(metavar="CASE", help=CASE_HELP)]
OptionalCase = Annotated[str | None, Argument(metavar="CASE", help=CASE_HELP)]
RunId = Annotated[str, Argument(metavar="RUN_ID", help=RUN_HELP)]
SingleRunId = Annotated[str, Argument(metavar="RUN_ID", help=RUN_HELP.replace("or sweep's ", ""))]
Json = Annotated[bool, flag("--json", "Print one JSON document.")]
Name = Annotated[str | None, option("NAME", "The id. The same command again resumes it.", "--name")]
OwnGame = Annotated[
    ledger.Game | None,
    option("MODULE:FUNCTION", "Your own game, if the run is of one.", parser=load_own_game),
]
Voltage = Annotated[
    Any,
    option(
        "LOW,HIGH",
        "Voltage limits in per unit, in place of the file's.",
        parser=parsing.parse_voltage,
    ),
]
Areas = Annotated[Texts, _names("Targets have an end in these areas.", "--area")]
MinKv = Annotated[float | None, _study("KV", "Targets are at KV or above.")]
Assets = Annotated[Texts, _names("Targets, of lines (the default), substations, generators.")]
Coordinates = Annotated[File, _study("FILE", "A table of bus, latitude and longitude.")]
Proof = Annotated[
    str | None, search("LEVEL", "auto, exact, paper, or a big-M of 1 or more.", "--proof")
]
PoolSize = Annotated[int, search("J", "Suboptimal attacks to keep in an iteration.")]
Seed = Annotated[int, search("N", "Seeds the scouts and the solver.")]
TimeLimit = Annotated[
    float | None,
    _limits("TIME", "Stop after 90s, 15m, 12h or the like.", parser=parsing.parse_time),
]
Workers = Annotated[int | None, _machine("N", "Local processes. By default, the usable cores.")]

DEFAULTS = ledger.solve.__kwdefaults__ or {}


class Reading(OptionGroup):
    rating: Annotated[str, _grid("A|B|C", "Which rating limits the flows.", parser=str.upper)] = "A"
    load_scale: Annotated[float, _grid("X", "Multiply every load by X.")] = 1.0
    dc_lines: Annotated[
        bool, _grid("", "Leave DC lines out.", "--no-dc-lines", callback=lambda given: not given)
    ] = False
    offline_units: Annotated[
        bool,
        _grid(
            "", "Units out of service may be started, but for wind and solar.", "--offline-units"
        ),
    ] = False
    encoding: Annotated[
        str | None, _grid("NAME", "The case file's, such as cp1252. By default, detected.")
    ] = None


class Constraints(OptionGroup):
    hardened: Annotated[Texts, _names("Already hardened: names joined by commas, or @FILE.")] = None
    unattackable: Annotated[Texts, _names("Cannot be attacked.")] = None
    unhardenable: Annotated[Texts, _names("Cannot be hardened.")] = None
    areas: Areas = None
    min_kv: MinKv = None
    footprints: Annotated[
        File, _study("FILE", "A table or GeoJSON. An attack lies within one.")
    ] = None
    radius: Annotated[
        str | None, _study("DISTANCE", "An attack lies this near one bus: 40km or 25mi.")
    ] = None
    coordinates: Coordinates = None


class Tables(OptionGroup):
    assets: Assets = None
    components: Annotated[File, _study("FILE", "A table of costs and groups.")] = None
    priorities: Annotated[File, _study("FILE", "A table of bus and weight.")] = None
    scenarios: Annotated[File, _study("FILE", "A table of seasons or cases. The worst counts.")] = (
        None
    )
    hours: Annotated[
        list[Path] | None, _study("FILE", "Load and capacity by hour. May be repeated.")
    ] = None


class Hazards(OptionGroup):
    hazards: Annotated[
        File, _hazards("FILE", "In place of -k: storms, fires or floods, as a table or GeoJSON.")
    ] = None
    projects: Annotated[
        File, _hazards("FILE", "A table of what can be built, and what it protects.")
    ] = None
    samples: Annotated[
        int | None, _hazards("N", "Draws of each hazard with probabilities. By default 100.")
    ] = None


class GameChoice(OptionGroup):
    game: Annotated[
        str, _other("NAME", f"{', '.join(READERS)}, or MODULE:FUNCTION for your own game.")
    ] = DEFAULT_GAME
    source: Annotated[str | None, _other("NODE", "Where the shortest path begins.")] = None
    target: Annotated[str | None, _other("NODE", "Where the shortest path ends.")] = None


class Study(Reading, Constraints, Tables, Hazards, GameChoice):
    """All that makes a game."""


class Objective(OptionGroup):
    risk: Annotated[
        str | None, _hazards("NAME", "mean (the default), worst, or such as cvar:95.")
    ] = None
    voll: Annotated[
        float | None,
        _hazards("MONEY", "The value of lost load, for each MWh.", parser=parsing.parse_voll),
    ] = None
    discount: Annotated[str | None, _hazards("PERCENT", "The discount rate. By default 7.")] = None
    life: Annotated[float | None, _hazards("YEARS", "How long a project lasts. By default 40.")] = (
        None
    )


class NewRun(OptionGroup):
    name: Name = None
    warm_start: Annotated[str | None, option("RUN_ID", "Start from that run's attacks.")] = None
    runs_dir: File = None
    algorithm: Annotated[str, search("NAME", "Or bri-ss, bri or ccg.")] = DEFAULTS["algorithm"]
    proof: Proof = DEFAULTS["proof"]
    pool_size: PoolSize = DEFAULTS["pool_size"]
    seed: Seed = DEFAULTS["seed"]


class Process(OptionGroup):
    """The fields of `ledger.Options`."""

    solver: Annotated[str, _machine("NAME", "auto, scip, highs or gurobi.", parser=str.lower)] = (
        "auto"
    )
    workers: Workers = None
    threads: Annotated[int, _machine("N", "Threads of each MILP (HiGHS, Gurobi).")] = 1
    scheduler: Annotated[str | None, _machine("ADDRESS", "Run proofs on this Dask cluster.")] = None
    gap: Annotated[
        Any, _limits("PERCENT", "Stop once the bounds are this close.", parser=parsing.parse_gap)
    ] = "0"
    time_limit: TimeLimit = None
    max_iterations: Annotated[int | None, _limits("N", "Stop after N more.")] = None


class Limits(OptionGroup):
    """What is left of `Process` for a command that has no --solver."""

    time_limit: TimeLimit = None
    workers: Workers = None
