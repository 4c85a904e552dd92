"""Each check of the gate, passing on a sound market and failing on one with its fault."""

import pytest
from polars import col, when

from ercot_credit import BlockedError
from ercot_credit.quality import check_names, judge
from in_memory import InMemory
from markets import DAY, HUB, Market, ago, retail_market

WARNINGS = {"price_range", "repeated_prices", "volume_jump"}
WARNINGS |= {"never_metered", "missing_statement", "unused_rows", "no_figures"}
CRR = {"hedge_type": "obligation", "source": HUB, "sink": "NODE", "time_of_use": "7x8", "mw": 1}
CRR |= {"start": ago(16), "end": ago(-13), "clearing_price": 1}


def checked(source, first=DAY):
    """The draft of a backfill from `first`, and each check's result."""
    draft = source.compute(first, DAY)
    return draft, {check.name: check for check in judge(draft.findings).checks}


def failing(checks):
    return {name for name, check in checks.items() if not check.passed}


def full_market(history):
    market = retail_market(history=history)
    market.party("FUND", kind="crr")
    market.prices("NODE", day_ahead=45)
    market.add("crr_positions", account="FUND", crr_id="CRR1", **CRR)
    market.prices("HB_HUBAVG", 40)
    market.party("NEW", "load", started=DAY, valid_from=DAY, daily_load_mwh=100)
    market.meter("load", "NEW", 1)
    market.series("as_awards", qse="TRADER", service="RRS", mw=1)
    market.series("dam_as_prices", service="RRS", mcpc=7)
    market.series("rt_as_prices", service="RRS", mcpc=4)
    return market


def test_every_check_passes_when_the_only_faults_are_ones_that_the_run_does_not_use(tmp_path):
    market = full_market(history=64)
    # The run reaches back to February 19, which is 58 days.
    market.take("trades", day=ago(59))
    market.take("load", qse="RETAIL", day=ago(60))
    market.take("rt_prices", day=ago(61))
    market.take("generation", day=ago(62), hour_ending=1)
    market.meter("load", "NOBODY", 1, days=[ago(59), DAY])
    market.meter("load", "RETAIL", 9999, "UNPRICED", days=[DAY])
    market.series("rt_prices", [DAY], settlement_point="ODD", price=-9999)
    market.award("TRADER", "energy_bid", 1, "UNPRICED", days=[ago(-2)])
    market.account("TRADER", "GENCO", valid_from=ago(-1))
    market.account("LATER", "STRANGER", valid_from=ago(-1))
    market.add("statements", account="NOBODY", day=ago(5), statement="initial", amount=1)
    market.add("invoices", account="NOBODY", invoice="1", issued=ago(9), paid=ago(1), amount=1)
    market.add("crr_positions", account="NOBODY", crr_id="CRR2", awarded=ago(-1), **CRR)
    # These are no faults at all.
    market.take("generation", day=ago(5))
    market.trade("GENCO", "OUTSIDE", 1)
    _, checks = checked(market.workspace(tmp_path))
    assert list(checks) == check_names()
    assert failing(checks) == set()


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    market = full_market(history=40)
    market.take("trades", col("day").is_between(ago(11), ago(10)))
    market.take("dam_awards", day=DAY)
    market.take("as_awards", day=ago(9))
    market.take("rt_prices", day=ago(20))
    market.take("rt_prices", day=ago(3), hour_ending=14, interval=2)
    market.take("dam_prices", day=ago(4), hour_ending=1, settlement_point="NODE")
    market.take("rt_as_prices", day=ago(8), hour_ending=5)
    market.award("GENCO", "energy_offer", 0, "TYPO", days=[ago(1)])
    market.take("generation", day=ago(6))
    market.party("YOUNG", "load")
    market.meter("load", "YOUNG", 1, days=[ago(2)])
    market.take("load", qse="RETAIL", day=ago(2), hour_ending=24)

    market.meter("load", "GHOST", 1, days=[ago(2)])
    market.trade("GHOST", "SHADOW", 1, days=[ago(3)])
    market.add("statements", account="GHOST", day=ago(6), statement="initial", amount=1)
    market.add("statements", account="GHOST", day=ago(60), statement="final", amount=1)
    market.add("invoices", account="GHOST", invoice="1", issued=ago(90), amount=1)
    market.add("charges", account="GHOST", day=DAY, market="dam", charge="FEE", amount=1)
    market.add("crr_positions", account="GHOST", crr_id="CRR2", **CRR | {"start": ago(-5)})
    market.add("crr_positions", account="GENCO", crr_id="CRR3", **CRR | {"start": DAY})
    market.account("TRADER", "GENCO", valid_from=ago(1))
    market.account("ORPHAN", "STRANGER")

    market.series("dam_prices", [ago(1)], settlement_point="LOW", price="-251.01")
    market.series("dam_prices", [ago(2)], settlement_point="HIGH", price="10000.01")
    limits = when(col("hour_ending") == 1).then(-251).otherwise(10_000)
    market.series("dam_prices", [ago(3)], settlement_point="LIMITS", price=limits)
    market.take("dam_prices", day=ago(30))
    yesterdays = market.feeds["dam_prices"].filter(day=ago(31))
    market.extend("dam_prices", yesterdays.with_columns(day=ago(30)))
    market.party("ERRATIC", "load")
    odd = {ago(14): 100, ago(13): 99, ago(12): 1, ago(11): 0}
    market.meter("load", "ERRATIC", col("day").replace_strict(odd, default=10))
    market.party("UNMETERED", "generation")
    for day in (ago(8), ago(6)):
        market.add("statements", account="UNMETERED", day=day, statement="initial", amount=1)
    market.add("security", counter_party="RETIAL", form="cash", amount=1, valid_from=DAY)
    market.add("adjustments", counter_party="GNECO", adjustment="ile", amount=1, valid_from=DAY)
    return checked(market.workspace(tmp_path_factory.mktemp("broken")), ago(1))


