"""A run's answer. `History` derives it from the ledger."""

from typing import Any, Literal

from ledger._base.document import Document
from ledger._problem.costs import Names, PricedAttack
from ledger._problem.scenarios import ScenarioLoss

Status = Literal["solved", "stopped", "running", "interrupted", "failed"]


class Answer(Document, frozen=True, kw_only=True):
    """What a run has found and proved so far."""

    run_id: str
    """The run's id."""
    ledger: str
    """The path of its ledger."""
    status: Status
    """`solved`, `stopped`, `running`, `interrupted` (its process died) or `failed`."""
    reason: str | None
    """Why the last process stopped: `solved`, `gap`, `time-limit`, `max-iterations`, `forecast`,
    `signal` or `error`."""
    message: str
    """The same in words."""
    case: str
    """The name of the case or game."""
    algorithm: str
    """The algorithm."""
    solver: str | None
    """The MILP solver of the last process."""
    attack_budget: float
    """What the attacker may spend."""
    defense_budget: float
    """What the planner may spend. With a target loss, it is the least that is known to be
    needed."""
    target_loss: float | None
    """The target loss, if the run has one."""
    target_met: bool | None
    """Whether the upper bound is within the target. If the run is solved and this is false, the
    target is out of reach."""
    defense: Names
    """The best proved defense, or the candidate while there is no `proof`."""
    attack: Names
    """The worst known attack on the defense."""
    cost: float | None
    """The loss from that attack."""
    unit: str
    """The unit of every loss."""
    lower_bound: float | None
    """No defense within the budget holds the loss below this."""
    upper_bound: float | None
    """No attack on the defense loses more than this, at the level `proof`. While there is no proof,
    it is `exact_upper_bound`."""
    proof: str | None
    """The level at which `attack` is proved to be the worst, if it is."""
    exact_upper_bound: float | None = None
    """A loss that no attack on the defense exceeds, under no condition, if one is known."""
    caps_bind: bool
    """Whether the run has met an attack that its big-M understates."""
    statement: str
    """What was proved, in plain words."""
    resume_command: str
    """The command that goes on with the run."""
    spent: float
    """What the defense costs."""
    spend_minimized: bool
    """Whether it is proved that no cheaper defense holds the loss to `cost`."""
    iterations: int
    """The number of finished iterations."""
    seconds: float
    """The time of all processes, without the pauses between them."""
    head: str
    """The hash of the ledger's last event."""
    undefended: PricedAttack | None
    """The worst known attack when nothing more is hardened."""
    blocks: dict[str, PricedAttack]
    """For each component of the defense, the worst known attack that it alone blocks."""
    outage: dict[str, Any] | None
    """On a grid, what the attack does, with the keys of `Outage`. It is missing after a signal or a
    time limit."""
    scenario: str | None
    """The scenario or hour in which the attack costs most, if the game has any."""
    footprint: str | None = None
    """The first footprint that holds the attack, if the game has any."""
    by_scenario: tuple[ScenarioLoss, ...]
    """The worst attack on the defense in each scenario: proved once the run is solved."""
    hardened: Names
    """The components that were hardened before the run."""
    labels: dict[str, str]
    """The bus names of the components that the answer mentions."""
    assumptions: tuple[str, ...]
    """What the answer assumes, a sentence each."""
    warnings: tuple[str, ...]
    """What to bear in mind, a sentence each."""
