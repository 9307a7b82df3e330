import pytest

from tests.report.studies import solve, star


@pytest.fixture(scope="session")
def plan(tmp_path_factory):
    """The ledger of the star at k = 1 and h = 1, which hardens 1-2-1 and leaves 40 MW at bus 3."""
    folder = tmp_path_factory.mktemp("plan")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return folder / solve(star(), 1, 1).ledger
