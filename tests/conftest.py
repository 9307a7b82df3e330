import tempfile

import pytest

import ledger


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works in its own folder, so that its ledgers land in tmp_path/runs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LEDGER_RUNS_DIR", raising=False)


def pytest_sessionstart(session):
    """Compile the kernels once, before parallel tests would each do so."""
    if not hasattr(session.config, "workerinput"):
        with tempfile.TemporaryDirectory() as folder:
            options = ledger.Options(workers=0, solver="scip")
            ledger.solve(ledger.read_case("ieee14"), 3, 3, runs_dir=folder, options=options)
            ledger.solve(
                ledger.read_case("ieee14"), 2, 2, proof=1, runs_dir=folder, options=options
            )
