"""The check that a certificate is about this run's grid, budgets and answer, and that it holds."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING

from ledger._audit.verdict import Verdict
from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._base.text import amount, quoted
from ledger._grid.certificate.events import CertificateWritten
from ledger._grid.certificate.verifying import open_certificate, verify
from ledger._grid.game import GridGame
from ledger._log.fold import State
from ledger._log.reader import Contents
from ledger._runner.supervisor import OutOfTime, Supervisor

if TYPE_CHECKING:
    from ledger._grid.certificate.checker import CertificateFile

NAME = "certificate"
ARRAYS = {
    "buses": ("number",),
    "loads": ("load",),
    "capacities": ("capacity",),
    "load weights": ("weight",),
    "links": ("tail", "head"),
    "reactances": ("susceptance",),
    "ratings": ("low", "high"),
    "phase shifts": ("shift",),
    "components' links": ("holder", "held"),
}


def check_certificate(
    verdict: Verdict,
    contents: Contents,
    game: GridGame | None,
    supervisor: Supervisor,
    path: PathLike | None,
) -> bool:
    """Return whether a certificate was given that proves the run's bounds."""
    written = [event for event in contents.events if isinstance(event, CertificateWritten)]
    if path is None:
        if written:
            verdict.unchecked.append(
                "The certificate that the run records. Use --certificate FILE."
            )
        return False
    try:
        if faults := _find_mismatches(contents, game, supervisor.state, path):
            verdict.failed(NAME, *faults)
            return False
        with supervisor.phase(NAME):
            found = verify(path, progress=partial(_show_progress, supervisor))
    except InputError as error:
        verdict.failed(NAME, str(error))
        return False
    except OutOfTime:
        verdict.cut_short("The certificate's proof")
        return False
    if found.lower_bound is None or found.upper_bound is None:
        verdict.failed(NAME, f"it is about this run, but its proof fails: {found.message}")
        return False
    if written and all(event.sha256 != found.sha256 for event in written):
        verdict.warnings.append(
            "The certificate is sound, but the run records another, whose hash a report gives."
        )
    verdict.passed(
        NAME,
        f"it has this run's grid, budgets and defense, and proves the lower bound "
        f"{amount(found.lower_bound, found.unit)} and the upper bound "
        f"{amount(found.upper_bound, found.unit)}; its SHA-256 is {found.sha256}",
    )
    return True


def _show_progress(supervisor: Supervisor, share: float) -> None:
    """Show progress in steps of 0.1 %, since the checker's own steps are far shorter."""
    if share > (supervisor.done or 0) + 0.001:
        supervisor.show_done(share)
    supervisor.tick()


def _find_mismatches(
    contents: Contents, game: GridGame | None, state: State, path: PathLike
) -> list[str]:
    from ledger._grid.certificate import checker  # late: reading a ledger needs no numpy
    from ledger._grid.certificate.claim import Claim, list_inputs

    try:
        with open_certificate(path) as file:
            certificate = checker.CertificateFile(file)
    except checker.Unproved as error:
        return [f"its problem is not valid: {error}"]
    if game is None or state.spec.replans or not (claim := Claim.of(state)):
        return ["this run has no bounds on a grid that it could be about"]
    header, faults = certificate.header, list(_compare_problems(certificate, game))
    if all(row.hash != header["head"] for row in contents.rows):
        faults.insert(0, f"its head, of the run {quoted(header['run_id'])}, is not in this ledger")
    if header["inputs"] not in ([], list_inputs(state.spec.game)):
        faults.append("the input files that it names are not the run's")
    if state.best and header["upper_bound"] == state.best.response.cost:
        # Release 1.0 could certify a loss that an unfinished run had proved only under a cap.
        claim = replace(claim, upper_bound=header["upper_bound"])
    for key, ours in asdict(claim).items():
        if key == "defense":
            if set(header[key]) != set(ours):
                faults.append("its defense is not the run's")
        elif header[key] != ours:
            what = key.replace("_", " ")
            faults.append(f"its {what} is {header[key]:.15g}, and the run's is {ours:.15g}")
    return faults


def _compare_problems(certificate: "CertificateFile", game: GridGame) -> Iterator[str]:
    from numpy import array_equal

    from ledger._grid.certificate.claim import Problem

    problem, header = Problem(game), certificate.header
    if (header["components"], header["scenarios"]) != (problem.names, list(problem.games)):
        yield "its components or scenarios are not the run's"
        return
    if header["footprints"] != problem.footprints:
        yield "its footprints are not the run's"
    if (header["case"], header["unit"]) != (game.name, game.unit):
        yield "it names another case or unit"
    for name in ("attack_costs", "harden_costs"):
        if not array_equal(getattr(certificate, name), getattr(problem, name)):
            yield f"its {name.replace('_', ' ')} are not the run's"
    for scenario, theirs, ours in zip(problem.games, certificate.grids, problem.grids, strict=True):
        for what, names in ARRAYS.items():
            if not all(array_equal(getattr(theirs, name), getattr(ours, name)) for name in names):
                yield f"its {what} are not the run's" + (f" in {scenario}" if scenario else "")
