"""Small studies end in a step or two, so these steer a run into the parts that large ones need."""

import pytest

from ledger._grid.hazards import bounding, search, tree


@pytest.fixture
def master_alone(monkeypatch):
    """Switch the local search off, so that a false cut cannot hide behind its plan."""
    monkeypatch.setattr(search, "LOCAL_SEARCH_LINKS", -1)


@pytest.fixture
def tree_alone(monkeypatch):
    """Leave everything to the tree, with cuts at every node and no tables."""
    monkeypatch.setattr(search.HazardSearch, "_local_start", lambda self: None)
    monkeypatch.setattr(search, "MOST_TABULATED", 0)
    monkeypatch.setattr(bounding, "HARD_MILPS", 0)
    monkeypatch.setattr(tree, "WAIT", 0)


@pytest.fixture(params=["milp", "tree"])
def either_master(request):
    if request.param == "tree":
        request.getfixturevalue("tree_alone")
