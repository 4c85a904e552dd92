"""On Wednesday April 3, with an M1 of 10, the window is March 27 to April 12.

It holds the Initial Statements of the 17 days from March 22 to April 7. SPOT's RTL is 38,400 a day,
so its TPEA is rtlf 1.5 × 7 × 1.1 × 38,400 + urta 9 × 38,400 + out 4 × 38,400 = 942,720.
"""

import json
import zipfile
from datetime import date
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from polars import col

from ercot_credit import BlockedError, InputError, Override
from markets import DAY, HUB, Market, ago, copy_of, empty_workspace

pytestmark = pytest.mark.slow
WEDNESDAY, SPIKE = date(2024, 4, 3), date(2024, 4, 5)
TPEA, USUAL = 942_720, 17 * 38_400
SPIKED = USUAL + 960 * 1_000


def spiked_market():
    """Two days after WEDNESDAY, real time is $1,000 dearer. SUN is owed half of what SPOT owes."""
    market = Market()
    market.party("SPOT", "load", cash=2_000_000, m1=10)
    market.party("SUN", "generation", cash=300_000, m1=10)
    market.prices(HUB, pl.when(col("day") == SPIKE).then(1_040).otherwise(40), 42)
    market.meter("load", "SPOT", 10)
    market.meter("generation", "SUN", 5)
    return market


@pytest.fixture
def market():
    return spiked_market()


@pytest.fixture(scope="module")
def spiked(tmp_path_factory):
    return spiked_market().workspace(tmp_path_factory.mktemp("spiked") / "workspace")


def wednesday(workspace, **asked):
    return workspace.backtest(WEDNESDAY, WEDNESDAY, **asked)


def row(result, party="SPOT"):
    return result.figures.row(by_predicate=col("counter_party") == party, named=True)


def test_the_gap_is_tpea_less_the_statements_from_a_week_back_to_m1_ahead(spiked, command):
    files = {path: path.read_bytes() for path in spiked.path.rglob("*") if path.is_file()}
    done = command(spiked, "backtest", WEDNESDAY, WEDNESDAY, "--format", "csv")
    # SUN's TPEA is its generation leg, 19,200 × 20% × 2.
    assert done.stdout.splitlines() == [
        "day,counter_party,tpea,invoiced,gap",
        "2024-04-03,SPOT,942720.00,1612800.00,-670080.00",
        "2024-04-03,SUN,7680.00,-806400.00,814080.00",
    ]
    assert {path: path.read_bytes() for path in spiked.path.rglob("*") if path.is_file()} == files


def test_one_counter_partys_credit_neither_covers_another_nor_counts_as_collateral(spiked):
    result = wednesday(spiked)
    assert result.sentence == (
        "For the market, TPEA covered the invoices on 50.00% of 2 counter-party days. The deepest "
        "gap was $670,080.00, on 2024-04-03, and $7,680.00 was held beyond need on the mean day."
    )
    assert result.parties["counter_party", "share", "deepest_gap", "mean_excess"].rows() == [
        ("SPOT", 0, TPEA - SPIKED, 0),
        ("SUN", 1, None, 7_680),
    ]
    assert result.totals["tpea", "invoiced", "met"].rows() == [(TPEA + 7_680, SPIKED, TPEA)]


def test_one_sentence_gives_the_trade_beside_the_rules_in_force(spiked, command):
    done = command(spiked, "backtest", WEDNESDAY, WEDNESDAY, "--set", "m2=30", "--party", "spot")
    # 21 more days of 38,400 is 806,400, which closes the gap with 136,320 to spare.
    assert " ".join(done.stdout.split()).startswith(
        "With m2 at 30, SPOT has $670,080.00 less uncovered on the mean day, for $806,400.00 more "
        "collateral: 100.00% of 1 day covered, against 0.00% under the rules in force."
    )
    assert [line.split() for line in done.stdout.splitlines()[-2:]] == [
        ["SPOT", "as", "tried", "100.00%", "136,320.00"],
        ["in", "force", "0.00%", "-670,080.00", "2024-04-03", "0.00"],
    ]


