"""A projection is a real run on rows that are assumed."""

import json
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from polars import col

from ercot_credit import FEEDS, BlockedError, InputError
from ercot_credit.exposure.daily.grid import grid_of
from ercot_credit.exposure.daily.meters import moved
from ercot_credit.exposure.daily.sums import SCHEMAS
from ercot_credit.exposure.figures import TPE_SCHEMA
from ercot_credit.market.clock import days_between, hours_of
from ercot_credit.outlook.ahead import Horizon
from ercot_credit.outlook.forecast import Forecast
from ercot_credit.outlook.repeats import Repeat
from ercot_credit.outlook.scenario import Scenario, parse_scenario
from markets import DAY, HUB, ZONE, Market, ago, empty_workspace, frame, printed
from reading.xml_samples import message, point, trades

DAY_AHEAD = ("dam_prices", "dam_as_prices", "dam_awards", "as_awards")


def as_seen_on(day, feed, rows):
    """The rows that a workspace would have held on the morning of a day."""
    if feed == "invoices":
        return rows.filter((col("issued") < day) | (col("kind") == "other"))
    if feed in ("statements", "charges"):
        is_dam = col("statement" if feed == "statements" else "market") == "dam"
        return rows.filter((col("day") < day) | (is_dam & (col("day") == day)))
    if feed in (*DAY_AHEAD, "forward_factors"):
        return rows.filter(col("day") <= day)
    return rows.filter(col("day") < day) if FEEDS[feed].is_timed else rows


def without(flags, rows):
    return [row | {"flags": set(row["flags"].split(";")) - {"", *flags}} for row in rows]


@pytest.mark.slow
def test_a_projection_equals_a_real_run_on_its_rows(tangled, tmp_path):
    """From a day with late meters, and with a later day in the store that must stay hidden."""
    workspace, _, (start, _) = tangled
    ahead, end, prices = 9, ago(-9, start), f"{ago(20, start)}..{ago(19, start)}"
    projection = workspace.project(start, ahead, prices, call_prices=False)
    assumed = workspace.projected_rows(start, ahead, prices)
    assert {"load", "trades", "as_awards", "rt_as_prices", "invoices"} <= assumed.frames.keys()

    real = empty_workspace(tmp_path / "real")
    seen = {feed: as_seen_on(start, feed, workspace.rows(feed)) for feed in FEEDS}
    real.ingest_frames({feed: rows for feed, rows in seen.items() if rows.height})
    assert printed(projection.figures.filter(day=start)) == printed(real.run(start).figures)
    real.ingest_frames(assumed.frames, name="projected")
    for feed, day in assumed.empty:
        real.declare_empty(feed, day)
    real.backfill(start, end, reason="for real")

    marks = ("projected", "estimated", "doubtful")
    assert without(marks, printed(projection.figures)) == without(
        marks, printed(real.show(start, end))
    )
    later = projection.figures["day"] > start
    assert (projection.figures["flags"].str.contains("projected") == later).all()


@pytest.mark.slow
def test_a_flat_price_gives_the_call_its_cash_and_the_lowest_price_that_brings_it(steady, command):
    """Tomorrow, rtlf is 1.65 × (6 × 38,400 + 960·P) and rtlcns is 1.1 × (4 × 38,400 + 960·P).

    With two days invoiced and the IA, TPE is 825,920 + 2,640·P, which passes 2,000,000 at 444.727.
    """
    words = "what-if", "--days-ahead", 1, "--prices", "$1,000"
    result = json.loads(command(steady, *words, "--format", "json").stdout)
    assert [row["flags"] for row in result["figures"]] == [
        "",
        "",
        "call;jump;projected",
        "projected",
    ]
    spot, sun = result["parties"]
    assert (spot["tpe"], spot["peak_tpe"]) == ("1275200.00", "3465920.00")
    assert (spot["first_call"], spot["peak_cash"]) == ("2024-04-18", "1465920.00")
    assert spot["call_price"] == "444.73"
    assert (sun["first_call"], sun["call_price_words"]) == (None, "none to $10,000")

    done = command(steady, *words, "--party", "spot")
    said = " ".join(done.stdout.split())
    assert said.startswith("Projection from 2024-04-17 to 2024-04-18 at a flat $1,000/MWh: SPOT")
    assert "needs $1,465,920.00 more" in said and "SUN" not in done.output


