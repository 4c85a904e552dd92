"""The rules that read a workspace's prices and load, and post to it."""

import shutil
from datetime import date, timedelta
from decimal import Decimal

import polars as pl
import pytest

from ercot_credit import InputError, Workspace

pytestmark = pytest.mark.slow

BLT = "day,hour_ending,interval,blt_point,voltage,mwh,prior_mwh,qse,settlement_point,verified_price"
PRESIDIO = "month,verified_cost,submitted,qse,settlement_point"
RMR = (
    "start,end,salvage,agreement,qse,resource,signed,returns_to_market,item,cost,in_service,"
    "life_months"
)
SPRING, AUTUMN = date(2024, 3, 10), date(2024, 11, 3)


def hours(day):
    usual = [(hour, "N") for hour in range(1, 25) if (day, hour) != (SPRING, 3)]
    return [*usual, (2, "Y")] if day == AUTUMN else usual


def load_lines():
    """A and B take 1 MWh an interval, but for the exceptions here."""
    unusual = {
        ("A", date(2024, 3, 5), 18, "N", 2): 60,
        ("B", date(2024, 3, 5), 18, "N", 2): 40,
        ("A", date(2024, 3, 20), 8, "N", 1): 10,  # as high a peak, but later
        ("B", date(2024, 3, 20), 8, "N", 1): 90,
    }
    unusual |= {("B", AUTUMN, 2, "Y", interval): 0 for interval in range(1, 5)}
    unusual |= {("B", date(2024, 10, 31), h, "N", i): 3 for h in range(1, 25) for i in range(1, 5)}
    yield "qse,day,hour_ending,repeated_hour,interval,load_mwh,settlement_point"
    for first, days in ((date(2024, 3, 1), 31), (date(2024, 10, 31), 31)):
        for day in (first + timedelta(n) for n in range(days)):
            for key in ((q, day, *h, i) for q in "AB" for h in hours(day) for i in range(1, 5)):
                yield ",".join(map(str, (*key, unusual.get(key, 1), "LZ_WEST")))


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    files = {
        "load": load_lines(),
        "parties": ["counter_party,name", "P,P"],
        "accounts": ["account,counter_party,kind", "A,P,qse", "B,P,qse", "OWNER,P,qse"],
        "prices": [
            "day,hour_ending,interval,settlement_point,point_type,price",
            "2024-03-04,24,3,LZ_WEST,LZ,7777",
            "2024-03-04,24,3,LZ_WEST,LZEW,100",
            "2024-03-04,24,4,LZ_WEST,LZEW,9000",
            "2024-03-05,1,1,LZ_WEST,LZEW,50",
            "2024-03-05,1,2,LZ_WEST,LZ,200",
        ],
    }
    for name, lines in files.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    ws = Workspace.create(tmp_path_factory.mktemp("market") / "workspace")
    ws.ingest([folder])
    return ws


@pytest.fixture
def ws(market, tmp_path):
    """A copy to write to."""
    return Workspace(shutil.copytree(market.path, tmp_path / "workspace"))


@pytest.fixture
def transfers(csv_file):
    return lambda *rows, qse="A": csv_file(BLT, *(f"2024-03-{r},{qse},LZ_WEST,60" for r in rows))


@pytest.fixture
def costs(csv_file):
    return lambda *rows: csv_file(PRESIDIO, *(f"{row},OWNER,LZ_WEST" for row in rows))


@pytest.fixture
def agreement(csv_file):
    terms = "R1,OWNER,UNIT,2024-01-01,N,Boiler,9000000,2024-01-01,120"
    return lambda row: csv_file(RMR, f"{row},{terms}")


def amounts(settled):
    return [(qse, str(amount)) for qse, amount in settled.rows.select("qse", "amount").rows()]


def test_a_transfer_is_paid_the_greater_of_the_zone_price_and_110_percent_of_cost(
    market, transfers
):
    file = transfers("04,24,4,T,transmission,10,", "05,1,1,T,transmission,10,")
    assert market.settle.blt(file).rows.select("branch", "amount").rows() == [
        ("zone_price", -90_000),
        ("verified_cost", -660),
    ]


def test_an_unmetered_deployment_keeps_the_weighted_price_from_before_it_across_midnight(
    market, transfers
):
    file = transfers(
        "04,24,4,D,distribution,,2", "05,1,1,D,distribution,,2", "05,1,2,D,distribution,3,2"
    )
    settled = market.settle.blt(file)
    assert settled.rows["amount"].to_list() == [-100 * 2, -100 * 2, -200 * 3]
    assert "plain price" in settled.notes[0]


