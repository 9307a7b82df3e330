"""Data flows one way: file → network → game → search → events → store → views."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
OUTER = ["ledger_cli", "rich", "typer"]
GAMES = ["ledger._grid", "ledger._roads", "ledger._formats"]
STORE = ["ledger._store", "sqlite3", "sqlite_utils"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("files", "forbidden"),
    [
        ("ledger/_search/*.py", GAMES + STORE),
        ("ledger/_state.py", [*GAMES, *STORE, "ledger._search"]),
        ("ledger/_solvers/*.py", [*GAMES, *STORE, "ledger._search"]),
        ("ledger/_store/*.py", [*GAMES, "ledger._search"]),
        ("ledger/_audit/*.py", ["ledger._search", "ledger._pieces.gaps"]),
        ("ledger/_audit/fold.py", ["ledger._state", "ledger._explored"]),
        ("ledger/**/*.py", OUTER),
        ("cli/**/*.py", [*GAMES, *STORE, "ledger._search", "ledger._state"]),
    ],
)
def test_a_layer_imports_nothing_from_those_beyond_it(files, forbidden):
    paths = list(ROOT.glob(files))
    assert paths
    found = [(p.name, name) for p in paths for name in imports(p) if name.startswith((*forbidden,))]
    assert not found
