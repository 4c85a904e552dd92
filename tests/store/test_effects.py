"""What an ingest or a withdrawal says that it did."""

from dataclasses import astuple, replace

import pytest
from click.testing import CliRunner

from ercot_credit.cli.main import main
from markets import DAY, ago, retail_market

TRADES = "day,hour_ending,interval,seller_qse,buyer_qse,settlement_point,mw"
PRICES = "day,hour_ending,interval,settlement_point,price"
SECURITY = "counter_party,form,amount,valid_from"


def told(items):
    return list(map(astuple, items))


@pytest.fixture
def traded(workspace, file):
    """At $30, SELLER sells BUYER 40 MW and an outsider 8 MW for a quarter of an hour."""
    workspace.ingest(
        [
            file("accounts.csv", "account,counter_party,kind", "A,SELLER,qse", "B,BUYER,qse"),
            file("prices.csv", PRICES, "2024-04-10,1,1,P,30", "2024-04-10,1,2,P,30"),
            file("trades.csv", TRADES, "2024-04-10,1,1,A,B,P,40", "2024-04-10,1,1,A,X,P,8"),
        ]
    )
    return workspace


def test_a_replacement_gives_each_counter_partys_mwh_and_dollars(traded, file):
    rows = "2024-04-10,1,1,A,B,P,20", "2024-04-10,1,2,A,B,P,4", "2024-04-11,1,1,A,B,P,400"
    done = traded.ingest(file("new.csv", TRADES, *rows))
    assert told(done.tallies) == [("trades", 3, 1, 1)]
    # Only the 10th had rows replaced: 40 / 4 MWh became 24 / 4, beside the outsider's 8 / 4.
    moves = [
        ("BUYER", "trades", "MWh", 10, 6),
        ("BUYER", "trades", "dollars", -300, -180),
        ("SELLER", "trades", "MWh", 12, 8),
        ("SELLER", "trades", "dollars", 360, 240),
    ]
    assert told(done.moved) == moves
    back = traded.withdraw(done.loads[0].load_id, "wrong")
    assert told(back.tallies) == [("trades", 1, 3, 1)]
    assert told(back.moved)[1] == ("BUYER", "trades", "dollars", -180, -300)


def test_a_new_price_moves_dollars_but_no_mwh(traded, file):
    done = traded.ingest(file("new.csv", PRICES, "2024-04-10,1,1,P,50"))
    assert told(done.tallies) == [("rt_prices", 1, 1, 1)]
    assert told(done.moved)[:2] == [
        ("BUYER", "trades", "dollars", -300, -500),
        ("SELLER", "trades", "dollars", 360, 600),
    ]


def test_rows_that_only_add_move_nothing(traded, file):
    done = traded.ingest(file("new.csv", TRADES, "2024-04-10,1,1,B,X,P,4"))
    assert (told(done.tallies), done.moved) == ([("trades", 1, 0, 2)], [])


def test_replaced_collateral_and_invoices_give_their_dollars(traded, file):
    invoices = "account,invoice,issued,amount,paid"
    traded.ingest(file("a.csv", SECURITY, "BUYER,cash,500,2024-04-01", "SELLER,cash,9,2024-04-01"))
    traded.ingest(file("b.csv", invoices, "A,I1,2024-04-01,70,"))
    done = traded.ingest(
        [
            file("c.csv", SECURITY, "BUYER,cash,50,2024-04-01"),
            file("d.csv", invoices, "A,I1,2024-04-01,70,2024-04-03"),
        ]
    )
    assert told(done.tallies) == [("invoices", 1, 1, 0), ("security", 1, 1, 1)]
    assert told(done.moved) == [
        ("BUYER", "security", "dollars", 500, 50),
        ("SELLER", "invoices", "dollars unpaid", 70, 0),
    ]


def test_a_dry_run_says_the_same_and_stores_nothing(tmp_path, file):
    workspace = retail_market().workspace(tmp_path / "market")
    workspace.backfill(ago(1), DAY, reason="first")
    cash = file("cash.csv", SECURITY, f"RETAIL,cash,1,{DAY}", f"RETIAL,cash,1,{DAY}")
    before = workspace.store.state().entry, workspace.rows("security").rows()
    tried = workspace.ingest(cash, dry_run=True)
    assert (workspace.store.state().entry, workspace.rows("security").rows()) == before
    assert (tried.entry, tried.stale, workspace.stale_days()) == (None, [DAY], {})
    assert "Did you mean RETAIL?" in tried.warnings[0]
    assert workspace.ingest(cash) == replace(tried, entry=before[0] + 1, dry_run=False)


def ingest(workspace, *arguments):
    done = CliRunner().invoke(
        main, ["ingest", "--workspace", *map(str, (workspace.path, *arguments))]
    )
    assert done.exit_code == 0, done.output
    return " ".join(done.output.split())


def test_the_command_tries_an_empty_day_without_declaring_it(traded):
    said = ingest(traded, "--empty", "trades", "--day", "2024-04-10", "--replace-day", "--dry-run")
    assert "trades 0 2 0" in said
    assert "BUYER trades MWh 10.00 0" in said
    assert said.endswith("nothing was stored.")
    assert traded.rows("trades").height == 2


def test_the_command_lists_only_the_largest_moves_of_a_market(workspace, file):
    first = file("a.csv", SECURITY, *(f"P{n},cash,{n},2024-04-01" for n in range(1, 301)))
    assert "300 rows added, and none replaced." in ingest(workspace, first)
    workspace.ingest(file("b.csv", SECURITY, *(f"P{n},cash,0,2024-04-01" for n in range(1, 301))))
    said = ingest(workspace, first, "--again")
    assert "P300 security dollars 0.00 300.00" in said
    assert ("P293 " in said, "P292 " in said) == (True, False)
    assert "292 other counter-parties" in said