def test_supplied_statements_count_even_if_excluded_and_so_does_a_crr_awarded_later(
    market, tmp_path
):
    market.add("statements", account="SPOT", day=SPIKE, statement="initial", amount=1, excluded="Y")
    # Issued on March 27 and April 12, and then on the business day outside each end.
    for day, amount in ((date(2024, 2, 1), 20), (date(2024, 2, 17), 0), (date(2024, 1, 31), 7)):
        market.add("statements", account="SPOT", day=day, statement="final", amount=amount)
    for day, amount in ((date(2023, 10, 15), 300), (date(2023, 10, 16), 9)):
        market.add("statements", account="SPOT", day=day, statement="true_up", amount=amount)
    market.account("CRRS", "SPOT", kind="crr")
    market.prices("HB_WEST", day_ahead=40)
    path = {"source": HUB, "sink": "HB_WEST", "time_of_use": "7x8", "hedge_type": "obligation"}
    term = {"start": date(2024, 4, 9), "end": date(2024, 4, 30), "awarded": SPIKE}
    market.add("crr_positions", account="CRRS", crr_id="1", mw=1, clearing_price=0, **path, **term)
    # The CRR loses $2 in 8 hours of April 9 and 10, whose DAM Statements are out by the 12th.
    result = wednesday(market.workspace(tmp_path / "w"))
    assert row(result)["invoiced"] == 16 * 38_400 + 1 + 20 + 300 + 2 * 8 * 2


def test_a_window_that_ends_past_the_prices_is_left_out_and_its_day_is_not_gated(spiked, command):
    # Prices end on April 16. The 17th is invoiced on the 22nd, in the window of the 13th.
    done = command(spiked, "backtest", ago(5), ago(-30), "--format", "json")
    result = json.loads(done.stdout)
    assert {one["day"] for one in result["figures"]} == {"2024-04-12"}
    assert len(result["left_out"]) == 2 * 35
    assert result["notes"][0] == (
        "Left out: SPOT and SUN on 2024-04-13 to 2024-05-17, because the window holds a DAM "
        "Statement for a day after the last day-ahead price, of 2024-04-17."
    )


def test_the_chart_ends_before_the_sums_lose_a_counter_party(market, tmp_path):
    market.party("SLOW", m1=12)
    result = market.workspace(tmp_path / "w").backtest(ago(8), DAY)
    assert result.totals["days"].to_list() == [3, 3, 2, 2]
    assert result.charted["day"].to_list() == [ago(8), ago(7)]


def test_with_no_day_to_test_it_says_so_and_gives_no_measure(spiked, tmp_path, command):
    done = command(spiked, "backtest", DAY, DAY, "--set", "m2=30", "-o", tmp_path / "none.xlsx")
    assert done.stdout == "No day of 2024-04-17 can be tested. The notes say why.\n"
    assert "Left out: SPOT and SUN on 2024-04-17" in done.stderr
    assert "Chart" not in openpyxl.load_workbook(tmp_path / "none.xlsx").sheetnames


def with_trades(market):
    market.party("DESK", m1=10)
    market.trade("DESK", "ELSEWHERE", 1)
    return market


def move_an_account(market, day):
    market.account("SPOT", "SUN", "load", valid_from=day, valid_to=day)


SLIPS = {
    "missing_day": (lambda market, day: market.take("trades", day=day), ["DESK", "SPOT", "SUN"]),
    "missing_price_day": (
        lambda market, day: market.take("rt_prices", day=day),
        ["DESK", "SPOT", "SUN"],
    ),
    "missing_price": (
        lambda market, day: market.meter("load", "SPOT", 0, "LZ_NOWHERE", days=[day]),
        ["SPOT"],
    ),
    "partial_meter": (lambda market, day: market.take("load", day=day, hour_ending=5), ["SPOT"]),
    "unknown_account": (
        lambda market, day: market.meter("load", "SPTO", 1, days=[day]),
        ["DESK", "SPOT", "SUN"],
    ),
    "two_holders": (move_an_account, ["SUN"]),
}


