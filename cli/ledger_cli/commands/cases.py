"""The commands that look at a case, and write no ledger."""

import sys
from collections.abc import Sequence
from typing import Any

from msgspec.structs import asdict

import ledger
from ledger_cli import options as opt
from ledger_cli.groups import OptionGroup
from ledger_cli.options import flag, option
from ledger_cli.parsing import parse_names
from ledger_cli.views import grid
from ledger_cli.views.ac import show_ac_outage
from ledger_cli.views.console import print_json, warn
from ledger_cli.views.hazards import show_hazard_losses
from ledger_cli.views.progress import waiting

RANKED = 20
_OUT = option("LIST", "What is lost: names joined by commas, or @FILE.")


class _TemplateRows(OptionGroup):
    assets: opt.Texts = opt.ASSETS
    areas: opt.Texts = opt.AREAS
    min_kv: float | None = opt.MIN_KV


def case(
    case: opt.OptionalCase = None,
    *,
    template: bool = flag("--template", "Print a components table to fill in, as CSV."),
    rows: _TemplateRows,
    as_json: bool = opt.JSON,
    reading: opt.Reading,
) -> None:
    """Show what was read from a grid file and what was assumed, or list the bundled cases."""
    if case is None:
        if template:
            raise ledger.InputError("--template needs a CASE. Name a grid file or a bundled case.")
        cases = ledger.bundled_cases()
        return print_json({"cases": cases}) if as_json else grid.show_bundled(cases)
    if rows and not template:
        raise ledger.InputError(
            "Here --assets, --area and --min-kv choose a template's rows. Add --template."
        )
    game = _read(case, reading | rows)
    if template and as_json:
        return print_json({"template": game.template()})
    if template:
        sys.stdout.buffer.write(game.template().encode())  # UTF-8, whatever the terminal's
        return None
    summary = waiting("Solving the intact grid", game.summary)
    return print_json(summary) if as_json else grid.show_summary(summary)


def evaluate(
    case: opt.Case,
    *,
    out: opt.Texts = _OUT,
    ac: bool = flag("--ac", "Solve it under AC power flow too."),
    voltage: Sequence[float] | None = opt.VOLTAGE,
    as_json: bool = opt.JSON,
    reading: opt.Reading,
    tables: opt.Tables,
    hazards: opt.Hazards,
    coordinates: opt.File = opt.COORDINATES,
) -> None:
    """Show the load shed of one outage by bus, or the loss in each hazard."""
    if voltage is not None and not ac:
        raise ledger.InputError("DC power flow has no voltages. Add --ac, or drop --voltage.")
    lost = parse_names(out)
    if "hazards" in hazards and (lost or ac):
        other = "--out" if lost else "--ac"
        raise ledger.InputError(f"{other} cannot be combined with --hazards. Drop one of them.")
    game = _read(case, reading | tables | hazards | {"coordinates": coordinates})
    if isinstance(game, ledger.HazardGame):
        _evaluate_hazards(game, as_json)
        return
    outage = waiting("Solving the outage", lambda: game.evaluate(lost))
    warn(warnings := waiting("Solving the intact grid", game.summary).warnings)
    document, in_ac = asdict(outage) | {"warnings": warnings}, None
    if ac:
        in_ac = waiting("Solving it in AC", lambda: ledger.evaluate_ac(game, lost, voltage=voltage))
        document |= {f"ac_{key}": value for key, value in asdict(in_ac).items()}
    if as_json:
        print_json(document)
        return
    grid.show_outage(outage, game.unit)
    if in_ac:
        show_ac_outage(in_ac, game.unit)


def _evaluate_hazards(game: ledger.HazardGame, as_json: bool) -> None:
    warn(warnings := waiting("Solving the intact grid", lambda: game.warnings))
    losses = waiting("Solving each hazard", game.losses)
    if as_json:
        print_json({"by_hazard": losses, "unit": game.unit, "warnings": warnings})
    else:
        show_hazard_losses(losses, game.unit)


def rank(
    case: opt.Case,
    *,
    top: int | None = option("N", f"How many to list. By default {RANKED}, in JSON all.", min=1),
    as_json: bool = opt.JSON,
    reading: opt.Reading,
    constraints: opt.Constraints,
    tables: opt.Tables,
) -> None:
    """Rank every target by the load shed when it alone is lost."""
    game = _read(case, reading | constraints | tables)
    warn(waiting("Solving the intact grid", lambda: game.warnings))
    ranking = waiting("Losing each target in turn", lambda: ledger.rank(game))
    base = round(game.cost(frozenset()), 6)
    if as_json:
        return print_json({"unit": game.unit, "base_cost": base, "ranking": ranking[:top]})
    return grid.show_ranking(ranking, base, game.unit, top or RANKED)


def _read(case: str, options: dict[str, Any]) -> ledger.GridGame:
    return waiting(f"Reading {case}", lambda: ledger.read_case(case, **options))
