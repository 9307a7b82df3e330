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
PROOF_HELP = "auto, exact, paper, or a big-M of 1 or more."
DEFAULTS = ledger.solve.__kwdefaults__ or {}


def option(metavar: str, text: str, *flags: str, default: Any = None, **more: Any) -> Any:
    """Declare an option, as the default of a parameter. One with the default ... is required."""
    return Option(default, *flags, metavar=metavar, help=text, **more)


def flag(name: str, text: str, **more: Any) -> Any:
    return option("", text, name, default=False, **more)  # a metavar would suggest a value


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

JSON = flag("--json", "Print one JSON document.")
NAME = option("NAME", "The id. The same command again resumes it.", "--name")
OWN_GAME = option("MODULE:FUNCTION", "Your own game, if the run is of one.", parser=load_own_game)
VOLTAGE = option(
    "LOW,HIGH", "Voltage limits in per unit, in place of the file's.", parser=parsing.parse_voltage
)
AREAS = _names("Targets have an end in these areas.", "--area")
MIN_KV = _study("KV", "Targets are at KV or above.")
ASSETS = _names("Targets, of lines (the default), substations, generators.")
COORDINATES = _study("FILE", "A table of bus, latitude and longitude.")
PROOF = search("LEVEL", PROOF_HELP, "--proof")
POOL_SIZE = search(
    "J", "Suboptimal attacks to keep in an iteration.", default=DEFAULTS["pool_size"]
)
SEED = search("N", "Seeds the scouts and the solver.", default=DEFAULTS["seed"])
TIME_LIMIT = _limits("TIME", "Stop after 90s, 15m, 12h or the like.", parser=parsing.parse_time)
WORKERS = _machine("N", "Local processes. By default, the usable cores.")


class Reading(OptionGroup):
    rating: str = _grid("A|B|C", "Which rating limits the flows.", parser=str.upper, default="A")
    load_scale: float = _grid("X", "Multiply every load by X.", default=1.0)
    dc_lines: bool = _grid(
        "", "Leave DC lines out.", "--no-dc-lines", callback=lambda given: not given, default=False
    )
    offline_units: bool = _grid(
        "",
        "Units out of service may be started, but for wind and solar.",
        "--offline-units",
        default=False,
    )
    encoding: str | None = _grid("NAME", "The case file's, such as cp1252. By default, detected.")


class Constraints(OptionGroup):
    hardened: Texts = _names("Already hardened: names joined by commas, or @FILE.")
    unattackable: Texts = _names("Cannot be attacked.")
    unhardenable: Texts = _names("Cannot be hardened.")
    areas: Texts = AREAS
    min_kv: float | None = MIN_KV
    footprints: File = _study("FILE", "A table or GeoJSON. An attack lies within one.")
    radius: str | None = _study("DISTANCE", "An attack lies this near one bus: 40km or 25mi.")
    coordinates: File = COORDINATES


class Tables(OptionGroup):
    assets: Texts = ASSETS
    components: File = _study("FILE", "A table of costs and groups.")
    priorities: File = _study("FILE", "A table of bus and weight.")
    scenarios: File = _study("FILE", "A table of seasons or cases. The worst counts.")
    hours: list[Path] | None = _study("FILE", "Load and capacity by hour. May be repeated.")


class Hazards(OptionGroup):
    hazards: File = _hazards(
        "FILE", "In place of -k: storms, fires or floods, as a table or GeoJSON."
    )
    projects: File = _hazards("FILE", "A table of what can be built, and what it protects.")
    samples: int | None = _hazards("N", "Draws of each hazard with probabilities. By default 100.")


class GameChoice(OptionGroup):
    game: str = _other(
        "NAME", f"{', '.join(READERS)}, or MODULE:FUNCTION for your own game.", default=DEFAULT_GAME
    )
    source: str | None = _other("NODE", "Where the shortest path begins.")
    target: str | None = _other("NODE", "Where the shortest path ends.")


class Study(Reading, Constraints, Tables, Hazards, GameChoice):
    """All that makes a game."""


class Objective(OptionGroup):
    risk: str | None = _hazards("NAME", "mean (the default), worst, or such as cvar:95.")
    voll: float | None = _hazards(
        "MONEY", "The value of lost load, for each MWh.", parser=parsing.parse_voll
    )
    discount: str | None = _hazards("PERCENT", "The discount rate. By default 7.")
    life: float | None = _hazards("YEARS", "How long a project lasts. By default 40.")


class NewRun(OptionGroup):
    name: str | None = NAME
    warm_start: str | None = option("RUN_ID", "Start from that run's attacks.")
    runs_dir: File = None
    algorithm: str = search("NAME", "Or bri-ss, bri or ccg.", default=DEFAULTS["algorithm"])
    proof: str = search("LEVEL", PROOF_HELP, "--proof", default=DEFAULTS["proof"])
    pool_size: int = POOL_SIZE
    seed: int = SEED


class Process(OptionGroup):
    """The fields of `ledger.Options`."""

    solver: str = _machine("NAME", "auto, scip, highs or gurobi.", parser=str.lower, default="auto")
    workers: int | None = WORKERS
    threads: int = _machine("N", "Threads of each MILP (HiGHS, Gurobi).", default=1)
    scheduler: str | None = _machine("ADDRESS", "Run proofs on this Dask cluster.")
    gap: Any = _limits(
        "PERCENT", "Stop once the bounds are this close.", parser=parsing.parse_gap, default="0"
    )
    time_limit: float | None = TIME_LIMIT
    max_iterations: int | None = _limits("N", "Stop after N more.")


class Limits(OptionGroup):
    """What is left of `Process` for a command that has no --solver."""

    time_limit: float | None = TIME_LIMIT
    workers: int | None = WORKERS
