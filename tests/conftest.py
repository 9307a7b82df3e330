import pytest


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works in its own folder, so that its ledgers land in tmp_path/runs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LEDGER_RUNS_DIR", raising=False)