@pytest.mark.slow
def test_the_call_price_brings_a_call_and_a_cent_less_does_not(tmp_path):
    """For a newcomer priced on the hub, an absolute spread, and a party's own invoices."""
    market = Market(history=30)
    market.party("NEW", "load", cash=9_000_000, started=ago(9), daily_load_mwh=4000)
    market.party("DART", cash=400_000)
    market.party("BILLED", "load", cash=9_000_000)
    market.prices("HB_HUBAVG", 40, 45)
    market.prices(HUB, 30 + col("hour_ending"), 20 * col("hour_ending").cast(pl.Int32))
    market.meter("load", "BILLED", 10)
    market.award("DART", "energy_bid", 50, days=[DAY])
    market.add("adjustments", counter_party="DART", adjustment="eal", amount=0, valid_from=ago(9))
    market.add("invoices", account="BILLED", invoice="1", issued=ago(1), amount=70_000)
    workspace = market.workspace(tmp_path / "workspace", "nprr639")
    found = dict(workspace.project(DAY, 7).parties["counter_party", "call_price"].rows())

    def is_called(party, price):
        """By a whole projection at that price, less the gate."""
        with workspace.store.reading() as reader:
            days = days_between(DAY, ago(-7))
            forecast = Forecast(
                reader, days, reader.state.rulebooks(days), str(price), search=False
            )
        figures = forecast.draft([], pl.DataFrame(schema=TPE_SCHEMA)).figures
        return figures.filter(counter_party=party)["shortfall"].max() > 0

    assert len(found) == 3
    for party, price in found.items():
        assert is_called(party, price) and not is_called(party, price - Decimal("0.01")), party


@pytest.mark.slow
@pytest.mark.parametrize(("ahead", "freed"), [(60, Decimal("104228.57")), (30, None)])
def test_a_peak_rolls_off_when_its_day_leaves_the_look_back(steady, ahead, freed):
    """A day at $1,000 is among the 14 settled days through May 6, and M1 is last 15 on May 4.

    The summer look-back of 40 days drops May 4 on June 13. M1 of 14 then binds, which frees one
    day of the mean: (13 × 38,400 + 960,000) / 14.
    """
    parties = steady.project(DAY, ahead, "1000:1", party="SPOT", call_prices=False).parties
    assert parties["roll_off", "look_back", "freed"].rows() == [(date(2024, 6, 13), "rtle", freed)]


@pytest.mark.slow
def test_each_day_repeats_its_weekday_and_hides_what_came_later(tmp_path):
    market = Market(ago(-3), history=30)
    market.party("A", "load")
    market.account("GONE", "A", "load", valid_to=DAY)
    market.prices(HUB, col("day").dt.day() + Decimal("0.0003"), 50)
    for qse in ("A", "GONE"):
        market.meter("load", qse, col("day").dt.day())
    market.take("load", qse="A", day=ago(5))
    market.trade("X", "A", 1, days=days_between(ago(30), ago(7)))
    workspace = market.workspace(tmp_path / "workspace")
    rows = workspace.projected_rows(DAY, 3, "1.5x:1")

    def by_day(feed, *columns):
        return (
            rows.frames[feed].select(col("day").dt.day(), *columns).unique().sort(pl.all()).rows()
        )

    # April 12 was not delivered, so it and the 19th take April 5.
    assert by_day("load", "qse", "load_mwh") == [
        *[(12, "A", 5), (17, "A", 10), (17, "GONE", 10), (18, "A", 11), (19, "A", 5)]
    ]
    # 1.5 × 10.0003 is 15.00045, and half goes up.
    prices = [(17, Decimal("15.0005")), (18, Decimal("11.0003")), (19, Decimal("12.0003"))]
    assert by_day("rt_prices", "price") == prices
    assert by_day("dam_prices", "price") == [(18, 50), (19, 50), (20, 50)]
    assert rows.empty == [("trades", ago(-1)), ("trades", ago(-2))]


@pytest.mark.parametrize(
    ("source", "day", "first_hours"),
    [
        (date(2024, 3, 3), date(2024, 3, 10), [1, 2, 4, 5]),
        (date(2024, 3, 10), date(2024, 3, 17), [1, 2, 2, 4]),
        (date(2024, 10, 27), date(2024, 11, 3), [1, 2, 2, 3]),
        (date(2024, 11, 3), date(2024, 11, 10), [1, 2, 3, 4]),
    ],
)
def test_a_day_is_repeated_hour_for_hour_across_a_clock_change(source, day, first_hours):
    market = Market()
    market.prices(HUB, day_ahead=col("hour_ending") + 50 * col("repeated_hour"), days=[source])
    rows = moved(market.feeds["dam_prices"], source, day)
    assert rows["hour_ending", "repeated_hour"].rows() == list(hours_of(day))
    assert rows["price"].head(4).to_list() == first_hours


