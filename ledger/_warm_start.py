"""Taking over the attacks of another run, even one of another case or in a damaged ledger."""

from dataclasses import dataclass

from ledger._costs import Names
from ledger._errors import DamagedLedgerError
from ledger._state import replay
from ledger._store import folder, reader
from ledger._store.folder import PathLike


@dataclass(frozen=True)
class Donor:
    run_id: str
    attacks: list[Names]
    """Without their costs, which are never trusted."""
    damage: str | None = None


def read_donor(run_id: PathLike, runs_dir: PathLike | None) -> Donor:
    path = folder.find(run_id, runs_dir)
    contents = reader.salvage(path)
    if not contents.events:
        raise DamagedLedgerError(
            f"{path} is damaged, and no event in it is sound: {contents.damage}. Drop --warm-start."
        )
    return Donor(path.stem, list(replay(contents.events).history), contents.damage)
