import pytest

import ledger
from ledger_cli.parsing import parse_budget, parse_budgets
from tests.support import cli


@pytest.mark.parametrize(
    "text", ["10M", "10m", "$10 M", "10,000,000", "10,000,000.00", "10,000k", "0.01bn", "1e7"]
)
def test_ten_million(text):
    assert parse_budget(text) == 10_000_000


@pytest.mark.parametrize(
    "text", ["2,5", "2,4,6", "0,500", "1,0000", "1.000.000", "1..3", "5MW", ""]
)
def test_not_one_budget(text):
    with pytest.raises(ledger.InputError, match="not a budget"):
        parse_budget(text)


def test_solve_takes_a_budget_in_millions():
    answer = cli.ledger_json("solve", "ieee14", "-k", 1, "-h", "10M", "--workers", 0)
    assert answer["defense_budget"] == 10_000_000


def test_in_a_sweep_a_comma_parts_budgets():
    assert parse_budgets("-h", "500k,8.2M,0..10M:5M") == [5e5, 8_200_000, 0, 5e6, 1e7]
    with pytest.raises(ledger.InputError, match="Commas separate budgets"):
        parse_budgets("-h", "10,000,000")
