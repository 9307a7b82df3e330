import ledger
from ledger_cli import options as opt
from ledger_cli.games import OwnGame
from ledger_cli.running import watch


def resume(
    run_id: opt.RunId,
    *,
    proof: opt.Proof = None,
    game: OwnGame,
    runs_dir: opt.RunsDir = None,
    as_json: opt.Json = False,
    process: opt.Process,
) -> None:
    """Go on with a run, or deepen its proof."""
    watch(
        lambda progress: ledger.resume(
            run_id, game=game, proof=proof, runs_dir=runs_dir, options=process, progress=progress
        ),
        as_json,
    )