SAID = {
    "missing_day": [
        "trades has no rows for 2024-04-06 to 2024-04-07",
        "as_awards has no rows for 2024-04-08",
        "dam_awards has no rows for 2024-04-17",
    ],
    "missing_price_day": [
        "rt_prices has no rows for 2024-03-28, though meters, trades or awards are due to be priced"
    ],
    "missing_meter": [
        "generation of GENCO is missing on 2024-04-11, which is settled",
        "load of YOUNG is missing on 2024-04-16, and so are the days 7 and 14 earlier",
    ],
    "partial_meter": [
        "load of RETAIL at HB_NORTH lacks 4 of its intervals on 2024-04-15, "
        "first hour ending 24 interval 1"
    ],
    "crr_history": ["dam_prices lacks prices of NODE on 2024-04-13 (FCE of FUND)"],
    "unknown_account": [
        f"{feed} has rows of {account} for {days}, but accounts has no such {kind} then"
        for feed, account, days, kind in [
            ("invoices", "GHOST", "2024-01-18", "account"),
            ("statements", "GHOST", "2024-02-17, 2024-04-11", "account"),
            ("trades", "GHOST", "2024-04-14", "QSE"),
            ("trades", "SHADOW", "2024-04-14", "QSE"),
            ("load", "GHOST", "2024-04-15", "QSE"),
            ("crr_positions", "GHOST", "2024-04-16 to 2024-04-17", "CRR account"),
            ("charges", "GHOST", "2024-04-17", "account"),
            ("crr_positions", "GENCO", "2024-04-16 to 2024-04-17", "CRR account"),
        ]
    ],
    "two_holders": [
        "accounts gives TRADER to GENCO (qse) and TRADER (qse) on 2024-04-16 to 2024-04-17"
    ],
    "unknown_counter_party": ["accounts gives ORPHAN to STRANGER, which is not in counter_parties"],
    "price_range": [
        "dam_prices has -251.01 at LOW on 2024-04-16",
        "dam_prices has 10,000.01 at HIGH on 2024-04-15, when the offer cap is 5,000",
    ],
    "repeated_prices": ["dam_prices on 2024-03-18 repeats an earlier day exactly"],
    "volume_jump": [
        f"load of ERRATIC is {mwh} MWh on {day}, against a usual 960"
        for mwh, day in (("9,600", "2024-04-03"), (96, "2024-04-05"), (0, "2024-04-06"))
    ],
    "never_metered": [
        "UNMETERED of UNMETERED represents generation but has never had a row of it, "
        "so its generation counts as 0"
    ],
    "missing_statement": [
        "statements has no Initial Statement of UNMETERED for 2024-04-10, "
        "and there is no activity to estimate one from"
    ],
    "unused_rows": [
        "adjustments names GNECO, which is not in counter_parties",
        "security names RETIAL, which is not in counter_parties",
    ],
}


@pytest.mark.parametrize("name", SAID)
def test_a_failing_check_names_exactly_what_is_wrong(broken, name):
    check = broken[1][name]
    assert sorted(check.messages) == sorted(SAID[name])
    assert check.blocks == (name not in WARNINGS)
    assert check.way_out in check.describe()