@pytest.mark.slow
def test_own_invoices_go_on_coming_and_being_paid_unless_overdue(market, tmp_path):
    market.add("invoices", account="SPOT", invoice="late", issued=ago(9), amount=7)
    market.add("invoices", account="SPOT", invoice="open", issued=ago(1), amount=38_400)
    rows = market.workspace(tmp_path / "workspace").projected_rows(DAY, 2)
    assert rows.frames["invoices"]["invoice", "amount", "paid"].rows() == [
        ("open", 38_400, date(2024, 4, 18)),
        ("projected 2024-04-17", 38_400, date(2024, 4, 19)),
        ("projected 2024-04-18", 38_400, date(2024, 4, 22)),
    ]


@pytest.mark.slow
def test_a_replay_that_lacks_a_point_is_blocked_and_not_priced_at_zero(market, tmp_path):
    week = days_between(ago(7), ago(1))
    market.prices(ZONE, 50, days=week)
    market.meter("load", "SPOT", 1, ZONE, days=week)
    with pytest.raises(BlockedError, match=f"(?s)projected days.*no price for {ZONE} on {DAY}"):
        market.workspace(tmp_path / "workspace").project(DAY, 2, str(ago(30)))


@pytest.mark.slow
def test_three_days_at_9000_show_the_unhedged_retailers_call_coming(shared, tmp_path):
    workspace = empty_workspace(tmp_path / "workspace")
    workspace.ingest(shared / "cases/uri/input")
    projection = workspace.project("2021-02-08", 3, "9000", party="SPOT_RETAIL")
    (spot,) = projection.parties.to_dicts()
    assert projection.figures["shortfall"][0] == 0 and spot["first_call"] == date(2021, 2, 9)
    # rtlf and rtlcns alone hold 1.65 + 1.1 times the three days' load at that price.
    mwh = workspace.rows("load", "2021-02-01", "2021-02-03").filter(qse="Q_SPOT_RETAIL")["load_mwh"]
    assert 0 < spot["peak_tpe"] - Decimal("2.75") * 9000 * mwh.sum() < 2_000_000
    assert 0 < spot["call_price"] < 9000


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("Recent", Scenario()),
        ("2.5x", Scenario("multiple", Decimal("2.5"))),
        ("x3:2", Scenario("multiple", Decimal(3), days=2)),
        ("$9,000 for 3 days", Scenario("flat", Decimal(9000), days=3)),
        ("flat:-25.5", Scenario("flat", Decimal("-25.5"))),
        ("cap:3", Scenario("flat", Decimal(5000), days=3)),
        ("2021-02-13..2021-02-19", Scenario("replay", first=date(2021, 2, 13), days=7)),
        ("replay:2021-02-13:4", Scenario("replay", first=date(2021, 2, 13), days=4)),
    ],
)
def test_prices_are_read_as_people_write_them(text, meant):
    assert parse_scenario(text, Decimal(5000)) == meant


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("000", "a shell may have taken"),
        ("9,00", "not understood"),
        ("", "not understood"),
        ("9000:0", "no days"),
        ("9000x", "leave out the x"),
        ("9000000", "past the limit"),
        ("2021-02-30", "does not exist"),
        ("2021-02-19..2021-02-13", "ends before it starts"),
    ],
)
def test_doubtful_prices_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_scenario(text, Decimal(5000))


@pytest.mark.slow
@pytest.mark.parametrize(("prices", "rules"), [("1.3333x:2", None), ("replay", "nprr639-baseline")])
def test_flat_prices_and_one_party_take_short_cuts_that_change_nothing(tangled, prices, rules):
    """The sums at $0 and $1 come from the MWh, and one party's rows are read alone."""
    workspace, _, (start, _) = tangled
    days, prices = (
        days_between(start, ago(-8, start)),
        prices.replace("replay", str(ago(20, start))),
    )
    with workspace.store.reading() as reader:
        horizon = Horizon(reader, reader.state.rulebooks(days), start, days[-1])
        scenario = parse_scenario(prices, Decimal(5000))
        for price, quick in enumerate(horizon.at_zero_and_one(scenario, horizon.reduce(scenario))):
            summed = horizon.reduce(Scenario("flat", Decimal(price))).sums
            for name in SCHEMAS:
                assert getattr(quick.sums, name).rows() == getattr(summed, name).rows(), name
    whole = workspace.project(start, 3, prices, rules=rules)
    alone = workspace.project(start, 3, prices, rules=rules, party="both")
    assert printed(alone.figures) == printed(whole.figures.filter(counter_party="BOTH"))
    assert alone.parties.rows() == whole.parties.filter(counter_party="BOTH").rows()


