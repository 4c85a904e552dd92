"""Trades and awards with ids: which version counts, in one call and across calls."""

from datetime import date
from itertools import count, permutations

import duckdb
import pytest

from ercot_credit import InputError
from reading.xml_samples import (
    award,
    award_set,
    message,
    notification,
    point,
    service_award,
    tags,
    trades,
)

pytestmark = pytest.mark.slow

DAY = date(2024, 3, 20)
NORTH, WEST = "Q2.20240320.ET.HB_NORTH.Q1.Q2", "Q2.20240320.ET.HB_WEST.Q1.Q2"
TRADES = "day,hour_ending,seller_qse,buyer_qse,settlement_point,mw,trade_id\n"
AWARDS = "day,hour_ending,qse,kind,settlement_point,mw,bid_id\n"
OFFERS = (
    "Delivery Date,Hour Ending,Settlement Point,QSE Name,Energy Only Offer Award in MW,Offer ID\n"
)


def trade(mw, hours=1, mrid=NORTH, **elements):
    ids = {"mRID": mrid} if mrid else {}
    return trades(point("00:00", mw, f"{hours:02}:00"), **ids, **elements)


def bid(mw, name="b1", sp="HB_NORTH"):
    return award_set(award("AwardedEnergyBid", awardedMWh=mw, bidId=name, sp=sp))


def unit(mw):
    return award_set(award("AwardedEnergyOffer", resource="UNIT_1", awardedMWh=mw))


def own(*rows):
    """Trades from Q2 to Q1, each as its hour, point, MW and id."""
    return TRADES + "".join(f"{DAY},{hour},Q2,Q1,{at},{mw},{name}\n" for hour, at, mw, name in rows)


@pytest.fixture
def saved(file):
    numbers = count(1)
    return lambda content: file(f"{next(numbers)}.{'xml' if '<' in content else 'csv'}", content)


@pytest.fixture
def ingest(workspace, saved):
    return lambda *contents, **options: workspace.ingest(list(map(saved, contents)), **options)


def mw(workspace, feed="trades"):
    """The rows that count, once the stored count of them is seen to agree."""
    rows = workspace.rows(feed)
    assert workspace.store.state().counts[feed] == rows.height
    return sorted(rows["mw"])


def clashes(workspace):
    with duckdb.connect(workspace.store.path, read_only=True) as store:
        return [clash for (clash,) in store.sql("SELECT clash FROM clashes").fetchall()]


CREATED, CHANGED = message(trade(25, hours=2), 9), message(trade(30), 10, "changed")
CANCELLED = message(trade(30), 11, "canceled")


@pytest.mark.parametrize("order", list(permutations([CREATED, CHANGED, CANCELLED]))[1::2])
def test_the_newest_message_counts_in_whatever_order_they_arrive(workspace, ingest, order):
    for number, content in enumerate(order, 1):
        ingest(content)
        stored = order[:number]
        assert mw(workspace) == (
            [] if CANCELLED in stored else [30] if CHANGED in stored else [25, 25]
        )


def test_messages_of_one_call_or_one_file_are_ordered_by_their_time(workspace, ingest):
    back = message(trade(25, hours=2), 12, "changed")
    ingest(notification(CHANGED, CREATED))
    assert mw(workspace) == [30]
    ingest(CANCELLED, CREATED, back)
    assert mw(workspace) == [25, 25]
    assert clashes(workspace) == []


def test_an_older_message_is_said_to_change_nothing_until_it_comes_again(workspace, ingest, saved):
    ingest(CHANGED)
    done = workspace.ingest([older := saved(CREATED)])
    assert [(t.added, t.replaced, t.standing) for t in done.tallies] == [(0, 0, 1)]
    assert "2 rows of 2.xml changed nothing, since a newer message" in done.kept[0].reason
    assert not done.changes
    workspace.ingest([older], again=True)
    assert mw(workspace) == [25, 25]


def test_withdrawing_a_cancellation_brings_the_trade_back_and_old_entries_stand(workspace, ingest):
    first, done = ingest(CREATED), ingest(CANCELLED)
    assert [(t.added, t.replaced, t.standing) for t in done.tallies] == [(0, 2, 0)]
    undone = workspace.withdraw(2, "sent by mistake")
    assert [(t.added, t.replaced, t.standing) for t in undone.tallies] == [(2, 0, 0)]
    assert mw(workspace) == [25, 25]
    for entry, rows in ((first.entry, 2), (done.entry, 0)):
        with workspace.store.reading(as_of=entry) as reader:
            assert reader.rows("trades").height == rows