@pytest.mark.parametrize("pause", [[], ["05,1,1,D,distribution,0,"]])
def test_a_pause_starts_a_new_deployment(market, transfers, pause):
    file = transfers("04,24,4,D,distribution,,2", *pause, "05,1,2,D,distribution,,2")
    assert market.settle.blt(file).rows["amount"][-1] == -66 * 2


def test_a_qses_total_is_for_one_interval_and_voltage(market, transfers):
    file = transfers(
        "05,1,1,D,distribution,1,", "05,1,1,T1,transmission,2,", "05,1,1,T2,transmission,3,"
    )
    assert market.settle.blt(file).rows["qse_total"].to_list() == [-66, -66 * 5, -66 * 5]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("05,1,1,T,transmission,,2", "line 2: mwh is empty"),
        ("05,1,1,D,distribution,,", "line 2: mwh and prior_mwh are both empty"),
        ("05,9,1,T,transmission,1,", "line 2: .*LZ_WEST on 2024-03-05 hour ending 9 interval 1"),
        ("04,24,3,D,distribution,,2", "hour ending 24 interval 2, the last before"),
    ],
)
def test_a_transfer_without_a_quantity_or_a_price_is_refused(market, transfers, row, message):
    with pytest.raises(InputError, match=message):
        market.settle.blt(transfers(row))


def test_the_cost_adder_is_a_dated_parameter(ws, transfers):
    ws.set_parameter("cablt", "200%", "2024-03-05", "test")
    file = transfers("04,24,3,T,transmission,1,", "05,1,1,T,transmission,1,")
    assert ws.settle.blt(file).rows["amount"].to_list() == [-100, -120]


def test_transfers_posted_from_two_files_add_up_and_a_correction_replaces(ws, transfers):
    for row in (
        "05,1,1,T,transmission,10,",
        "05,1,2,T,transmission,1,",
        "05,1,1,T,transmission,5,",
    ):
        assert ws.settle.blt(transfers(row), post=True).posted == 1
    assert ws.rows("charges")["amount"].sum() == -66 * 5 - 200


def test_a_posting_can_be_put_back_after_a_correction_or_a_withdrawal(ws, transfers):
    right, wrong = (transfers(f"05,1,1,T,transmission,{mwh},") for mwh in (10, 99))
    for file in (right, wrong, right):
        ws.settle.blt(file, post=True)
    assert ws.rows("charges")["amount"].to_list() == [-660]
    ws.withdraw(ws.loads()["load_id"][-1], "test")
    ws.settle.blt(right, post=True)
    assert ws.rows("charges")["amount"].to_list() == [-660]


def test_nothing_is_posted_for_a_qse_that_nobody_holds(ws, transfers):
    with pytest.raises(InputError, match="holds the QSE TYPO on 2024-03-05"):
        ws.settle.blt(transfers("05,1,1,T,transmission,1,", qse="TYPO"), post=True)
    assert ws.rows("charges").is_empty()


def test_presidio_is_charged_by_load_in_the_earliest_peak_interval(market, costs):
    settled = market.settle.presidio(costs("2024-03,100000,2024-04-10"))
    assert amounts(settled) == [("OWNER", "-110000.00"), ("A", "66000.00"), ("B", "44000.00")]


def test_a_cost_is_paid_on_day_90_and_late_on_day_91(market, costs):
    # 30 days of April, 31 of May and 29 of June.
    assert market.settle.presidio(costs("2024-03,100,2024-06-29")).rows["amount"][0] == -110
    late = market.settle.presidio(costs("2024-03,100,2024-06-30")).rows
    assert late.select("branch", "amount").rows() == [("late", 0)]


def test_a_month_with_missing_days_of_load_is_refused(market, costs):
    with pytest.raises(InputError, match="no load on 2024-10-01 to 2024-10-30"):
        market.settle.presidio(costs("2024-10,100,2024-11-10"))


