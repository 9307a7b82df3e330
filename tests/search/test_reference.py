"""Known answers: by enumeration, and for the paper's cases."""

import csv
from pathlib import Path

import pytest

import ledger
from tests.support.games import here
from tests.support.reference import SHARED, needs_shared, public_case


def table(name):
    path = SHARED / "reference" / name
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


@needs_shared
@pytest.mark.parametrize(
    "row", table("brute-force.csv"), ids=lambda row: f"{row['file']}-{row['k']}"
)
@pytest.mark.parametrize("budgets", [(0, 3), pytest.param((1, 2, 4, 5, 6), marks=pytest.mark.slow)])
def test_the_default_is_exact_and_equals_brute_force(row, budgets):
    # The reference leaves out the one dispatchable load in these files.
    text = Path(public_case(row["file"])).read_text("utf-8").replace(" 0\t -727.6;", " 0\t 0;")
    Path("case.m").write_text(text, "utf-8")
    game = ledger.read_case("case.m")
    for h in budgets:
        answer = ledger.solve(game, int(row["k"]), h, options=here())
        assert (answer.cost, answer.proof) == (
            pytest.approx(float(row[f"h{h}"]), abs=1e-3),
            "exact",
        )


@needs_shared
@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, marks=[pytest.mark.slow] * (int(row["k"]) > 2))
        for row in table("paper-cases.csv")
    ],
    ids=lambda row: f"{row['case']}-{row['k']}",
)
def test_the_papers_cases_at_cap_1(row):
    k = int(row["k"])
    answer = ledger.solve(ledger.read_case(row["case"]), k, k, proof=1, options=here())
    known = float(row["shed_mw"])
    if row["proof"] != "exact" and answer.cost > known + 1e-3:
        # A capped reference is certain only from below. To exceed it, the audit must confirm that
        # the attacks behind our lower bound are real, and that no defense hits them all.
        audit = ledger.audit(answer.run_id)
        assert (audit.ok, audit.complete) == (True, True)
        assert answer.lower_bound == pytest.approx(answer.cost, abs=1e-3)
    else:
        assert answer.cost == pytest.approx(known, abs=1e-3)
