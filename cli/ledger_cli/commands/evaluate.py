from typing import Annotated

from typer import Argument, Option

import ledger
from ledger_cli import options as opt
from ledger_cli.commands.ac import Voltage, voltage_limits
from ledger_cli.views.ac import present_both
from ledger_cli.views.console import print_json
from ledger_cli.views.grid import show_outage


def evaluate(
    case: Annotated[str, Argument(metavar="CASE", help=opt.CASE_HELP)],
    *,
    out: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="What is lost: names joined by commas, or @FILE."),
    ] = None,
    ac: Annotated[bool, opt.flag("--ac", "Solve it under AC power flow too.")] = False,
    voltage: Voltage = None,
    runs_dir: opt.RunsDir = None,
    as_json: opt.Json = False,
    reading: opt.Reading,
    tables: opt.Tables,
) -> None:
    """Show the load shed of one outage, by bus, with islands and binding branches."""
    if voltage is not None and not ac:
        raise ledger.InputError("DC power flow has no voltages. Add --ac, or drop --voltage.")
    game = ledger.read_case(case, **reading, **tables)
    outage = game.evaluate(opt.listed(out))
    if ac:
        in_ac = ledger.evaluate_ac(game, opt.listed(out), voltage=voltage_limits(voltage))
        return present_both(outage, in_ac, game.unit, as_json)
    return print_json(outage) if as_json else show_outage(outage, game.unit)
