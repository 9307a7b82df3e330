"""`read_case`: from a grid file and a study's tables to a game."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, Literal

from msgspec.structs import replace

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._grid import formats
from ledger._grid.game import GridGame
from ledger._grid.hazards.game import read_hazard_game
from ledger._grid.study.scenarios import read_scenarios
from ledger._grid.study.spelling import split_names
from ledger._grid.study.study import make_study


def read_case(
    case: PathLike | Any,
    *,
    rating: Literal["A", "B", "C"] = "A",
    load_scale: float = 1.0,
    dc_lines: bool = True,
    offline_units: bool = False,
    encoding: str | None = None,
    assets: Iterable[str] = ("lines",),
    hardened: Iterable[str] = (),
    unattackable: Iterable[str] = (),
    unhardenable: Iterable[str] = (),
    areas: Iterable[int | str] = (),
    min_kv: float | None = None,
    components: PathLike | None = None,
    priorities: PathLike | None = None,
    scenarios: PathLike | None = None,
    hours: PathLike | Iterable[PathLike] | None = None,
    footprints: PathLike | None = None,
    radius: str | None = None,
    coordinates: PathLike | None = None,
    hazards: PathLike | None = None,
    projects: PathLike | None = None,
    samples: int | None = None,
) -> GridGame:
    """Read a grid and the tables of a study, and make their game.

    Args:
        case: A bundled case's name, the path of a grid file, or a live network.
        rating: Which rating limits the flows.
        load_scale: A factor on every load.
        dc_lines: Whether DC lines are kept.
        offline_units: Whether the units that are out of service may be started.
        encoding: That of the case files. By default it is detected.
        assets: What can be attacked and hardened, of lines, substations and generators.
        hardened: The components that are hardened already.
        unattackable: Those that cannot be attacked.
        unhardenable: Those that cannot be hardened.
        areas: Targets have an end in these areas.
        min_kv: Targets have an end at this voltage or above.
        components: The path of a table of costs and groups.
        priorities: The path of a table of what each bus's load weighs.
        scenarios: The path of a table of scenarios. An attack's loss is its worst over them.
        hours: The paths of tables of load and capacity by hour. An attack's loss is its worst
            over the hours. Without any, a PyPSA network's snapshots are its hours.
        footprints: The path of a table of footprints and components, or of GeoJSON polygons.
            An attack must lie within one footprint.
        radius: A distance such as "40km" or "25mi", which makes a footprint round each bus.
        coordinates: The path of a table of bus, latitude and longitude, for polygons or a radius.
        hazards: The path of a table of storms, fires or floods, or of GeoJSON polygons. They take
            the place of the attacker.
        projects: The path of a table of what can be built against the hazards. By default, each
            struck component is a project at its `harden_cost`.
        samples: How many outcomes of each hazard are drawn, if failures are left to chance. By
            default 100.

    Returns:
        The game, which with hazards is a `HazardGame`.

    Raises:
        InputError: A file or a name cannot be used, or two options cannot be combined.
    """
    from ledger._grid.hours.reading import read_hours  # late: reading a ledger needs no numpy

    if hazards is not None:
        _refuse_beside("--hazards", unattackable=unattackable, area=areas, min_kv=min_kv)
        _refuse_beside("--hazards", footprints=footprints, radius=radius)
        _refuse_beside("--hazards", scenarios=scenarios, hours=hours)
    elif projects is not None or samples is not None:
        option = "--samples" if projects is None else "--projects"
        raise InputError(f"{option} needs --hazards. Add that, or drop it.")
    if projects is not None:
        _refuse_beside("--projects", unhardenable=unhardenable)
    unhardenable, offline_units = split_names(unhardenable), bool(offline_units)
    read = partial(formats.read_case, dc_lines=dc_lines, encoding=encoding)
    own = read(case)
    network = formats.read_case(own, rating=rating, load_scale=load_scale)
    table = None
    if scenarios is not None:
        table = read_scenarios(Path(scenarios), read, own, rating, load_scale, offline_units)
    series = read_hours(hours, case, network, table) if hazards is None else None
    if series:
        network, table = series.start_units(network), series.start_units_of(table)
    study = make_study(
        network,
        hardened=hardened,
        unattackable=unattackable,
        unhardenable=unhardenable,
        areas=areas,
        min_kv=min_kv,
        components=components,
        priorities=priorities,
        assets=assets,
        offline_units=offline_units,
        scenarios=table,
    )
    if hazards is not None:
        if formats.read_snapshots(case):
            one = "Hazards strike the grid at its peak. Its other snapshots are not used."
            study = replace(study, warnings=(*study.warnings, one))
        return read_hazard_game(
            study,
            hazards,
            projects=projects,
            samples=samples,
            coordinates=coordinates,
            components=components,
            unhardenable=unhardenable,
        )
    study = series.add_to(study) if series else study
    if footprints is not None or radius is not None:
        from ledger._grid.footprints import confine_attacks

        study = confine_attacks(study, footprints, radius, coordinates)
    elif coordinates is not None:
        raise InputError(
            "--coordinates places polygons or a radius. Add --radius, --footprints or --hazards, "
            "or drop it."
        )
    return GridGame(study)


def _refuse_beside(option: str, **others: object) -> None:
    for name, value in others.items():
        if value not in (None, [], (), ""):
            other = "--" + name.replace("_", "-")
            raise InputError(f"{other} cannot be combined with {option}. Drop one of them.")