@pytest.mark.parametrize(
    ("price", "when", "user"),
    [
        (
            "rt_prices has no price for HB_NORTH",
            "04-14 (hour ending 14 interval 2)",
            "load of RETAIL",
        ),
        (
            "rt_prices has no price for HB_NORTH",
            "04-14 (hour ending 14 interval 2)",
            "trades of GENCO",
        ),
        ("rt_prices has no price for HB_HUBAVG", "04-14 (some or all intervals)", "the IEL of NEW"),
        (
            "rt_as_prices has no price for RRS",
            "04-09 (hour ending 5 interval 1)",
            "as_awards of TRADER",
        ),
        ("dam_prices has no price for TYPO", "04-16 (hour ending 1)", "dam_awards of GENCO"),
        (
            "dam_prices has no price for NODE",
            "04-13 (some or all hours)",
            "a CRR of FUND",
        ),
    ],
)
def test_every_kind_of_quantity_blocks_without_its_price(broken, price, when, user):
    check = broken[1]["missing_price"]
    assert check.blocks
    assert f"{price} on 2024-{when}, needed by {user}" in check.messages


def test_a_fault_touches_only_the_runs_that_can_see_it(broken):
    _, checks = broken
    assert checks["unused_rows"].days == [DAY]
    assert checks["missing_meter"].days == [DAY]
    assert checks["partial_meter"].days == [ago(1), DAY]


def test_a_fault_puts_its_holders_figures_in_doubt_or_everyones_if_it_has_none(broken):
    draft, _ = broken
    doubtful = draft.findings.doubtful
    assert doubtful.filter(check="missing_meter").rows() == [
        ("missing_meter", DAY, "GENCO"),
        ("missing_meter", DAY, "YOUNG"),
    ]
    assert doubtful.filter(check="missing_day").height == draft.figures.height


def test_a_day_declared_empty_is_not_missing(tmp_path):
    market = retail_market()
    market.take("trades", day=ago(9))
    workspace = market.workspace(tmp_path / "workspace")
    workspace.declare_empty("trades", ago(9))
    assert workspace.check(workspace.compute(DAY)).describe() == "All 32 checks pass."


def test_a_day_on_which_nothing_arrived_is_not_a_day_of_no_activity():
    """ERCOT notice W-A070816-02: one day's real-time estimates were missing."""
    market = Market(history=20)
    market.party("RETAIL", "load")
    days = [ago(back) for back in range(2, 20)]
    market.prices(HUB, col("day").dt.day(), days=days)
    market.meter("load", "RETAIL", 10, days=days)
    _, checks = checked(InMemory(market))
    assert failing(checks) == {"missing_price_day"}


def test_counter_parties_need_prices_in_reach_or_else_statements_or_supplied_figures():
    market = Market()
    market.prices(HUB, 40, days=[ago(200), DAY])
    market.party("STATED")
    market.add("statements", account="STATED", day=ago(6), statement="initial", amount=1)
    market.party("GIVEN")
    market.add("adjustments", counter_party="GIVEN", adjustment="eal", amount=5, valid_from=ago(1))
    _, checks = checked(InMemory(market), ago(2))
    assert (failing(checks), checks["no_data"].days) == ({"no_data"}, [ago(2), ago(1)])
    assert "1 of 2 counter-parties, such as STATED" in checks["no_data"].messages[1]


def test_a_supplied_fce_and_eal_a_need_no_prices_but_fce_alone_is_not_enough():
    market = Market()
    market.party("FUND", kind="crr")
    market.add("crr_positions", account="FUND", crr_id="CRR1", **CRR)
    for name, since in (("fce", ago(1)), ("eal_a", DAY)):
        market.add("adjustments", counter_party="FUND", adjustment=name, amount=5, valid_from=since)
    _, checks = checked(InMemory(market), ago(1))
    assert (failing(checks), checks["missing_price"].days) == ({"missing_price"}, [ago(1)])


def test_a_negative_exposure_breaks_the_identities_and_cannot_be_published(tmp_path):
    market = retail_market()
    cells = {"adjustment": "pul", "amount": -(10**9), "valid_from": DAY}
    market.add("adjustments", counter_party="TRADER", **cells)
    workspace = market.workspace(tmp_path / "workspace")
    with pytest.raises(BlockedError, match=r"tpea of TRADER is -999,9\d\d,\d\d\d"):
        workspace.run(DAY)
    assert workspace.published_days() == []


def test_activity_after_a_counter_party_has_left_is_a_warning():
    market = retail_market()
    market.take("counter_parties", counter_party="TRADER")
    market.add("counter_parties", counter_party="TRADER", name="Gone", valid_to=ago(2))
    _, checks = checked(InMemory(market), ago(1))
    assert failing(checks) == {"no_figures"}
    assert checks["no_figures"].messages == [
        "TRADER has activity on 2024-04-16, but no figures since its valid_to, 2024-04-15"
    ]