def test_a_qse_with_missing_load_is_refused_until_its_account_ends(ws, costs, csv_file):
    header = "qse,day,hour_ending,interval,settlement_point,load_mwh"
    ws.ingest([csv_file(header, *(f"C,2024-03-30,1,{n},LZ_WEST,1" for n in (1, 2, 3, 4)))])
    with pytest.raises(InputError) as refusal:
        ws.settle.presidio(costs("2024-03,100,2024-04-10"))
    assert "C has no load on 2024-03-31" in str(refusal.value)
    assert "C has no load at LZ_WEST on 2024-03-30 hour ending 2 interval 1" in str(refusal.value)

    ws.ingest([csv_file("account,counter_party,kind,valid_to", "C,P,qse,2024-03-30")])
    assert len(ws.settle.presidio(costs("2024-11,100,2024-12-10")).rows) == 3


def test_a_refund_is_split_over_the_721_hours_of_november(market, agreement):
    # $1,000 an hour: half each, but for the repeated hour, in which B has no load.
    assert amounts(market.settle.rmr(agreement("2024-11-01,2024-11-30,721000"))) == [
        ("OWNER", "721000.00"),
        ("A", "-361000.00"),
        ("B", "-360000.00"),
    ]


def test_a_part_month_gets_a_whole_months_share(market, agreement):
    # October's one day gets 721,000, of which A has a quarter.
    rows = market.settle.rmr(agreement("2024-10-31,2024-11-30,1442000")).rows
    assert rows["amount"].to_list()[1:] == [-180_250 - 361_000, -540_750 - 360_000]


def test_a_refund_is_split_over_the_23_hours_of_a_spring_day(market, agreement):
    rows = market.settle.rmr(agreement("2024-03-10,2024-03-10,0.03")).rows
    assert rows["amount"].to_list()[1:] == [Decimal("-0.02"), Decimal("-0.01")]


def invoices(ws):
    rows = ws.rows("invoices").with_columns(pl.col("account", "kind").cast(pl.String))
    return rows.sort("account").select("account", "kind", "issued", "amount", "paid").rows()


def test_presidio_posts_invoices_that_are_paid_when_due(ws, costs):
    file = costs("2024-03,100000,2024-04-10")
    assert ws.settle.presidio(file, post=True).posted == 3
    wednesday, friday, monday = (date(2024, 4, day) for day in (10, 12, 15))
    assert invoices(ws) == [
        ("A", "other", wednesday, 66_000, friday),
        ("B", "other", wednesday, 44_000, friday),
        ("OWNER", "other", wednesday, -110_000, monday),
    ]
    assert ws.settle.presidio(file, post=True).posted == 0
    assert len(ws.loads().filter(file="settle presidio")) == 1


def test_posting_a_month_again_cancels_what_is_no_longer_due(ws, costs):
    ws.settle.presidio(costs("2024-03,100000,2024-04-10"), post=True)
    ws.settle.presidio(costs("2024-03,100000,2024-07-10"), post=True)
    assert ws.rows("invoices")["amount"].to_list() == [0, 0, 0]


def test_a_refund_is_invoiced_on_its_deadline_unless_a_day_is_given(ws, agreement):
    file = agreement("2024-11-01,2024-11-30,721000")
    ws.settle.rmr(file, post=True)
    assert invoices(ws)[-1][:4] == ("OWNER", "other", date(2025, 2, 28), 721_000)
    assert ws.settle.rmr(file, post=True).posted == 0
    ws.settle.rmr(file, post=True, issued="2024-12-10")
    assert [row[2] for row in invoices(ws)] == [date(2024, 12, 10)] * 3
    with pytest.raises(InputError, match="RMR R1 cannot be invoiced before 2024-11-30"):
        ws.settle.rmr(file, post=True, issued="2024-11-29")


def test_on_uri_a_posted_transfer_lowers_the_days_liability_by_its_amount(
    shared, tmp_path, csv_file
):
    ws = Workspace.create(tmp_path / "uri")
    ws.ingest([shared / "cases" / "uri" / "input"])

    def liability():
        """With this factor, rtlcns is the plain sum of the unsettled days' liabilities."""
        figures = ws.compute("2021-02-17", fixed={"rtlcu": "100%"}).figures
        return figures.filter(counter_party="SPOT_RETAIL")["rtlcns"].item()

    before = liability()
    # The verified cost is above every price of the storm: 10 MWh · 10,000 · 110%.
    file = csv_file(BLT, "2021-02-16,9,1,T,transmission,10,,Q_SPOT_RETAIL,LZ_NORTH,10000")
    assert ws.settle.blt(file, post=True).rows["amount"].to_list() == [-110_000]
    assert liability() == before - 110_000
    assert ws.settle.blt(file, post=True).posted == 0
    assert liability() == before - 110_000