@pytest.mark.parametrize("check", SLIPS)
def test_missing_data_after_the_last_day_leaves_out_the_windows_that_hold_it(
    market, tmp_path, check
):
    slip, touched = SLIPS[check]
    slip(with_trades(market), date(2024, 4, 7))
    # April 7 is invoiced on the 12th, which the window of April 2 does not reach.
    result = market.workspace(tmp_path / "w").backtest(ago(1, WEDNESDAY), WEDNESDAY)
    left_out = result.left_out.filter(day=WEDNESDAY)["counter_party"].to_list()
    assert set(touched) <= set(left_out) and ("DESK" in left_out) == ("DESK" in touched)
    assert f"on 2024-04-07 (the check {check})" in " ".join(result.notes)
    assert result.figures.join(result.left_out, ["day", "counter_party"]).is_empty()
    if check not in ("unknown_account", "two_holders"):
        assert result.figures.filter(day=ago(1, WEDNESDAY)).height == 3


def test_a_supplied_statement_needs_no_estimate_and_a_waiver_lets_the_rest_count_as_0(
    market, tmp_path
):
    with_trades(market).take("trades", day=SPIKE)
    market.add("statements", account="SPOT", day=SPIKE, statement="initial", amount=998_400)
    workspace = market.workspace(tmp_path / "w")
    assert wednesday(workspace).figures["counter_party", "invoiced"].rows() == [("SPOT", SPIKED)]
    assert wednesday(workspace, party="DESK", rules="nprr639").sentence.startswith("No day of")
    waived = wednesday(workspace, waivers={"missing_day": "test"}, party="DESK")
    assert waived.figures["invoiced", "flags"].rows() == [(16 * 24 * 40, "estimated")]
    assert waived.notes[-1] == (
        "estimated: DESK on 2024-04-03. In the window, trades is missing on 2024-04-05: that "
        "counts as 0, as missing_day is waived."
    )


def test_a_missing_meter_is_copied_and_flagged_or_else_left_out(market, tmp_path):
    market.take("load", day=SPIKE)
    market.take("generation", col("day") < SPIKE)
    market.take("generation", day=date(2024, 4, 6))
    result = wednesday(market.workspace(tmp_path / "w"))
    assert result.figures["counter_party", "invoiced"].rows() == [("SPOT", SPIKED)]
    assert "estimated" in row(result)["flags"]
    assert "generation is missing on 2024-04-06" in result.left_out["why"].item()


def test_a_statement_that_never_came_is_not_a_silent_0(market, tmp_path):
    market.party("SHADOW", m1=10)
    for back in range(12, 60):
        market.add("statements", account="SHADOW", day=ago(back), statement="initial", amount=100)
    result = wednesday(market.workspace(tmp_path / "w"), party="SHADOW")
    assert result.figures["invoiced", "flags"].rows() == [(15 * 100, "estimated")]
    assert "neither a statement nor activity on 2024-04-06 to 2024-04-07" in result.notes[-1]


def test_what_blocks_a_run_blocks_its_backtest_until_it_is_waived(market, tmp_path, command):
    with_trades(market).take("trades", day=ago(20, WEDNESDAY))
    workspace = market.workspace(tmp_path / "w")
    done = command(workspace, "backtest", WEDNESDAY, WEDNESDAY)
    assert done.exit_code == 3 and "The quality gate blocks 2024-04-03." in done.stderr
    assert not (workspace.path / "blocked").exists()
    waived = wednesday(workspace, waivers={"missing_day": "test"})
    assert row(waived)["flags"] == "estimated"
    assert "The check missing_day is waived." in waived.notes


def test_the_gate_looks_as_far_back_as_either_side(market, tmp_path):
    with_trades(market).take("trades", day=ago(45, WEDNESDAY))
    workspace = market.workspace(tmp_path / "w")
    with pytest.raises(BlockedError, match="missing_day"):
        wednesday(workspace, fixed={"lr_urta": "20"})
    workspace.set_parameter("lr_urta", "20", market.first, "test")
    assert row(wednesday(workspace))["tpea"] == TPEA
    with pytest.raises(BlockedError, match="missing_day"):
        wednesday(workspace, fixed={"lr_urta": "40"})


def test_a_doubt_on_a_later_day_is_told_to_its_counter_party_alone(market, tmp_path):
    market.take("load", day=date(2024, 4, 7))
    market.meter("load", "SPOT", 10_000, days=[date(2024, 4, 7)])
    workspace = market.workspace(tmp_path / "w")
    result = workspace.backtest(ago(7, WEDNESDAY), WEDNESDAY)
    flags = result.figures.filter(counter_party="SPOT")["flags"]
    assert (flags[0], flags[-1]) == ("", "doubtful")
    assert result.notes[-1].startswith("doubtful, SPOT: load of SPOT at HB_NORTH, on 2024-04-07")
    assert "SPOT" not in " ".join(wednesday(workspace, party="SUN").notes)


