"""What if the plant stops, or the load runs over its hedge?"""

from decimal import Decimal

import pytest
from polars import col

from ercot_credit import InputError
from ercot_credit.outlook.scenario import Scenario
from ercot_credit.outlook.volumes import parse_volumes
from markets import DAY, HUB, Market, ago, printed


def hedged_market():
    """WIND makes 40 MW and has sold 30 to SHOP, which takes 40. Last week it made 20."""
    market = Market(history=30)
    market.party("WIND", "generation", cash=2_000_000)
    market.party("SHOP", "load", cash=9_000_000)
    market.prices(HUB, 40, 42)
    market.meter("generation", "WIND", 10 - 5 * (col("day") < ago(7)).cast(int))
    market.meter("load", "SHOP", Decimal("10.000001"))
    market.trade("WIND", "SHOP", 30)
    return market


@pytest.fixture(scope="module")
def hedged(tmp_path_factory):
    return hedged_market().workspace(tmp_path_factory.mktemp("hedged") / "workspace")


@pytest.mark.slow
def test_it_equals_a_backfill_of_its_own_rows(hedged, tmp_path):
    """Past a week, so that a day at full volume has the weekday of a stressed one."""
    asked, volumes = (DAY, 10, "1000:9"), {"generation": "0.25x:3", "load": "150%:2"}
    projection = hedged.project(*asked, volumes=volumes, call_prices=False)
    assumed, market = hedged.projected_rows(*asked, volumes=volumes).frames, hedged_market()

    def daily(feed, name):
        return assumed[feed].unique(["day", name]).sort("day")[name].to_list()

    assert daily("generation", "generation_mwh") == [Decimal("2.5")] * 3 + [10] * 7
    assert daily("load", "load_mwh") == [Decimal("15.000002")] * 2 + [Decimal("10.000001")] * 8
    assert daily("trades", "mw") == [30] * 10
    for feed, rows in assumed.items():
        market.extend(feed, rows)
    real = market.workspace(tmp_path / "real")
    real.backfill(DAY, ago(-10), reason="for real")
    ours, theirs = (
        printed(rows.with_columns(flags=col("flags").str.extract_all("call|jump").list.join(";")))
        for rows in (projection.figures, real.show(DAY, ago(-10)))
    )
    assert ours == theirs
    assert "generation at 0.25 times its recent volume for 3 days" in projection.sentence


@pytest.mark.slow
def test_high_prices_that_lower_a_hedged_generators_tpe_get_a_note(hedged, command):
    def run(*words):
        done = command(hedged, "what-if", DAY, "--days-ahead", 2, "--format", "csv", *words)
        assert done.exit_code == 0, done.output
        return " ".join(done.stderr.split()), done.stdout

    said, _ = run("--prices", "cap")
    assert "TPE of WIND because this assumes that the plant keeps running" in said
    assert "--volumes generation=" in said
    assert "keeps running" not in run()[0]
    said, figures = run("--prices", "cap", "--volumes", "generation=0x", "--party", "WIND")
    assert "keeps running" not in said and "call" in figures


@pytest.mark.slow
def test_the_call_price_of_a_plant_that_stops(hedged):
    def wind(prices, search):
        asked = {"volumes": {"generation": "0x"}, "party": "WIND", "call_prices": search}
        return hedged.project(DAY, 1, prices, **asked).parties.row(0, named=True)

    price = wind("recent", True)["call_price"]
    assert wind(str(price), False)["first_call"] == ago(-1)
    assert wind(str(price - Decimal("0.01")), False)["first_call"] is None


def test_volumes_are_read_as_people_write_them():
    assert parse_volumes({" Load": "12.5 % for 2 days", "generation": "x0"}) == {
        "load": Scenario("multiple", Decimal("0.125"), days=2),
        "generation": Scenario("multiple", Decimal(0)),
    }


@pytest.mark.parametrize("text", ["0.25", "25x", "-1x", "cap", "recent", "0.5x:0", ""])
def test_a_doubtful_multiple_is_refused(text):
    with pytest.raises(InputError, match="Write a multiple from 0x to 10x"):
        parse_volumes({"load": text})