@pytest.mark.parametrize(
    "ending",
    [
        message(tags(ConfirmedTrades=tags(EnergyTrade=tags(mRID=NORTH))), 11, "deleted"),
        message(trade(25, status="UNCONFIRMED"), 11, "changed"),
        message(trade(25).replace("</value1>", "</value1>" + tags(tradeConfirmedFlag="false")), 11),
        message(trade(25), 9, "canceled"),
        trade(25, status="CANCELED"),
        message(trade(25, mrid=NORTH.replace("Q2", "Q1", 1)), 11, "canceled"),
    ],
    ids=["by mRID", "by status", "by flag", "at the same time", "with no time", "to the buyer"],
)
def test_a_cancellation_ends_only_the_trade_that_it_names(workspace, ingest, ending):
    ingest(ending, CREATED, message(trade(7, mrid=WEST, sp="HB_WEST")))
    assert mw(workspace) == [7]


def test_a_trade_told_to_both_its_sides_counts_once(workspace, ingest):
    ingest(CREATED, CREATED.replace(NORTH, NORTH.replace("Q2", "Q1", 1)))
    assert mw(workspace) == [25, 25]


def test_a_message_replaces_earlier_rows_with_no_id_at_its_own_point_alone(workspace, ingest):
    ingest(own((2, "HB_NORTH", 25, ""), (2, "HB_WEST", 7, "")))
    ingest(CHANGED)
    assert (mw(workspace), clashes(workspace)) == ([7, 30], [])
    ingest(message(tags(ConfirmedTrades=tags(EnergyTrade=tags(mRID=WEST))), 11, "canceled"))
    assert (mw(workspace), clashes(workspace)) == ([30], [])


def test_a_later_file_replaces_a_message_and_an_older_message_does_not_undo_it(workspace, ingest):
    ingest(CHANGED)
    ingest(own((1, "HB_NORTH", 31, "")))
    ingest(CREATED)
    assert (mw(workspace), clashes(workspace)) == ([31], [])


def test_rows_with_no_id_are_still_doubted_beside_rows_with_one(workspace, ingest):
    ingest(CHANGED, own((1, "HB_NORTH", 30, "")))
    assert (mw(workspace), clashes(workspace)) == ([30, 30], ["overlap"])
    ingest(own((9, "HB_WEST", 4, "")))
    assert (mw(workspace), clashes(workspace)) == ([4], ["displaced"])


def test_messages_with_no_ids_are_copies_and_are_ordered_too(workspace, ingest):
    ingest(message(trade(25, mrid=None), 10), message(trade(25, mrid=None), 12, "reply"))
    ingest(message(trade(9, mrid=None), 11))
    assert mw(workspace) == [25]
    ingest(message(trade(8, mrid=None), 13), message(trade(8, mrid=None), 14, "canceled"))
    assert mw(workspace) == []


def test_ids_in_our_own_columns_count_once_and_come_back_from_an_export(workspace, ingest):
    told = [(1, "P", 5, "a"), (2, "P", 6, "a"), (1, "P", 5, "=b"), (2, "P", 6, "=b")]
    done = ingest(own(*told, told[0], (3, "R", 1, "n/a"), (3, "R", 1, "")), own((3, "P", 7, "a")))
    assert (mw(workspace), done.repeats) == ([1, 1, 5, 5, 6, 6, 7], 1)
    ingest(own((4, "P", 9, "a")))
    # Only the two equal rows with no id may be one row told twice.
    assert (mw(workspace), clashes(workspace)) == ([1, 1, 5, 6, 9], ["paired_flat"])
    exported = "".join(workspace.export("trades"))
    assert exported.splitlines()[0].endswith(",mw,trade_id")
    assert not ingest(exported).changes
    assert "".join(workspace.export("trades")) == exported


def test_two_versions_with_nothing_to_order_them_are_refused_or_chosen(workspace, ingest):
    with pytest.raises(InputError, match=r"1.csv line 2 and 1.csv line 3: .* bid_id b: mw 5 and 6"):
        ingest(AWARDS + "".join(f"{DAY},1,Q1,energy_bid,P,{mw},b\n" for mw in (5, 6)))
    with pytest.raises(InputError, match=r"2.xml line 1 and 3.xml line 1: two versions of the"):
        ingest(trade(25, hours=2), trade(25))
    ingest(trade(25, hours=2), trade(30), duplicates="last")
    assert mw(workspace) == [30]