def test_an_override_applies_on_both_sides(spiked, tmp_path):
    workspace = copy_of(spiked, tmp_path / "w")
    workspace.run(WEDNESDAY)
    terms = "SPOT", "tpea", Decimal(5), WEDNESDAY, WEDNESDAY
    workspace.override(Override("OV-1", *terms, "A basis", "ann", "bob"))
    workspace.set_parameter("m2", "10", ago(64), "test")
    result = wednesday(workspace, fixed={"m2": "30"})
    assert (row(result)["tpea"], row(result)["tpea_before"]) == (5, 5)
    assert "An approved override applies to SPOT on 2024-04-03." in result.notes


def test_the_rules_in_force_give_what_a_run_would_now_whatever_is_published(spiked, tmp_path):
    workspace, tuesday = copy_of(spiked, tmp_path / "w"), ago(1, WEDNESDAY)
    workspace.backfill(tuesday, WEDNESDAY, reason="test")
    workspace.set_parameter("m2", "10", WEDNESDAY, "test")
    result = workspace.backtest(tuesday, WEDNESDAY, fixed={"m2": "30"}, party="SPOT")
    published = workspace.show(tuesday, party="SPOT")["tpea"].item()
    assert result.figures["tpea_before"].to_list() == [published, TPEA + 38_400]
    stale = "Stale, so TPEA here may differ from what is published: 2024-04-03."
    assert result.notes[-1] == stale


def test_the_workbook_charts_the_days_that_it_lists(spiked, tmp_path, command):
    file = tmp_path / "backtest.xlsx"
    command(spiked, "backtest", ago(1, WEDNESDAY), WEDNESDAY, "--set", "m2=12", "-o", file)
    book = openpyxl.load_workbook(file)
    header, _, last = book["By day"].iter_rows(min_row=4, values_only=True)
    day = dict(zip(header, last, strict=True))
    assert day["Day"].date() == WEDNESDAY
    assert day["Uncovered, rules in force"] == SPIKED - TPEA
    assert (day["Covered"], day["Uncovered"]) == (TPEA + 115_200, SPIKED - TPEA - 115_200)
    chart = zipfile.ZipFile(file).read("xl/charts/chart1.xml").decode()
    shaded, lines = chart.split("<c:lineChart>")
    for part, titles in ((shaded, ["Covered", "Uncovered"]), (lines, ["TPEA", "Invoiced"])):
        for letter in ("ABCDEF"[header.index(title)] for title in titles):
            assert f"'By day'!${letter}$5:${letter}$6" in part


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"party": "SPOTT"}, "Did you mean SPOT"),
        ({"fixed": {"m3": "1"}}, "There is no parameter 'm3'"),
        ({"rules": "zonal"}, "There is no rule set 'zonal'"),
        ({"waivers": {"typo": "test"}}, "There is no check 'typo'"),
    ],
)
def test_a_slip_in_what_is_asked_is_refused(spiked, asked, message):
    with pytest.raises(InputError, match=message):
        wednesday(spiked, **asked)


def test_a_counter_party_that_had_not_begun_is_offered_no_other(market, tmp_path):
    market.party("SPOT2", valid_from=DAY)
    with pytest.raises(InputError, match=r"^SPOT2 has no figures on 2024-04-03\.$"):
        wednesday(market.workspace(tmp_path / "w"), party="SPOT2")
    with pytest.raises(InputError, match="No counter-party has figures"):
        wednesday(empty_workspace(tmp_path / "empty"))


def test_the_amounts_of_the_worked_case(shared, tmp_path):
    workspace = empty_workspace(tmp_path / "knot", rules="nodal")
    workspace.ingest([shared / "cases/knot/input"])
    result = workspace.backtest("2026-02-20", "2026-02-20")
    amounts = [str(row(result, party)["invoiced"]) for party in ("BOTH", "FUND", "SHADOW")]
    assert amounts == ["2067183.92", "-87853.23", "497541.56"]
