"""Which proof level a request stands for, and how long that proof would take."""

from ledger._base.errors import InputError
from ledger._base.text import duration, many
from ledger._problem import levels
from ledger._problem.costs import SECOND
from ledger._runner.session import Session
from ledger._search.deepening import auto_level

HOPELESS = 365 * 86_400


def level_for(session: Session, request: str, attack_budget: float) -> str:
    """The level that a request stands for, if it can be met."""
    attacker, options = session.attacker, session.options
    level = request
    if request == levels.AUTO:
        level = auto_level(attacker, attack_budget)
    if level != levels.EXACT and not attacker.capped:
        raise InputError("This game has no big-M, so its proof is always exact. Drop --proof.")
    seconds, forecast = forecast_proof(session, level, attack_budget)
    if seconds > HOPELESS and options.time_limit is None and not options.scheduler:
        remedy = "a big-M, such as --proof 1" if attacker.capped else "a best_response"
        raise InputError(f"{forecast} Use {remedy}, or set a --time-limit to get a lower bound.")
    return level


def forecast_proof(session: Session, level: str, attack_budget: float) -> tuple[float, str]:
    if level != levels.EXACT:
        return 0.0, ""
    attacker, workers = session.attacker, session.prover_count
    attacks = attacker.counter(attacker.rules.targets((), attack_budget), attack_budget).total
    seconds = attacker.proof_work(level, attacks) / SECOND / workers
    return seconds, (
        f"An exact proof must clear {many(attacks)} attacks, which would take about "
        f"{duration(seconds)} on {workers} worker{'s' * (workers > 1)}."
    )