def test_a_file_that_comes_again_keeps_its_companions_but_not_their_old_versions(
    workspace, ingest, saved
):
    plain = saved(own((5, "HB_SOUTH", 1, "")))
    workspace.ingest([plain, saved(CREATED), saved(message(trade(7, mrid=WEST, sp="HB_WEST")))])
    ingest(CANCELLED)
    ingest(own((5, "HB_SOUTH", 2, "")))
    workspace.ingest([plain], again=True)
    assert mw(workspace) == [1, 7]


def test_an_award_is_known_by_its_bid_hour_and_point(workspace, ingest):
    ingest(message(bid(40)), message(bid(40), 10, "reply"), message(bid(40, "b2")))
    ingest(message(bid(40, sp="HB_WEST"), 11))
    assert (mw(workspace, "dam_awards"), clashes(workspace)) == ([40, 40, 40], [])
    ingest(message(bid(0), 12), message(bid(40, "b2"), 12, "canceled"))
    assert workspace.rows("dam_awards")["settlement_point"].to_list() == ["HB_WEST"]


def test_a_resource_that_turns_to_charging_or_idle_loses_its_earlier_award(workspace, ingest, file):
    names = file("ercot_names.csv", "ercot_name,stands_for", "UNIT_1,RN")
    ingest(f"{AWARDS}{DAY},1,Q1,energy_bid,RN,3,")
    ingest(message(unit(24)))
    assert mw(workspace, "dam_awards") == [3, 24]
    ingest(message(unit(-15), 11))
    ingest(message(unit(20), 10))
    assert workspace.rows("dam_awards")["kind", "mw"].rows() == [("energy_bid", 15)]
    names.unlink()
    ingest(message(unit("0.0"), 12))
    assert mw(workspace, "dam_awards") == []


def test_a_bid_id_may_serve_two_services_and_two_ways_of_one(workspace, ingest):
    awards = [service_award(name, 5, 5, bidID="b") for name in ("Reg-Up", "RRSPF", "RRSFF")]
    ingest(message(award_set(*awards)), message(award_set(*awards[1:]), 10))
    assert workspace.rows("as_awards")["service", "mw", "bid_id"].rows() == [
        ("REGUP", 10, "b"),
        ("RRS", 10, "b"),
        ("RRS", 10, "b/FFR"),
    ]


@pytest.mark.parametrize("nothing", [message(award_set()), f"{OFFERS}03/20/2024,1,P,Q1,0,e1"])
def test_an_empty_set_or_a_file_of_zeros_covers_its_day_and_wipes_nothing(
    workspace, ingest, nothing
):
    ingest(nothing)
    assert workspace.status().coverage["feed", "day", "rows"].rows() == [("dam_awards", DAY, 0)]
    assert workspace.store.points_in_use() == []
    ingest(f"{AWARDS}{DAY},1,Q9,energy_offer,P,3,\n{DAY},1,Q1,energy_offer,P,4,e2")
    ingest(nothing + "\n")
    assert mw(workspace, "dam_awards") == [3, 4]


def test_an_empty_set_covers_ancillary_services_only_where_they_are_in_use(workspace, ingest):
    ingest("day,hour_ending,qse,service,mw\n2024-03-19,1,Q1,RRS,5")
    ingest(message(award_set(), noun="AwardedEnergyBid"))
    assert workspace.status().coverage.filter(feed="as_awards", day=DAY).is_empty()
    ingest(message(award_set()))
    assert workspace.status().coverage.filter(feed="as_awards", day=DAY)["rows"].to_list() == [0]


def test_a_disclosed_row_counts_once_by_its_id_and_agrees_with_the_message(workspace, ingest):
    offer = award("AwardedEnergyOnlyOffer", awardedMWh=40, bidId="e1", sp="P")
    ingest(message(award_set(offer)))
    ingest(OFFERS + "".join(f"03/20/2024,1,P,Q1,40,{name}\n" for name in ("e1", "e2", "e2")))
    assert (mw(workspace, "dam_awards"), clashes(workspace)) == ([40, 40], [])