@pytest.mark.slow
def test_one_partys_projection_takes_corrections_and_stops_for_anyones_fault(market, tmp_path):
    market.prices(HUB, 40, 42, days=[DAY])
    market.award("SUN", "energy_bid", 5, point=ZONE, days=[DAY])
    workspace = market.workspace(tmp_path / "workspace")
    with pytest.raises(BlockedError, match=f"no price for {ZONE} on {DAY}"):
        workspace.project(DAY, 1, party="SPOT")
    twice = workspace.rows("load", ago(7), ago(7)).with_columns(col("load_mwh") * 2)
    workspace.ingest_frames({"load": twice})
    waivers = {"missing_price": "test"}
    figures = workspace.project(DAY, 1, party="SPOT", waivers=waivers, call_prices=False).figures
    # The corrected day leaves the last seven as its repeat enters: 1.65 × 8 × 38,400 on both.
    assert figures["rtlf"].to_list() == [506_880] * 2


@pytest.mark.slow
def test_only_the_versions_that_count_are_repeated(tmp_path):
    """A trade is revised, another cancelled and an award told again, on the days repeated."""
    traded, start = date(2024, 3, 20), date(2024, 3, 27)
    market = Market(start, history=10)
    market.party("Q1", cash=1)
    market.party("Q2", cash=1)
    market.prices(HUB, 40, 42)
    market.trade("Q2", "Q1", 1, days=days_between(ago(6, start), ago(1, start)))
    market.award("Q2", "energy_bid", 1)
    told = market.workspace(tmp_path / "told")
    for hour, (name, mw, verb) in enumerate(
        [("A", 25, "created"), ("B", 7, "created"), ("A", 30, "changed"), ("B", 7, "canceled")]
    ):
        trade = trades(point("00:00", mw, "01:00"), mRID=f"Q2.20240320.ET.{name}")
        (tmp_path / f"{hour}.xml").write_text(message(trade, hour, verb))
        told.ingest(tmp_path / f"{hour}.xml")
    bid = {"day": ago(-1, traded), "hour_ending": 1, "qse": "Q1", "kind": "energy_bid"}
    for mw in (90, 50):
        rows = frame("dam_awards", [bid | {"settlement_point": HUB, "mw": mw, "bid_id": "1"}])
        told.ingest_frames({"dam_awards": rows})

    assumed = told.projected_rows(start, 1).frames
    assert assumed["trades"]["mw"].to_list() == [30]
    assert assumed["dam_awards"].filter(qse="Q1")["mw"].to_list() == [50]
    market.add("dam_awards", **bid, settlement_point=HUB, mw=50)
    sides = {"seller_qse": "Q2", "buyer_qse": "Q1"}
    market.add("trades", day=traded, hour_ending=1, **sides, settlement_point=HUB, mw=30)
    plain = market.workspace(tmp_path / "plain").project(start, 1, call_prices=False).figures
    for party in (None, "Q1"):
        figures = told.project(start, 1, party=party, call_prices=False).figures
        assert printed(figures) == printed(plain.filter(counter_party=party) if party else plain)


@pytest.mark.parametrize("feed", ["load", "dam_awards"])
@pytest.mark.parametrize("source", [date(2024, 3, 10), date(2024, 10, 27), date(2024, 11, 3)])
@pytest.mark.parametrize("day", [date(2024, 3, 10), date(2024, 3, 17), date(2024, 11, 3)])
def test_a_grid_is_repeated_as_its_rows_are(feed, source, day):
    market, amount = Market(), col("hour_ending") + 50 * col("repeated_hour") + Decimal("0.000003")
    market.meter("load", "A", amount + col("interval"), days=[source])
    market.award("A", "energy_bid", amount, days=[source])
    repeat, stored = Repeat(feed, source, day, times=Decimal("1.5")), market.feeds[feed]
    quick, slow = repeat.grid(grid_of(feed, stored)), grid_of(feed, repeat.rows(stored))
    assert quick.series.equals(slow.series)
    assert (quick.values == slow.values).all() and (quick.present == slow.present).all()
    # 1.5 × 0.000003 is 0.0000045, and half goes up.
    assert quick.values[0, 0] == (3_000_005 if feed == "load" else 1_500_005)
